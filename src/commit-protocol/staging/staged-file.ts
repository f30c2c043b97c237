import { crc32 } from 'node:zlib';
import { bestEffort, LakesinkError } from '../../errors.js';
import type { WritableFile } from '../../storage/file-system.js';
import type { StagedFile } from '../file-commit-protocol.js';
import type { TableDirectory } from '../table-directory.js';
import type { FileContents, NewFile } from '../table-state.js';
import { stagingError } from './gate.js';

/** Limits an attempt's file descriptors: four files stay open between writes, and four more can be in use. */
export class Descriptors {
  readonly keptOpen = new Set<WritableFile>();
  readonly #waiting: (() => void)[] = [];
  #freeTurns = 4;

  get mayKeepAnother(): boolean {
    return this.keptOpen.size < 4;
  }

  async inTurn(action: () => Promise<void>): Promise<void> {
    if (this.#freeTurns > 0) this.#freeTurns--;
    else await new Promise<void>((resume) => this.#waiting.push(resume));
    try {
      await action();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#freeTurns++;
    }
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
      if (this.descriptors.mayKeepAnother) this.descriptors.keptOpen.add(handle);
      if (!this.descriptors.keptOpen.has(handle)) await this.#close();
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
    const { absolute } = this.names;
    const { fileSystem } = this.table;
    const run = async (): Promise<void> => {
      if (this.#discarded) throw this.#misuse('was used after its task was aborted');
      this.#handle ??= await (this.#created ? fileSystem.append(absolute) : fileSystem.create(absolute));
      this.#created = true;
      try {
        await step(this.#handle);
      } catch (error) {
        await bestEffort(this.#close());
        throw error;
      }
    };
    this.#pending = this.#pending
      .then(() => this.descriptors.inTurn(run))
      .catch((error) => {
        throw stagingError(this.table, error, `write ${absolute}`);
      });
    return this.#pending;
  }

  async #close(): Promise<void> {
    const handle = this.#handle;
    if (!handle) return;
    this.#handle = undefined;
    this.descriptors.keptOpen.delete(handle);
    await handle.close();
  }

  #misuse(what: string): LakesinkError {
    return new LakesinkError('WRITE_FAILED', `The file ${this.names.path} ${what}.`);
  }
}
