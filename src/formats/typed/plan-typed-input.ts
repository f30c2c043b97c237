import { LakesinkError, throwIfAborted } from '../../errors.js';
import { explainFailure } from '../../storage/system-error.js';
import type { Input, InputRequest, InputScan } from '../file-format.js';
import type { TypedFile, TypedFormat } from './typed-format.js';
import { type Location, openLocation, type PartsSplit, typedReaderFactory } from './typed-reader.js';
import { givenSchema, mergedSchema } from './typed-schema.js';

/** Such a file is read from its end, so one that comes through a pipe has to be held whole. */
const MAX_PIPED_BYTES = 512 << 20;

/** Reads every input's footer, so the plan holds for every row whether or not it has to be thorough. */
export async function planTypedInput(
  format: TypedFormat,
  inputs: readonly Input[],
  request: InputRequest,
): Promise<InputScan<PartsSplit>> {
  const { fileSystem, signal } = request;
  const settler = request.schema ? givenSchema(request.schema) : mergedSchema(request.guide);
  const planned: Location[] = [];
  const splits: PartsSplit[][] = [];
  for (const [index, input] of inputs.entries()) {
    throwIfAborted(signal);
    const location = await locate(input, signal);
    const opened = await openLocation(location, fileSystem);
    const file = await format.describe(opened, input.name).finally(() => opened.close());
    settler.add(file, input.name);
    planned.push(location);
    splits.push(splitsOf(file, index, request.splitBytes));
  }
  const { schema, warnings } = settler.finish();
  return {
    detected: {},
    readSchema: () => schema,
    planInputPartitions: () => splits.flat(),
    createReaderFactory: () => typedReaderFactory(format, { schema, inputs: planned }, fileSystem),
    warnings: () => warnings,
  };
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
