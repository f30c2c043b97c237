import { crc32 } from 'node:zlib';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { compactDictionaries } from '../../data/batches/compact-dictionaries.js';
import type { Schema } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import type { ReadableFile, WritableFile } from '../../storage/file-system.js';
import { dirname } from '../../storage/paths.js';
import type { Storage } from '../../storage/storage.js';
import { ioError, tolerate } from '../../storage/system-error.js';
import { fileInMemory } from '../../storage/whole-files.js';
import { Arena } from './arena.js';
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

/** Where spilled blocks are: a file's path, or the bytes themselves if they were too few to need a file. */
export type SpillSource = string | Uint8Array;

/** Appends batches to a scratch file, which is never synced: no crash needs it. Await each call before the next. */
export class SpillWriter {
  readonly #buffer: Uint8Array;
  /** Holds a block that is too large for the buffer. */
  readonly #oversized = new Arena();
  #file?: WritableFile;
  #buffered = 0;
  #position = 0;
  #closed = false;

  /** The file, and the one directory that it is in, are made at the first flush. See `end` for `keptBytes`. */
  constructor(
    private readonly storage: Storage,
    readonly path: string,
    private readonly keptBytes = 0,
  ) {
    this.#buffer = new Uint8Array(Math.max(BUFFER_BYTES, keptBytes));
  }

  /** The batch can be read once the writer is flushed or closed. */
  async append(batch: ColumnBatch): Promise<SpillBlock> {
    const arrays = arraysOf(compactDictionaries(batch));
    const length = encodedSize(arrays);
    if (this.#buffered + length > this.#buffer.length) await this.flush();
    const fits = length <= this.#buffer.length;
    this.#oversized.reset();
    const bytes = fits
      ? this.#buffer.subarray(this.#buffered, this.#buffered + length)
      : this.#oversized.allocate(length);
    encodeArrays(arrays, bytes);
    const block = { position: this.#position, length, numRows: batch.numRows, checksum: crc32(bytes) };
    this.#position += length;
    if (fits) this.#buffered += length;
    else await this.#write(bytes);
    return block;
  }

  async flush(): Promise<void> {
    if (this.#buffered === 0) return;
    await this.#write(this.#buffer.subarray(0, this.#buffered));
    this.#buffered = 0;
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    try {
      await this.flush();
    } finally {
      if (this.#file) await explained(this.#file.close(), 'close', this.path);
    }
  }

  /** Closes the writer. If all that it was given fits in `keptBytes`, there is no file, and it gives the bytes. */
  async end(): Promise<SpillSource> {
    if (this.#position <= this.keptBytes && !this.#file) return this.#buffer.slice(0, this.#position);
    await this.close();
    return this.path;
  }

  /** Closes the file if it is open, and deletes it. */
  async remove(): Promise<void> {
    this.#buffered = 0;
    try {
      await this.close();
    } finally {
      if (this.#file) await explained(this.storage.delete(this.path), 'remove', this.path);
    }
  }

  async #write(bytes: Uint8Array): Promise<void> {
    this.#file ??= await explained(this.#create(), 'create', this.path);
    await explained(this.#file.write(bytes), 'write', this.path);
  }

  async #create(): Promise<WritableFile> {
    const file = await tolerate(this.storage.create(this.path), 'ENOENT');
    if (file) return file;
    // Parents are not made, so that a late attempt cannot bring back a finished job's directory.
    await this.storage.makeDirectory(dirname(this.path));
    return this.storage.create(this.path);
  }
}

/** Reads the batches that had been flushed to a spill file when it was opened, in any order. */
export class SpillReader {
  private constructor(
    private readonly path: string,
    private readonly schema: Schema,
    private readonly file: ReadableFile,
  ) {}

  static async open(storage: Storage, source: SpillSource, schema: Schema): Promise<SpillReader> {
    if (typeof source !== 'string') return new SpillReader('in memory', schema, fileInMemory(source));
    return new SpillReader(source, schema, await explained(storage.open(source), 'open', source));
  }

  /**
   * One batch for each block. Neighbours are fetched together, up to `readAhead` bytes at a time. With an arena,
   * which it resets, a batch lasts only until the next is taken.
   */
  async *read(
    blocks: readonly SpillBlock[],
    readAhead = BUFFER_BYTES,
    arena?: Arena,
  ): AsyncGenerator<ColumnBatch> {
    for (let next = 0; next < blocks.length; ) {
      const first = next++;
      const start = blocks[first].position;
      let size = blocks[first].length;
      while (blocks.at(next)?.position === start + size && size + blocks[next].length <= readAhead) {
        size += blocks[next++].length;
      }
      arena?.reset();
      const bytes = arena?.allocate(size) ?? new Uint8Array(size);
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

function explained<T>(operation: Promise<T>, verb: string, path: string): Promise<T> {
  return operation.catch((error) => {
    throw ioError(error, `${verb} the scratch file ${path}`);
  });
}
