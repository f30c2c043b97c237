import { crc32 } from 'node:zlib';
import { bestEffort, LakesinkError } from '../../errors.js';
import type { WritableFile } from '../../storage/file-system.js';
import type { StagedFile } from '../file-commit-protocol.js';
import type { TableDirectory } from '../table-directory.js';
import type { FileContents, NewFile } from '../table-state.js';
import { stagingError } from './gate.js';

const MOST_OPEN = 8;
/** Fewer than `MOST_OPEN`, so that whoever waits for a descriptor waits for a file that is at work. */
const MOST_IDLE = 4;

/** Limits an attempt's file descriptors. A file keeps its own between writes, unless too many already do. */
export class Descriptors {
  /** The files that are open, and wait for their next write. */
  readonly idle = new Set<WritableFile>();
  readonly #waiting: (() => void)[] = [];
  #free = MOST_OPEN;

  /** Gives whether the file may stay open. */
  rest(handle: WritableFile): boolean {
    if (this.idle.size < MOST_IDLE) this.idle.add(handle);
    return this.idle.has(handle);
  }

  async acquire(): Promise<void> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resume) => this.#waiting.push(resume));
  }

  release(): void {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#free++;
  }
}

/** A file in an attempt's directory. Its first failure is final: a failed sync is never tried again. */
export class AttemptFile implements StagedFile {
  size = 0;
  #crc32 = 0;
  #contents: FileContents | undefined;
  #created = false;
  #discarded = false;
  #handle: WritableFile | undefined;
  #pending: Promise<void> = Promise.resolve();

  constructor(
    private readonly table: TableDirectory,
    private readonly descriptors: Descriptors,
    private readonly names: { readonly absolute: string; readonly staged: string; readonly path: string },
  ) {}

  write(bytes: Uint8Array): Promise<void> {
    if (this.#contents) return Promise.reject(this.#misuse('was used after it was finished'));
    this.size += bytes.length;
    // For an empty view with no memory behind it, zlib starts the checksum afresh.
    if (bytes.length > 0) this.#crc32 = crc32(bytes, this.#crc32);
    return this.#enqueue(async (handle) => {
      await handle.write(bytes);
      if (!this.descriptors.rest(handle)) await this.#close();
    });
  }

  finish(contents: FileContents): Promise<void> {
    if (this.#contents) return Promise.reject(this.#misuse('was finished twice'));
    this.#contents = contents;
    return this.#enqueue(async (handle) => {
      await handle.sync();
      await this.#close();
    });
  }

  /** The file's entry in the commit message, once all of it is on disk. */
  async describe(): Promise<NewFile> {
    await this.#pending;
    if (!this.#contents) throw this.#misuse('was not finished before its task committed');
    const { numRows, partitionValues, stats } = this.#contents;
    const { path, staged } = this.names;
    return { path, staged, size: this.size, crc32: this.#crc32, numRows, partitionValues, stats };
  }

  /** Stops all work on the file, and gives up its descriptor. */
  async discard(): Promise<void> {
    this.#discarded = true;
    await bestEffort(this.#pending);
    await bestEffort(this.#close());
  }

  #enqueue(step: (handle: WritableFile) => Promise<void>): Promise<void> {
    this.#pending = this.#pending.then(async () => {
      try {
        this.#refuseIfDiscarded();
        this.#handle ??= await this.#open();
        this.descriptors.idle.delete(this.#handle);
        await step(this.#handle);
      } catch (error) {
        await bestEffort(this.#close());
        throw stagingError(this.table, error, `write ${this.names.absolute}`);
      }
    });
    return this.#pending;
  }

  async #open(): Promise<WritableFile> {
    const { absolute } = this.names;
    const { fileSystem } = this.table;
    await this.descriptors.acquire();
    try {
      this.#refuseIfDiscarded();
      const handle = await (this.#created ? fileSystem.append(absolute) : fileSystem.create(absolute));
      this.#created = true;
      return handle;
    } catch (error) {
      this.descriptors.release();
      throw error;
    }
  }

  async #close(): Promise<void> {
    const handle = this.#handle;
    if (!handle) return;
    this.#handle = undefined;
    this.descriptors.idle.delete(handle);
    try {
      await handle.close();
    } finally {
      this.descriptors.release();
    }
  }

  #refuseIfDiscarded(): void {
    if (this.#discarded) throw this.#misuse('was used after its task was aborted');
  }

  #misuse(what: string): LakesinkError {
    return new LakesinkError('WRITE_FAILED', `The file ${this.names.path} ${what}.`);
  }
}
