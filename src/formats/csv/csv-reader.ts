import type { CustomMetric } from '../../connector/metrics.js';
import type { BatchUse, PartitionReader, PartitionReaderFactory } from '../../connector/read.js';
import { type Count, readerOf } from '../../connector/reader-of.js';
import { readerWarnings } from '../../connector/reader-warnings.js';
import type { Recipe } from '../../connector/recipe.js';
import { ownRecipe } from '../../connector/recipe.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { formatSchema, type Schema } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import type { ByteRange } from '../../storage/file-system.js';
import { rebuildStorage } from '../../storage/rebuild-storage.js';
import type { StorageRecipe } from '../../storage/storage.js';
import { FALLBACK_CHUNKS } from '../fallback-chunks.js';
import { skipping } from '../text/byte-chunks.js';
import type { Reject, Rejects } from '../text/rejects.js';
import { type TextFacts, TextInput } from '../text/text-input.js';
import { alignRange, type TextSplit } from '../text/text-splits.js';
import type { ColumnPlan } from './column-feeds.js';
import { CsvFault, locate, UnclosedQuote } from './csv-fault.js';
import type { CsvLayout } from './detect-layout.js';
import { footerStartInFile, withoutFooter } from './footer.js';
import type { RecordScanner } from './record-scanner.js';
import { RowFiller } from './row-filler.js';
import { faultOfRecord } from './row-rules.js';
import { type Oddity, RowScanner } from './row-scanner.js';
import { faultOfOpenRecord, guessRecordStart, lineOfRecordAt } from './split-bounds.js';
import { faultOfValue } from './value-fault.js';

export const EMPTY_ROWS: CustomMetric = {
  name: 'numEmptyRows',
  description: 'rows of separators with no value, which were left out',
};

/** All that a reader needs to know, as plain data. */
export interface CsvPlan {
  readonly schema: Schema;
  /** The table that the types are from, for a refusal to name. */
  readonly guide?: Guide;
  readonly files: readonly FilePlan[];
}

interface FilePlan {
  readonly facts: TextFacts;
  readonly layout: CsvLayout;
  readonly columns: readonly ColumnPlan[];
  /** Every row was seen in planning. */
  readonly exhaustive: boolean;
  /** Its splits are known to start at records. */
  readonly exactCuts: boolean;
  /** The oddities of which the plan warns. */
  readonly announced: readonly Oddity[];
}

/** What cannot travel. */
interface Local {
  readonly texts: readonly TextInput[];
  /** The inputs' storage, if the factory can travel. */
  readonly storage?: StorageRecipe;
  readonly rejects?: Rejects;
  /** For each input, the oddities to warn of. A reader of the whole input adds those that it meets. */
  readonly oddities?: readonly Map<Oddity, number>[];
  /** Shows the planner more rows. What it gives back says which schema would hold all that it has seen. */
  widen?(input: number, records: RecordScanner): () => Schema;
}

/** How long a stream that has outgrown its schema is read on, to find one that holds the rest too. */
const LOOK_FURTHER_MS = 3000;

export class CsvReaderFactory implements PartitionReaderFactory<TextSplit> {
  constructor(
    private readonly plan: CsvPlan,
    private readonly local: Local,
  ) {}

  recipe(): Recipe | undefined {
    const { storage } = this.local;
    return storage && ownRecipe('rebuildCsvReaderFactory', { ...this.plan, storage });
  }

  createColumnarReader(split: TextSplit, use?: BatchUse): PartitionReader<ColumnBatch> {
    const batch = new BatchBuilder(this.plan.schema, use?.reuse);
    const { rejects } = this.local;
    return readerOf((count) => {
      if (split.range) return this.#readRange(split.input, split.range, batch, count);
      if (!rejects) return this.#readWhole(split.input, batch, count);
      return rejects.collect(split.input, count, (reject) =>
        this.#readWhole(split.input, batch, count, reject),
      );
    });
  }

  async *#readWhole(
    input: number,
    batch: BatchBuilder,
    count: Count,
    reject?: Reject,
  ): AsyncIterable<ColumnBatch> {
    const text = this.local.texts[input];
    const { layout } = this.plan.files[input];
    const heard = this.local.oddities?.[input];
    const records = new RowScanner(layout, layout.body.line, heard);
    const filler = this.#filler(input, records, batch, count, { reject });
    const chunks = text.read(undefined, (size) => count('bytesRead', size));
    const body = withoutFooter(skipping(chunks, layout.body.offset), layout.skipFooter);
    // A stream may go quiet, and a fault in what it has given must not wait for more.
    const pushes = records.pushAll(body, text.replayable ? chunkBytes(layout) : 0);
    let outgrown = false;
    try {
      while (!(await pushes.next()).done) yield* filler.drain();
      if (!heard) this.#checkAnnounced(input, records);
      yield* filler.finish();
    } catch (error) {
      outgrown = error instanceof CsvFault && error.code === 'SCHEMA_OUTGROWN' && !text.replayable;
      if (!outgrown || !(error instanceof CsvFault)) throw locate(error, text.name);
      throw error.in(text.name, 0, await this.#schemaAdvice(input, records, pushes));
    } finally {
      // A quiet stream may still owe the last read, and closing would wait for it.
      const closed = pushes.return(undefined);
      if (outgrown) closed.catch(() => {});
      else await closed;
    }
  }

  async *#readRange(
    input: number,
    nominal: ByteRange,
    batch: BatchBuilder,
    count: Count,
  ): AsyncIterable<ColumnBatch> {
    const text = this.local.texts[input];
    const { layout, exactCuts } = this.plan.files[input];
    const bodyStart = text.facts.encoding.markBytes + layout.body.offset;
    const aligned = exactCuts
      ? nominal
      : await alignRange(text, nominal, (offset) => guessRecordStart(text, layout, offset));
    const start = Math.max(bodyStart, aligned.start);
    if (aligned.end < start) throw cutInQuotes(text);
    const bodyEnd = await footerStartInFile(text, layout.skipFooter);
    const range = { start, end: Math.max(start, Math.min(aligned.end, bodyEnd)) };
    const records = new RowScanner(layout);
    const filler = this.#filler(input, records, batch, count, {
      onScan: () => this.#checkAnnounced(input, records),
    });
    // Progress is measured against the nominal range, whose size the split gave.
    let unreported = nominal.end - nominal.start;
    function report(size: number): void {
      count('bytesRead', Math.min(size, unreported));
      unreported -= Math.min(size, unreported);
    }
    try {
      for await (const _ of records.pushAll(text.read(range, report), chunkBytes(layout)))
        yield* filler.drain();
      this.#checkAnnounced(input, records);
      report(unreported);
      yield* filler.finish();
    } catch (error) {
      if (!(error instanceof CsvFault)) throw error;
      if (error.code === 'SCHEMA_OUTGROWN')
        throw new LakesinkError(error.code, `${text.name}: ${error.message}.`);
      const fault =
        error instanceof UnclosedQuote
          ? await faultOfOpenRecord(text, layout, range.start + records.offsetOf(), records.line)
          : error;
      const line = fault && (await lineOfRecordAt(text, layout, { start: bodyStart, end: range.start }));
      throw fault && line !== undefined ? fault.in(text.name, line - 1) : cutInQuotes(text);
    }
  }

  /** A reader of a part, or on another thread, cannot add a warning. It asks for a plan that has seen every row. */
  #checkAnnounced(input: number, { oddities }: RowScanner): void {
    const { facts, announced } = this.plan.files[input];
    if ([...oddities.keys()].some((oddity) => !announced.includes(oddity)))
      throw new LakesinkError(
        'SCHEMA_OUTGROWN',
        `${facts.name} has lines that its start did not lead one to expect.`,
      );
  }

  #filler(
    input: number,
    records: RecordScanner,
    batch: BatchBuilder,
    count: Count,
    { reject, onScan }: { reject?: Reject; onScan?: () => void },
  ): RowFiller {
    const { schema, guide } = this.plan;
    const { facts, layout, columns, exhaustive } = this.plan.files[input];
    const respell = !exhaustive && facts.file !== undefined;
    return new RowFiller(records, layout, batch, columns, {
      warnings: readerWarnings(count),
      onScan,
      onFallback: () => count(FALLBACK_CHUNKS.name, 1),
      onBadRow(record, column): void {
        const fault = column
          ? faultOfValue(records, record, column, schema, respell, guide)
          : faultOfRecord(records, record, layout.width);
        if (!reject) throw fault;
        reject({
          file: facts.name,
          line: fault.line,
          column: fault.column,
          reason: fault.message,
          text: records.textOf(record),
        });
      },
      onEmptyRow(record): void {
        if (records.widthOf(record) > 1) count(EMPTY_ROWS.name, 1);
      },
    });
  }

  async #schemaAdvice(input: number, records: RecordScanner, pushes: AsyncIterator<void>): Promise<string> {
    async function* scanOn(): AsyncGenerator<void> {
      do while (records.scan()) yield;
      while (!(await pushes.next()).done);
    }
    const scans = scanOn();
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<{ done: true }>((resolve) => {
      timer = setTimeout(resolve, LOOK_FURTHER_MS, { done: true });
    });
    const deadline = Date.now() + LOOK_FURTHER_MS;
    const nextScan = (): Promise<{ done?: boolean }> =>
      Promise.race([late, scans.next().catch(() => ({ done: true }))]);
    let widest: (() => Schema) | undefined;
    do widest = this.local.widen?.(input, records);
    while (Date.now() < deadline && !(await nextScan()).done);
    clearTimeout(timer);
    const ddl = formatSchema(widest?.() ?? this.plan.schema).replaceAll("'", "'\\''");
    return `This input cannot be read twice. Run it again with --schema '${ddl}', or save it to a file first.`;
  }
}

/** The other end of `recipe`. */
export function rebuildCsvReaderFactory(plan: CsvPlan & { storage: StorageRecipe }): CsvReaderFactory {
  return new CsvReaderFactory(plan, {
    texts: plan.files.map(({ facts }) => new TextInput(facts, rebuildStorage(plan.storage))),
    storage: plan.storage,
  });
}

/** The text of a file that makes a batch. With many columns, a chunk as it comes has too few rows. */
function chunkBytes({ width }: CsvLayout): number {
  return Math.min(width * (32 << 10), 3 << 20);
}

function cutInQuotes({ name }: TextInput): LakesinkError {
  return new LakesinkError('SCHEMA_OUTGROWN', `${name} was divided inside a quoted value.`);
}
