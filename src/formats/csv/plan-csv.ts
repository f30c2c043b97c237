import { checkSchema } from '../../data/schema/check-schema.js';
import { gapWarnings } from '../../data/schema/expected-schema.js';
import { describePlace } from '../../data/values/misfit.js';
import { LakesinkError, throwIfAborted } from '../../errors.js';
import { storageOf } from '../../storage/local/disk-storage.js';
import { FALLBACK_CHUNKS } from '../fallback-chunks.js';
import type { Input, InputRequest, InputScan } from '../file-format.js';
import type { Verdict } from '../text/column-evidence.js';
import { REJECTED_ROWS, Rejects } from '../text/rejects.js';
import { evenCuts, splitsAt, type TextSplit } from '../text/text-splits.js';
import { CsvReaderFactory, EMPTY_ROWS } from './csv-reader.js';
import { parseCsvSettings } from './csv-settings.js';
import { checkMatch, judgeColumns, matchColumns, textColumnWarnings } from './match-columns.js';
import { type Oddity, warningAbout } from './row-scanner.js';
import { Survey } from './survey.js';

/** A file that outgrows its sample is planned again. A stream cannot be, so it gets a longer look. */
const FILE_SAMPLE_BYTES = 64 << 10;
const LEAST_SAMPLE_BYTES = 16 << 10;
const STREAM_SAMPLE_BYTES = 2 << 20;
const MOST_WARNINGS = 20;

export async function planCsvInput(
  inputs: readonly Input[],
  request: InputRequest,
): Promise<InputScan<TextSplit>> {
  const rejects = await Rejects.plan(inputs, request);
  const replayable = inputs.every((input) => 'path' in input);
  // With rejects, a row that a better plan would have taken must not be set aside.
  const { surveys, verdicts } = await surveyAll(
    inputs,
    request,
    request.thorough || !replayable || rejects !== undefined,
  );
  const warnings = warningsOf(surveys, verdicts);
  const { schema, plans } = matchColumns(surveys, verdicts, request);
  if (schema.fields.length === 0) {
    const message = `${inputs[0]?.name ?? 'The input'} is empty: it has no header and no rows. Check what made it, or give --schema.`;
    throw new LakesinkError('MALFORMED_INPUT', message, { place: { file: inputs[0]?.name } });
  }
  checkSchema(schema);
  const guide = request.schema ? undefined : request.guide;
  for (const [input, survey] of surveys.entries()) checkMatch(survey, plans[input], schema, guide);

  const filled = plans
    .filter((plan) => plan.length > 0)
    .map((plan) => new Set(plan.map(({ target }) => target)));
  const uneven = schema.fields.filter((_, target) => filled.some((targets) => !targets.has(target)));
  warnings.push(
    ...textColumnWarnings(surveys, verdicts, request.guide),
    ...gapWarnings(
      request.guide,
      uneven.map(({ name }) => name),
    ),
  );

  const files = surveys.map(({ text, layout, exhaustive, cuts, oddities }, input) => ({
    facts: text.facts,
    layout,
    columns: plans[input],
    exhaustive,
    exactCuts: cuts !== undefined,
    announced: [...oddities.keys()],
  }));
  const factory = new CsvReaderFactory(
    { schema, files, guide },
    {
      texts: surveys.map(({ text }) => text),
      storage:
        surveys.every(({ text }) => text.portable) && !rejects ? storageOf(request).recipe() : undefined,
      rejects,
      oddities: surveys.map(({ oddities }) => oddities),
      widen(input, records) {
        surveys[input].observe(records);
        return () => matchColumns(surveys, judgeColumns(surveys), request).schema;
      },
    },
  );
  return {
    detected: detectedIn(surveys, verdicts),
    readSchema: () => schema,
    planInputPartitions: () =>
      surveys.flatMap((survey, input) =>
        splitsAt(survey.text, input, rejects ? [] : cutsOf(survey, request)),
      ),
    createReaderFactory: () => factory,
    replayable: () => replayable,
    supportedCustomMetrics: () => [EMPTY_ROWS, FALLBACK_CHUNKS, ...(rejects ? [REJECTED_ROWS] : [])],
    warnings: () => [...warnings, ...oddityWarnings(surveys)],
  };
}

/** These are asked for after the rows have been read, since a reader may add to them. */
function oddityWarnings(surveys: readonly Survey[]): string[] {
  const about = (name: string, [oddity, line]: [Oddity, number]): string =>
    `${name}: ${warningAbout(oddity, line)}`;
  return capped(surveys.flatMap(({ text, oddities }) => [...oddities].map((met) => about(text.name, met))));
}

async function surveyAll(
  inputs: readonly Input[],
  request: InputRequest,
  thorough: boolean,
): Promise<{ surveys: Survey[]; verdicts: Verdict[][] }> {
  const settings = parseCsvSettings(request.options);
  const surveys: Survey[] = [];
  for (const input of inputs) {
    throwIfAborted(request.signal);
    const fileBytes = surveys.length < 4 ? FILE_SAMPLE_BYTES : LEAST_SAMPLE_BYTES;
    surveys.push(
      await Survey.of(input, settings, request, 'path' in input ? fileBytes : STREAM_SAMPLE_BYTES),
    );
  }
  const sampled = judgeColumns(surveys);
  // A doubt that the sample leaves may be settled by a later value.
  const unread = surveys.filter(
    ({ exhaustive, text }, input) =>
      !exhaustive && text.replayable && (thorough || sampled[input].some(({ doubt }) => doubt)),
  );
  // Even a file that was sampled whole must be read for its cuts, if it is to have any.
  const uncut = surveys.filter(
    ({ exhaustive, text }) => exhaustive && evenCuts(text, request.splitBytes).length > 0 && request.thorough,
  );
  for (const survey of [...unread, ...uncut]) await survey.readAll(request);
  return { surveys, verdicts: unread.length > 0 ? judgeColumns(surveys) : sampled };
}

function cutsOf({ text, layout, cuts }: Survey, { splitBytes }: InputRequest): number[] {
  return (
    cuts ??
    evenCuts(text, splitBytes).filter((cut) => cut > text.facts.encoding.markBytes + layout.body.offset)
  );
}

/** Throws where a doubt concerns a declared type, since that column cannot fall back to text. */
function warningsOf(surveys: readonly Survey[], verdicts: readonly Verdict[][]): string[] {
  const warnings = surveys.flatMap(({ text, columns, remarks, emptyRowLine, lastRows }, input) => {
    const { encoding } = text.facts;
    const general = [
      ...remarks,
      ...lastRows.remarks(),
      ...columns.flatMap(({ remark, spare }) => (remark && !spare ? [remark] : [])),
      ...(encoding.name === 'windows-1252' && !encoding.stated
        ? [
            'it is not UTF-8, and was read as Windows-1252. If it is something else, give --input-option encoding=<name>.',
          ]
        : []),
      ...(emptyRowLine === undefined
        ? []
        : [
            `rows with no value at all, as on line ${emptyRowLine}, were left out. Give --input-option skipEmptyRows=false to keep them.`,
          ]),
    ];
    const ofColumns = verdicts[input].flatMap(({ doubt, remark }, position) => {
      const place = { file: text.name, column: columns[position].name };
      if (doubt && columns[position].declared)
        throw new LakesinkError('AMBIGUOUS_INPUT', `${describePlace(place)}: ${doubt}`, { place });
      const said = doubt ? `it is kept as text, because ${doubt}` : remark;
      return said ? [`${describePlace(place)}: ${said}`] : [];
    });
    return [...general.map((remark) => `${text.name}: ${remark}`), ...ofColumns];
  });
  return capped(warnings);
}

function capped(warnings: string[]): string[] {
  const more = warnings.length - MOST_WARNINGS;
  return more > 1
    ? [...warnings.slice(0, MOST_WARNINGS), `There are ${more} more warnings about the inputs.`]
    : warnings;
}

/** Where inputs or columns differ, an option's values are all listed. */
function detectedIn(surveys: readonly Survey[], verdicts: readonly Verdict[][]): Record<string, string> {
  const values = new Map<string, Set<string>>();
  function note(name: string, value: string | number | boolean | undefined): void {
    if (value) values.set(name, (values.get(name) ?? new Set<string>()).add(String(value)));
  }
  for (const [input, { text, layout }] of surveys.entries()) {
    if (layout.width === 0) continue;
    note('sep', layout.syntax.sep);
    note('header', String(layout.header !== undefined));
    note('skipRows', layout.skipRows);
    note('ignoreLeadingWhiteSpace', layout.syntax.ignoreLeadingWhiteSpace);
    for (const [name, value] of Object.entries(text.detected)) note(name, value);
    for (const { spelling } of verdicts[input]) {
      if (spelling.decimalMark === ',') note('decimalMark', ',');
      for (const pattern of spelling.datePatterns ?? []) note('dateFormat', pattern);
    }
  }
  return Object.fromEntries([...values].map(([name, all]) => [name, [...all].join(' and ')]));
}
