import { resolve } from 'node:path';
import { type RejectedRow, Rejects } from '../../formats/text/rejects.js';
import type { FileSystem, WritableFile } from '../../storage/file-system.js';
import { tolerate } from '../../storage/system-error.js';
import type { FileReading } from '../files/plan-inputs.js';
import { overlay, withFileInMemory } from './in-memory.js';
import { readRange } from './read-range.js';

/** How much of the file's end is searched for the rows of an epoch that never committed. */
const RECENT_BYTES = 16 << 20;

/**
 * The rejects file of a stream. A format starts its rejects anew for each plan, so it is shown a file
 * system on which what it writes there is added to the real file, before the epoch commits.
 */
export class RejectsLog {
  readonly fileSystem: FileSystem;
  /** An epoch that is read again, after a crash or a failed attempt, rejects the same rows. */
  readonly #thisEpoch = new Set<string>();
  readonly #lastRun: ReadonlySet<string>;
  #torn: boolean;

  private constructor(
    private readonly base: FileSystem,
    private readonly path: string,
    recent: string,
    private readonly trueLine: (file: string, line: number) => number,
  ) {
    this.#lastRun = new Set(recent.split('\n'));
    this.#torn = recent !== '' && !recent.endsWith('\n');
    this.fileSystem = overlay(withFileInMemory(base, path, new Uint8Array()), {
      stat: async (other) => (other === path ? undefined : base.stat(other)),
      unlink: async (other) => (other === path ? undefined : base.unlink(other)),
      create: (other) => (other === path ? this.#open() : base.create(other)),
    });
  }

  /** Checks the option, if it is set. */
  static async open(
    { fileSystem, options }: FileReading,
    inputs: readonly string[],
    trueLine: (file: string, line: number) => number,
  ): Promise<RejectsLog | undefined> {
    const given = options.get('rejects');
    if (given === undefined) return undefined;
    const files = inputs.map((path) => ({ name: path, path, size: 0 }));
    await Rejects.plan(files, { fileSystem, options, thorough: false, splitBytes: 0 });
    const file = await tolerate(fileSystem.open(resolve(given)), 'ENOENT');
    const recent =
      file && readRange(file, Math.max(0, file.size - RECENT_BYTES), file.size).finally(() => file.close());
    return new RejectsLog(fileSystem, resolve(given), String((await recent) ?? ''), trueLine);
  }

  beginEpoch(): void {
    this.#thisEpoch.clear();
  }

  async #open(): Promise<WritableFile> {
    await (await tolerate(this.base.create(this.path), 'EEXIST'))?.close();
    const file = await this.base.append(this.path);
    return {
      write: (bytes) => file.write(Buffer.from(this.#newLines(Buffer.from(bytes).toString()))),
      sync: () => file.sync(),
      close: () => file.close(),
    };
  }

  #newLines(written: string): string {
    let text = this.#torn ? '\n' : '';
    this.#torn = false;
    for (const given of written.split('\n').filter(Boolean)) {
      const row: RejectedRow = JSON.parse(given);
      const line = JSON.stringify({ ...row, line: this.trueLine(row.file, row.line) });
      if (!this.#lastRun.has(line) && !this.#thisEpoch.has(line)) text += `${line}\n`;
      this.#thisEpoch.add(line);
    }
    return text;
  }
}
