import { LakesinkError, throwIfAborted } from '../../errors.js';
import { storageOf } from '../../storage/local/disk-storage.js';
import { explainFailure } from '../../storage/system-error.js';
import type { Input, InputRequest, InputScan } from '../file-format.js';
import type { TypedFile, TypedFormat } from './typed-format.js';
import { type Location, openLocation, type PartsSplit, typedReaderFactory } from './typed-reader.js';
import { givenSchema, mergedSchema, type SchemaChooser } from './typed-schema.js';

/** Such a file is read from its end, so one that comes through a pipe has to be held whole. */
const MAX_PIPED_BYTES = 512 << 20;

/** Reads every input's footer, so the plan holds for every row whether or not it has to be thorough. */
export async function planTypedInput(
  format: TypedFormat,
  inputs: readonly Input[],
  request: InputRequest,
): Promise<InputScan<PartsSplit>> {
  const { signal } = request;
  const storage = storageOf(request);
  const chooser = request.schema ? givenSchema(request.schema) : mergedSchema(request.guide);
  const planned: Location[] = [];
  const splits: PartsSplit[][] = [];
  let hasColumns = false;
  for (const [index, input] of inputs.entries()) {
    throwIfAborted(signal);
    const location = await locate(input, signal);
    const opened = await openLocation(location, storage);
    const file = await format.describe(opened, input.name).finally(() => opened.close());
    // Hive leaves a file with neither columns nor rows for each bucket that got none.
    if (file.names.length > 0 || file.parts.length > 0) {
      chooser.add(file, input.name);
      hasColumns = true;
    }
    planned.push(location);
    splits.push(splitsOf(file, index, request.splitBytes));
  }
  const { schema, warnings } = hasColumns ? chooser.finish() : withoutColumns(inputs, request);
  return {
    detected: {},
    readSchema: () => schema,
    planInputPartitions: () => splits.flat(),
    createReaderFactory: () =>
      typedReaderFactory(format, { schema, inputs: planned, storage: storage.recipe() }, storage),
    supportedCustomMetrics: () => format.metrics ?? [],
    warnings: () => warnings,
  };
}

/** Files that are all empty take the columns that they are wanted for, unless they would empty a table. */
function withoutColumns(
  [{ name }]: readonly Input[],
  { schema: given, guide, replaces }: InputRequest,
): ReturnType<SchemaChooser['finish']> {
  const schema = given ?? guide?.schema;
  if (schema && !replaces) return { schema, warnings: [] };
  const advice = replaces
    ? 'That may be a failed export, so it cannot replace a table.'
    : 'Give a schema (--schema).';
  throw new LakesinkError('MALFORMED_INPUT', `${name} is empty, and no input has any columns. ${advice}`, {
    place: { file: name },
  });
}

function splitsOf({ parts }: TypedFile, input: number, splitBytes: number): PartsSplit[] {
  const splits: PartsSplit[] = [];
  for (let to = 0; to < parts.length; ) {
    const from = to;
    let { sizeInBytes } = parts[to++];
    while (to < parts.length && sizeInBytes + parts[to].sizeInBytes <= splitBytes)
      sizeInBytes += parts[to++].sizeInBytes;
    splits.push({ input, sizeInBytes, from, to });
  }
  return splits;
}

async function locate(input: Input, signal: AbortSignal | undefined): Promise<Location> {
  const { name } = input;
  if ('path' in input) return input;
  const pieces: Uint8Array[] = [];
  let size = 0;
  await explainFailure(`read ${name}`, async () => {
    for await (const piece of input.stream) {
      throwIfAborted(signal);
      size += piece.length;
      if (size > MAX_PIPED_BYTES) {
        const message = `${name} is over the limit of ${MAX_PIPED_BYTES >> 20} MB for this format from a pipe. Save it as a file, and give that.`;
        throw new LakesinkError('LIMIT_EXCEEDED', message, { place: { file: name } });
      }
      pieces.push(Buffer.from(piece));
    }
  });
  return { name, bytes: Buffer.concat(pieces) };
}
