import type { ByteRange, ReadableFile } from '../../storage/file-system.js';
import { openVersion, type VersionedFile } from '../../storage/file-version.js';
import type { ReadableStorage } from '../../storage/storage.js';
import { ioError } from '../../storage/system-error.js';

/** Bytes in order. A chunk may be overwritten once the next is asked for, so copy what must last. */
export type Chunks = AsyncIterable<Uint8Array>;

const FIRST_CHUNK_BYTES = 64 << 10;
const CHUNK_BYTES = 512 << 10;
/** As much as is read for someone who only peeks. */
export const FIRST_CHUNKS_BYTES = 2 * FIRST_CHUNK_BYTES + CHUNK_BYTES;

/** A range of an open file. Chunks start small, for whoever only peeks; then one is read ahead. */
export async function* rangeChunks(file: ReadableFile, { start, end }: ByteRange): Chunks {
  const buffers = [Buffer.alloc(0), Buffer.alloc(0)];
  async function read(turn: number, position: number): Promise<Uint8Array> {
    const size = Math.min(turn < 2 ? FIRST_CHUNK_BYTES : CHUNK_BYTES, end - position);
    if (buffers[turn % 2].length < size) buffers[turn % 2] = Buffer.allocUnsafeSlow(size);
    const target = buffers[turn % 2].subarray(0, size);
    if ((await file.read(target, position)) < size) throw new Error('it became shorter while it was read');
    return target;
  }
  let ahead: Promise<Uint8Array> | undefined;
  try {
    for (let turn = 0, position = start; position < end; turn++) {
      if (turn === 1) file.expect?.([{ start: position, end: Math.min(end, start + FIRST_CHUNKS_BYTES) }]);
      const chunk = await (ahead ?? read(turn, position));
      position += chunk.length;
      // Whoever has come this far is not peeking.
      if (turn === 3) file.expect?.([{ start: position, end }]);
      ahead = turn > 0 && position < end ? read(turn + 1, position) : undefined;
      ahead?.catch(() => {}); // It is reported when its turn comes.
      yield chunk;
    }
  } finally {
    await ahead?.catch(() => {});
  }
}

/** A range of a file, which is open only while the chunks are being read. */
export async function* fileChunks(
  storage: ReadableStorage,
  planned: VersionedFile,
  range: ByteRange,
): Chunks {
  try {
    const file = await openVersion(storage, planned);
    try {
      yield* rangeChunks(file, range);
    } finally {
      await file.close();
    }
  } catch (error) {
    throw ioError(error, `read ${planned.path}`);
  }
}

/** Reports each chunk's size as it passes. */
export async function* measured(chunks: Chunks, onBytes: (size: number) => void): Chunks {
  for await (const chunk of chunks) {
    onBytes(chunk.length);
    yield chunk;
  }
}

/** Lets the start of some chunks be looked at, and then gives all of them from the first byte. */
export class Lookahead {
  readonly #iterator: AsyncIterator<Uint8Array>;
  #held: Buffer = Buffer.alloc(0);
  #ended = false;

  constructor(chunks: Chunks) {
    this.#iterator = chunks[Symbol.asyncIterator]();
  }

  /** Whether `peek` has met the end. */
  get ended(): boolean {
    return this.#ended;
  }

  /** At least the first `size` bytes, or all that there are. */
  async peek(size: number): Promise<Buffer> {
    const parts = [this.#held];
    for (let length = this.#held.length; length < size && !this.#ended; ) {
      const next = await this.#iterator.next();
      if (next.done) this.#ended = true;
      else length += parts[parts.push(Buffer.from(next.value)) - 1].length;
    }
    if (parts.length > 1) this.#held = Buffer.concat(parts);
    return this.#held;
  }

  /** Everything but the first `skip` bytes, which must have been peeked at. Call it once. */
  async *rest(skip = 0): Chunks {
    try {
      for (let at = skip; at < this.#held.length; at += CHUNK_BYTES) {
        yield this.#held.subarray(at, at + CHUNK_BYTES);
      }
      this.#held = Buffer.alloc(0);
      while (!this.#ended) {
        const next = await this.#iterator.next();
        if (next.done) return;
        yield next.value;
      }
    } finally {
      await this.close();
    }
  }

  async close(): Promise<void> {
    await this.#iterator.return?.();
  }
}

/** The same memory as a Buffer. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Leaves out the first `size` bytes. */
export async function* skipping(chunks: Chunks, size: number): Chunks {
  let left = size;
  for await (const chunk of chunks) {
    if (left < chunk.length) yield chunk.subarray(left);
    left = Math.max(0, left - chunk.length);
  }
}
