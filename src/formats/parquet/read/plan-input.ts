import { LakesinkError, throwIfAborted } from '../../../errors.js';
import type { Input, InputRequest, InputScan } from '../../file-format.js';
import { unreadable } from './faults.js';
import { type Footer, readFooter } from './footer.js';
import {
  type Location,
  openInput,
  type ParquetSplit,
  parquetReaderFactory,
  type ReadPlan,
  storedSize,
} from './input-reader.js';
import { givenSchema, mergedSchema } from './input-schema.js';

/** Parquet is read from its end, so a stream has to be held whole. */
const MAX_STREAM_BYTES = 512 << 20;

/** Reads every input's footer, so the plan holds for every row whether or not it has to be thorough. */
export async function planInput(
  inputs: readonly Input[],
  request: InputRequest,
): Promise<InputScan<ParquetSplit>> {
  const { fileSystem, signal } = request;
  const inputSchema = request.schema ? givenSchema(request.schema) : mergedSchema(request.guide);
  const planned: ReadPlan['inputs'][number][] = [];
  const splits: ParquetSplit[][] = [];
  for (const [index, input] of inputs.entries()) {
    throwIfAborted(signal);
    const { name } = input;
    const location: Location =
      'path' in input ? { name, path: input.path } : { name, bytes: await hold(name, input.stream, signal) };
    const source = await openInput(location, fileSystem);
    const footer = await readFooter(source).finally(() => source.file.close());
    inputSchema.add(source, footer);
    planned.push({ location, size: source.file.size, numGroups: footer.groups.length });
    splits.push(splitsOf(footer, index, request.splitBytes));
  }
  const { schema, warnings } = inputSchema.finish();
  return {
    detected: {},
    readSchema: () => schema,
    planInputPartitions: () => splits.flat(),
    createReaderFactory: () => parquetReaderFactory({ schema, inputs: planned }, fileSystem),
    warnings: () => warnings,
  };
}

function splitsOf({ groups }: Footer, input: number, splitBytes: number): ParquetSplit[] {
  const splits: ParquetSplit[] = [];
  for (let next = 0; next < groups.length; ) {
    const firstGroup = next;
    let sizeInBytes = storedSize(groups[next++]);
    while (next < groups.length && sizeInBytes + storedSize(groups[next]) <= splitBytes)
      sizeInBytes += storedSize(groups[next++]);
    splits.push({ input, sizeInBytes, firstGroup, numGroups: next - firstGroup });
  }
  return splits;
}

async function hold(
  name: string,
  stream: AsyncIterable<Uint8Array>,
  signal: AbortSignal | undefined,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of stream) {
      throwIfAborted(signal);
      size += chunk.length;
      if (size > MAX_STREAM_BYTES) {
        throw new LakesinkError(
          'LIMIT_EXCEEDED',
          `${name} is over the limit of ${MAX_STREAM_BYTES >> 20} MB for Parquet from a pipe. Save it as a file, and give that.`,
          { place: { file: name } },
        );
      }
      chunks.push(Buffer.from(chunk));
    }
  } catch (error) {
    throw unreadable(error, name);
  }
  return Buffer.concat(chunks);
}
