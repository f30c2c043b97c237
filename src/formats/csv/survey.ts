import { declaredSchema, expectedFields, isVacant } from '../../data/schema/expected-schema.js';
import { type Field, foldName, isScalar, quoteName, type Schema } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import { throwIfAborted } from '../../errors.js';
import type { ScannedRows } from '../../kernels/csv.js';
import type { KernelMemory } from '../../kernels/kernels.js';
import { tallyValues } from '../../kernels/tally.js';
import type { Input, InputRequest } from '../file-format.js';
import { skipping } from '../text/byte-chunks.js';
import { ColumnEvidence } from '../text/column-evidence.js';
import { type Sample, TextInput } from '../text/text-input.js';
import { CsvFault, locate, UnclosedQuote } from './csv-fault.js';
import type { CsvSettings } from './csv-settings.js';
import { type CsvLayout, detectLayout } from './detect-layout.js';
import { withoutFooter } from './footer.js';
import { LastRows } from './last-rows.js';
import { type Kernels, PlainRows } from './plain-rows.js';
import type { RecordScanner } from './record-scanner.js';
import { endOfRows, isEmptyRecord, spells } from './row-rules.js';
import { type Oddity, RowScanner } from './row-scanner.js';

/** One column of one input. */
export interface SurveyedColumn {
  readonly name: string;
  /** The user's or the table's field for it. */
  readonly declared?: Field;
  /** The table's field, in place of `declared`, if it has no value yet and may take any type. */
  readonly vacant?: Field;
  /** It comes after the header's last name, and no value has been seen in it: a separator ends each line. */
  spare: boolean;
  readonly remark?: string;
  evidence: ColumnEvidence;
}

/** What has been seen of one input: its layout, and what its values show. */
export class Survey {
  readonly columns: readonly SurveyedColumn[];
  /** Whether every row has been seen. */
  exhaustive = false;
  /** After `readAll`, places in the file at which a record is sure to start. */
  cuts: number[] | undefined;
  /** The line of the first row that has separators and nothing else. */
  emptyRowLine: number | undefined;
  /** Whether the declared types are only the table's. */
  readonly #fromTable: boolean;
  readonly #nullValue: Buffer;
  readonly lastRows: LastRows;
  /** The first line of each oddity that has been met among the rows. */
  readonly oddities = new Map<Oddity, number>();

  private constructor(
    readonly text: TextInput,
    readonly layout: CsvLayout,
    readonly remarks: readonly string[],
    private readonly settings: CsvSettings,
    request: InputRequest,
  ) {
    this.lastRows = new LastRows(layout);
    this.#nullValue = Buffer.from(layout.nullValue);
    const { names, renamed } = nameColumns(layout, request);
    const guide = request.schema ? declaredSchema(request.schema) : request.guide;
    const expected = expectedFields(guide, names);
    const vacant = expected.map((field) =>
      field && settings.inferSchema && field.type.kind !== 'binary' && isVacant(guide, quoteName(field.name))
        ? field
        : undefined,
    );
    const declared = expected.map((field, position) => (vacant[position] ? undefined : field));
    this.#fromTable = !guide?.declared;
    const lastNamed = layout.header?.findLastIndex((cell) => cell.trim() !== '') ?? layout.width;
    this.columns = names.map((name, position) => ({
      name,
      declared: declared[position],
      vacant: vacant[position],
      spare: position > lastNamed && !expected[position],
      remark: renamed.get(position),
      evidence: this.#newEvidence(declared[position]),
    }));
  }

  /** Looks at the start of an input. */
  static async of(
    input: Input,
    settings: CsvSettings,
    request: InputRequest,
    sampleBytes: number,
  ): Promise<Survey> {
    const text = TextInput.of(input, request);
    const expected = request.schema ?? request.guide?.schema;
    const { layout, sample, remarks } = await detectLayout(text, settings, sampleBytes, expected).catch(
      (error) => {
        throw error instanceof CsvFault
          ? error.in(text.name, text.lineInFile(error.line) - error.line)
          : error;
      },
    );
    try {
      const survey = new Survey(text, layout, remarks, settings, request);
      survey.#readSample(sample);
      await survey.lastRows.peek(text, sample);
      return survey;
    } catch (error) {
      throw locate(error, input.name);
    }
  }

  /** Looks at every row of a file, and notes where it can be cut. */
  async readAll({ splitBytes, signal }: InputRequest): Promise<void> {
    const { body, skipFooter } = this.layout;
    const records = new RowScanner(this.layout, body.line, this.oddities);
    const bodyStart = this.text.facts.encoding.markBytes + body.offset;
    const cuts: number[] = [];
    for (const column of this.columns) column.evidence = this.#newEvidence(column.declared);
    const chunks = withoutFooter(skipping(this.text.read(), body.offset), skipFooter);
    function offerCut(record?: number): void {
      const place = bodyStart + records.offsetOf(record);
      if (place >= (cuts.at(-1) ?? bodyStart) + splitBytes) cuts.push(place);
    }
    const plain = new PlainRows(records, this.layout, splitBytes);
    const observePlain = (kernels: Kernels, memory: KernelMemory, rows: ScannedRows): true => {
      if (rows.numRows > 0) offerCut();
      this.#observeInBulk(kernels, memory, rows, records.line);
      return true;
    };
    try {
      for await (const _ of records.pushAll(this.lastRows.watch(chunks))) {
        throwIfAborted(signal);
        let outcome = plain.next(observePlain);
        while (outcome === true) outcome = plain.next(observePlain);
        while (outcome === undefined && records.scan()) {
          this.observe(records);
          for (let record = 0; record < records.count; record++) offerCut(record);
        }
      }
    } catch (error) {
      throw locate(error, this.text.name);
    }
    this.cuts = cuts;
    this.exhaustive = true;
  }

  /** Adds the rows of the last scan to the evidence. Malformed ones are left for the reader to report. */
  observe(records: RecordScanner): void {
    const { bytes, bounds, heads, lines } = records;
    for (let from = 0; from < records.count; from++) {
      const to = endOfRows(records, from, this.layout);
      for (const [position, column] of this.columns.entries()) {
        const { evidence } = column;
        for (let record = from; record < to && (!evidence.settled || column.spare); record++) {
          const slot = heads[record] + 2 * position;
          this.#observeValue(column, bytes, bounds[slot], bounds[slot + 1], lines[record]);
        }
      }
      if (to < records.count && records.widthOf(to) > 1 && isEmptyRecord(records, to))
        this.emptyRowLine ??= lines[to];
      from = to;
    }
  }

  /** As `observe`, for rows that a kernel scanned. Another tallies the plain values. */
  #observeInBulk(kernels: Kernels, memory: KernelMemory, rows: ScannedRows, firstLine: number): void {
    const { bytes, words } = memory;
    // In quotes, such a text for null would be tallied as a value.
    const mayTally = !/\d|true|false/i.test(this.layout.nullValue);
    for (const [position, column] of this.columns.entries()) {
      const { evidence } = column;
      const spans = rows.spansOf(position);
      for (let row = 0; row < rows.numRows && (!evidence.settled || column.spare); row++) {
        const mark = mayTally && !column.spare ? evidence.tallyMark : undefined;
        if (mark !== undefined) {
          const tally = tallyValues(kernels, memory, spans, row, mark);
          evidence.addTally(tally);
          row = tally.end;
        }
        const span = (spans.at + row * spans.stride) >> 2;
        if (row < rows.numRows && words[span] !== 0)
          this.#observeValue(column, bytes, words[span], words[span + 1], firstLine + rows.lines[row]);
      }
    }
  }

  #observeValue(column: SurveyedColumn, bytes: Buffer, start: number, end: number, line: number): void {
    if (start === end || spells(bytes, start, end, this.#nullValue)) return;
    column.evidence.observe(bytes, start, end, line);
    column.spare &&= bytes.toString('utf8', start, end).trim() === '';
  }

  #readSample({ bytes, complete }: Sample): void {
    const records = new RowScanner(this.layout, this.layout.body.line, this.oddities);
    records.push(bytes.subarray(this.layout.body.offset));
    if (complete) records.finish();
    try {
      while (records.scan()) this.observe(records);
    } catch (error) {
      // The reader meets it again, after any fault that comes before it.
      if (!(error instanceof UnclosedQuote)) throw error;
    }
    this.exhaustive = complete;
  }

  #newEvidence(declared: Field | undefined): ColumnEvidence {
    const { spelling, inferSchema } = this.settings;
    if (!declared && inferSchema) return new ColumnEvidence(spelling);
    return new ColumnEvidence(
      { ...spelling, fromTable: this.#fromTable },
      declared && isScalar(declared.type) ? declared.type : { kind: 'string' },
    );
  }
}

/** A distinct name for each of an input's columns, and what to tell the user about those that were made up. */
function nameColumns(
  { header, width }: CsvLayout,
  { schema, guide }: Pick<InputRequest, 'schema' | 'guide'>,
): { names: string[]; renamed: Map<number, string> } {
  const known = schema ?? guide?.schema;
  const renamed = new Map<number, string>();
  if (!header)
    return {
      names: namesByPosition(width, schema ?? (known?.fields.length === width ? known : undefined)),
      renamed,
    };

  // Spaces around a name mean nothing, unless the schema has a column of just that name.
  const exact = new Set(known?.fields.map(({ name }) => foldName(name)));
  const written = header.map((cell) => (exact.has(foldName(cell)) ? cell : cell.trim()));
  const taken = new Set(written.map(foldName));
  const used = new Set<string>();
  const names = written.map((name, position) => {
    if (name !== '' && !used.has(foldName(name))) {
      used.add(foldName(name));
      return name;
    }
    const stem = name || `_c${position}`;
    let made = stem;
    for (let copy = 2; taken.has(foldName(made)); copy++) made = `${stem}_${copy}`;
    taken.add(foldName(made));
    const fault = name === '' ? 'has no name' : `repeats the name ${showValue(name)}`;
    renamed.set(position, `column ${position + 1} ${fault}, and is called ${showValue(made)}.`);
    return made;
  });
  return { names, renamed };
}

function namesByPosition(width: number, schema: Schema | undefined): string[] {
  return Array.from({ length: width }, (_, position) => schema?.fields[position]?.name ?? `_c${position}`);
}
