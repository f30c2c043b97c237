import { bestEffort, LakesinkError } from '../../errors.js';
import { makeDirectories, removeIfEmpty, removeTree } from '../../storage/directories.js';
import { join } from '../../storage/paths.js';
import { systemCode } from '../../storage/system-error.js';
import type { TableDirectory } from '../table-directory.js';
import { stagingError } from './gate.js';
import { Lease } from './lease.js';

const NO_HARD_LINKS = ['EPERM', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'EISDIR'];

/** A job's own place in `_temporary/`, from its making to its removal. */
export class JobDirectory {
  readonly #lease: Lease;
  /** The directories that this job had to make, the table's own among them if it was missing. */
  readonly #made: string[] = [];

  constructor(
    private readonly table: TableDirectory,
    private readonly jobId: string,
  ) {
    this.#lease = new Lease(table, jobId);
  }

  /** Recovery relies on the lease being made first, and the gate before anything else in the job's directory. */
  async make(): Promise<void> {
    try {
      await this.#acquireLease();
      await this.table.fileSystem.mkdir(this.table.job(this.jobId));
      await this.table.fileSystem.mkdir(this.table.gate(this.jobId));
      await this.#tryHardLink();
    } catch (error) {
      await bestEffort(this.remove());
      throw stagingError(this.table, error, `write in ${this.table.path}`);
    }
  }

  claimWay(untilMs: number): Promise<void> {
    return this.#lease.claimWay(untilMs);
  }

  /** Gives up the lease, and leaves any staged files for recovery to deal with. */
  async release(): Promise<void> {
    await this.#lease.release();
    await removeIfEmpty(this.table.fileSystem, this.table.staging);
  }

  /** For a job that surely did not commit. Directories that others may share go only if they are empty. */
  async remove(removeLog = () => removeEmptyLog(this.table)): Promise<void> {
    const { fileSystem } = this.table;
    try {
      await removeTree(fileSystem, this.table.job(this.jobId));
    } finally {
      await this.release();
    }
    await removeLog();
    for (const directory of this.#made.toReversed()) await removeIfEmpty(fileSystem, directory);
  }

  async #acquireLease(): Promise<void> {
    for (let tries = 1; ; tries++) {
      await makeDirectories(this.table.fileSystem, this.table.staging, (made) => this.#made.push(made));
      try {
        return await this.#lease.acquire();
      } catch (error) {
        // A job that ends removes `_temporary/` if it is empty, as it was until now.
        if (systemCode(error) !== 'ENOENT' || tries > 100) throw error;
      }
    }
  }

  async #tryHardLink(): Promise<void> {
    try {
      await this.table.fileSystem.link(this.#lease.path, join(this.table.gate(this.jobId), 'probe'));
    } catch (error) {
      if (!NO_HARD_LINKS.includes(systemCode(error) ?? '')) throw error;
      throw new LakesinkError(
        'UNSUPPORTED',
        `The file system of ${this.table.path} has no hard links, which a safe commit needs. ` +
          'Write the table on another file system, and copy it here afterwards.',
        { cause: error },
      );
    }
  }
}

/** Removes what a first write that failed had made for the log. */
export async function removeEmptyLog(table: TableDirectory): Promise<void> {
  if (await removeIfEmpty(table.fileSystem, table.log)) await removeIfEmpty(table.fileSystem, table.internal);
}
