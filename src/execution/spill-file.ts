import { crc32 } from 'node:zlib';
import type { ColumnBatch } from '../data/batch.js';
import { compactDictionaries } from '../data/compact-dictionaries.js';
import type { Schema } from '../data/types.js';
import { LakesinkError } from '../errors.js';
import type { FileSystem, ReadableFile, WritableFile } from '../storage/file-system.js';
import { ioError, tolerate } from '../storage/system-error.js';
import { arraysOf, decodeBatch, encodeArrays, encodedSize } from './batch-bytes.js';

/** Small batches are written, and neighbouring ones read, this many bytes at a time. */
const BUFFER_BYTES = 256 << 10;

/** Where one batch lies in a spill file. It is plain data, and the file has no other index. */
export interface SpillBlock {
  readonly position: number;
  readonly length: number;
  readonly numRows: number;
  readonly checksum: number;
}

/** Some batches of one spill file, as plain data from which any thread can read them. */
export interface Spill {
  readonly path: string;
  readonly schema: Schema;
  readonly blocks: readonly SpillBlock[];
}

/** Appends batches to a scratch file, which is never synced: no crash needs it. Await each call before the next. */
export class SpillWriter {
  readonly #buffer = new Uint8Array(BUFFER_BYTES);
  #buffered = 0;
  #position = 0;
  #closed = false;

  private constructor(
    private readonly fs: FileSystem,
    readonly path: string,
    private readonly file: WritableFile,
  ) {}

  /** Makes a new file in a directory that exists. */
  static async create(fs: FileSystem, path: string): Promise<SpillWriter> {
    return new SpillWriter(fs, path, await explained(fs.create(path), 'create', path));
  }

  /** The batch can be read once the writer is flushed or closed. */
  async append(batch: ColumnBatch): Promise<SpillBlock> {
    const arrays = arraysOf(compactDictionaries(batch));
    const length = encodedSize(arrays);
    if (this.#buffered + length > BUFFER_BYTES) await this.flush();
    const fits = length <= BUFFER_BYTES;
    const bytes = fits
      ? this.#buffer.subarray(this.#buffered, this.#buffered + length)
      : new Uint8Array(length);
    encodeArrays(arrays, bytes);
    const block = { position: this.#position, length, numRows: batch.numRows, checksum: crc32(bytes) };
    this.#position += length;
    if (fits) this.#buffered += length;
    else await explained(this.file.write(bytes), 'write', this.path);
    return block;
  }

  async flush(): Promise<void> {
    if (this.#buffered === 0) return;
    await explained(this.file.write(this.#buffer.subarray(0, this.#buffered)), 'write', this.path);
    this.#buffered = 0;
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    try {
      await this.flush();
    } finally {
      await explained(this.file.close(), 'close', this.path);
    }
  }

  /** Closes the file if it is open, and deletes it. */
  async remove(): Promise<void> {
    this.#buffered = 0;
    try {
      await this.close();
    } finally {
      await explained(tolerate(this.fs.unlink(this.path), 'ENOENT'), 'remove', this.path);
    }
  }
}

/** Reads the batches that had been flushed to a spill file when it was opened, in any order. */
export class SpillReader {
  private constructor(
    private readonly path: string,
    private readonly schema: Schema,
    private readonly file: ReadableFile,
  ) {}

  static async open(fs: FileSystem, path: string, schema: Schema): Promise<SpillReader> {
    return new SpillReader(path, schema, await explained(fs.open(path), 'open', path));
  }

  /** One batch for each block. Neighbours are fetched together, up to `readAhead` bytes at a time. */
  async *read(blocks: readonly SpillBlock[], readAhead = BUFFER_BYTES): AsyncGenerator<ColumnBatch> {
    for (let next = 0; next < blocks.length; ) {
      const first = next++;
      const start = blocks[first].position;
      let size = blocks[first].length;
      while (blocks.at(next)?.position === start + size && size + blocks[next].length <= readAhead) {
        size += blocks[next++].length;
      }
      const bytes = new Uint8Array(size);
      const count = await explained(this.file.read(bytes, start), 'read', this.path);
      for (const { position, length, numRows, checksum } of blocks.slice(first, next)) {
        const own = bytes.subarray(position - start, position - start + length);
        if (count < size || crc32(own) !== checksum) throw this.#damaged(position);
        yield decodeBatch(own, this.schema, numRows);
      }
    }
  }

  close(): Promise<void> {
    return explained(this.file.close(), 'close', this.path);
  }

  #damaged(position: number): LakesinkError {
    return new LakesinkError(
      'IO_ERROR',
      `The scratch file ${this.path} is not as it was written, near byte ${position}. Check the disk, and run it again.`,
    );
  }
}

/** Opens the file, gives one batch for each block, and closes it. */
export async function* readSpill(
  fs: FileSystem,
  { path, schema, blocks }: Spill,
): AsyncGenerator<ColumnBatch> {
  const reader = await SpillReader.open(fs, path, schema);
  try {
    yield* reader.read(blocks);
  } finally {
    await reader.close();
  }
}

function explained<T>(operation: Promise<T>, verb: string, path: string): Promise<T> {
  return operation.catch((error) => {
    throw ioError(error, `${verb} the scratch file ${path}`);
  });
}
