import { checkSchema } from '../../data/schema/check-schema.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { indexOfField, type Schema } from '../../data/schema/types.js';
import { LakesinkError, throwIfAborted } from '../../errors.js';
import { storageOf } from '../../storage/local/disk-storage.js';
import { FALLBACK_CHUNKS } from '../fallback-chunks.js';
import type { Input, InputRequest, InputScan } from '../file-format.js';
import { type Chunks, measured } from '../text/byte-chunks.js';
import { REJECTED_ROWS, Rejects } from '../text/rejects.js';
import { TextInput } from '../text/text-input.js';
import { evenCuts, splitsAt, type TextSplit } from '../text/text-splits.js';
import { type Inference, inferJsonSchema } from './infer-json-schema.js';
import { JsonFault } from './json-fault.js';
import { JsonReaderFactory } from './json-reader-factory.js';
import { surveyRun } from './kernel-survey.js';
import { NO_GUESSES } from './record-reader.js';
import { type RecordVisitor, RecordWalker } from './record-walker.js';
import type { Scanner } from './scanner.js';
import { Survey } from './survey.js';

/** The files share one budget. A stream gets more, because its plan cannot be made again. */
const [FILES_SAMPLE, LEAST_SAMPLE, STREAM_SAMPLE] = [256 << 10, 16 << 10, 4 << 20];
/** A file whose first line is longer than this is read as one split. */
const LINE_SAMPLE = 60 << 10;
const FIRST_CHUNK = 4 << 10;

export async function planJsonInput(
  inputs: readonly Input[],
  request: InputRequest,
): Promise<InputScan<TextSplit>> {
  const rejects = await Rejects.plan(inputs, request);
  const texts = inputs.map((input) => TextInput.of(input, request));
  const replayable = texts.every((text) => text.replayable);
  const survey = new Survey(request.guide?.growth === 'types');
  const splits: TextSplit[] = [];
  let sawAll = true;
  let blank = true;

  for (const [index, text] of texts.entries()) {
    throwIfAborted(request.signal);
    const { bytes, complete } = await text.sample(text.replayable || request.replaces ? LINE_SAMPLE : 1);
    blank &&= complete && bytes.toString('latin1').trim() === '';
    if (!request.schema)
      sawAll = (await surveyInput(survey, text, request, texts.length, !!rejects)) && sawAll;
    // Ranges fail on a late byte that is not UTF-8, and with a given schema nothing has looked for one.
    const whole = rejects || (request.thorough && request.schema) || !showsRecordsByLine(bytes);
    splits.push(...splitsAt(text, index, whole ? [] : evenCuts(text, request.splitBytes)));
  }

  if (blank && request.replaces && !request.schema) throw nothingThere(texts[0].name);

  const infer = (): Inference => {
    const inference = inferJsonSchema(survey, request.guide);
    const open = inference.schema.fields.length === 0 || !(replayable || sawAll);
    return open ? { ...inference, schema: withTableColumns(inference.schema, request.guide) } : inference;
  };
  const { schema, guesses, warnings } = request.schema
    ? { schema: request.schema, guesses: NO_GUESSES, warnings: [] }
    : infer();
  if (schema.fields.length === 0) throw noKeys(texts);
  checkSchema(schema);

  async function widen(walker: RecordWalker, chunks: Chunks): Promise<Schema> {
    await surveyChunks(survey, chunks, { walker, complete: false, lenient: true }).catch((error) => {
      // A second fault, which the next run will name.
      if (!(error instanceof JsonFault)) throw error;
    });
    return infer().schema;
  }

  const storage = texts.every((text) => text.portable) && !rejects ? storageOf(request).recipe() : undefined;
  const local = { storage, rejects, widen: replayable ? undefined : widen };
  return {
    detected: texts[0]?.detected ?? {},
    readSchema: () => schema,
    planInputPartitions: () => splits,
    createReaderFactory: () => new JsonReaderFactory(texts, { schema, guesses }, local),
    replayable: () => replayable,
    supportedCustomMetrics: () => (rejects ? [FALLBACK_CHUNKS, REJECTED_ROWS] : [FALLBACK_CHUNKS]),
    warnings: () => warnings,
  };
}

/** Surveys as much of the input as the request calls for, and tells whether that was all of it. */
async function surveyInput(
  survey: Survey,
  text: TextInput,
  { thorough, signal }: InputRequest,
  numInputs: number,
  lenient: boolean,
): Promise<boolean> {
  const walk = (chunks: Chunks, complete: boolean, enough?: () => boolean): Promise<void> =>
    surveyChunks(survey, chunks, { walker: new RecordWalker(), complete, lenient, enough }).catch((error) => {
      throw error instanceof JsonFault
        ? error.at({ file: text.name, line: text.lineInFile(error.line) })
        : error;
    });
  const whole = (): Chunks => measured(text.read(), () => throwIfAborted(signal));

  if (thorough && text.replayable) {
    await walk(whole(), true);
    return true;
  }
  const before = survey.numRecords;
  const enough = (): boolean => survey.numRecords > before && survey.columns.fields.size > 0;
  let size = text.replayable ? Math.max(LEAST_SAMPLE, Math.floor(FILES_SAMPLE / numInputs)) : STREAM_SAMPLE;
  // The third sample of a stream is a little over the limit for a record, so that no fourth is held to refuse one.
  for (; ; size = 4 * size + LEAST_SAMPLE) {
    throwIfAborted(signal);
    const { bytes, complete } = await text.sample(size);
    await walk(inGrowingChunks(bytes), complete);
    if (complete || enough()) return complete;
    if (!text.replayable || size < FILES_SAMPLE) continue;
    // The first record is long, and a file can be read up to its end without being held as a sample too.
    await walk(whole(), true, enough);
    return false;
  }
}

/** If `lenient`, it passes over bad records. It stops once it has seen `enough`. */
async function surveyChunks(
  survey: Survey,
  chunks: Chunks,
  {
    walker,
    complete,
    lenient,
    enough,
  }: { walker: RecordWalker; complete: boolean; lenient: boolean; enough?: () => boolean },
): Promise<void> {
  const visitor: RecordVisitor = {
    visitMany: (scanner, inArray) => !enough && surveyRun(survey, scanner, inArray),
    visit(scanner): boolean {
      if (lenient) checkSyntax(scanner);
      survey.add(scanner);
      return enough?.() ?? false;
    },
    undo: () => {},
    excuse: () => lenient,
  };
  for await (const _ of walker.walk(chunks, visitor, complete)) if (enough?.()) return;
}

/** The kernels can take over once JavaScript has surveyed the first chunk, so that one is short. */
async function* inGrowingChunks(bytes: Uint8Array): Chunks {
  for (let at = 0, size = FIRST_CHUNK; at < bytes.length; at += size, size *= 4)
    yield bytes.subarray(at, at + size);
}

/** So that a record which will be rejected has no say in the schema. */
function checkSyntax(scanner: Scanner): void {
  const { at, lines } = scanner;
  scanner.skipValue();
  scanner.at = at;
  scanner.lines = lines;
}

/** Whether the text has a line, and is no array. Only then are there places at which to cut it. */
function showsRecordsByLine(start: Buffer): boolean {
  return /^\s*\{[^\r\n]*[\r\n]/.test(start.toString('latin1'));
}

/** Adds the table's columns that no key has named yet, so that a key which comes late has a place. */
function withTableColumns(schema: Schema, guide: Guide | undefined): Schema {
  if (!guide || ((guide.byPosition || guide.partial) && schema.fields.length > 0)) return schema;
  const unnamed = guide.schema.fields.filter(({ name }) => indexOfField(schema.fields, name) < 0);
  return { fields: [...schema.fields, ...unnamed] };
}

function noKeys(texts: readonly TextInput[]): LakesinkError {
  const what = texts.length === 1 ? `${texts[0].name} has` : 'The inputs have';
  return new LakesinkError(
    'MALFORMED_INPUT',
    `${what} no JSON object with a key, so there are no columns to infer. Give them with --schema.`,
  );
}

function nothingThere(file: string): LakesinkError {
  const message = `${file} is empty, as a failed export is. Check what made it. To replace rows with none, give [] or --schema.`;
  return new LakesinkError('MALFORMED_INPUT', message, { place: { file } });
}
