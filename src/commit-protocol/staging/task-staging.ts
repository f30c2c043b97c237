import type { Recipe } from '../../connector/recipe.js';
import { ownRecipe } from '../../connector/recipe.js';
import { bestEffort, LakesinkError } from '../../errors.js';
import { removeTree } from '../../storage/directories.js';
import { join } from '../../storage/paths.js';
import { explainFailure } from '../../storage/system-error.js';
import type {
  StagedFile,
  TaskAttempt,
  TaskCommitMessage,
  TaskCommitProtocol,
} from '../file-commit-protocol.js';
import { checkDataPath } from '../rename/preparation.js';
import { TableDirectory } from '../table-directory.js';
import { stagingError } from './gate.js';
import { AttemptFile, Descriptors } from './staged-file.js';

interface OpenAttempt {
  /** Relative to `_temporary/`. */
  readonly directory: string;
  readonly files: AttemptFile[];
  readonly descriptors: Descriptors;
}

/** Gives each attempt one flat directory inside its job's. */
export class TaskStaging implements TaskCommitProtocol {
  readonly #attempts = new Map<string, OpenAttempt>();

  constructor(
    protected readonly table: TableDirectory,
    readonly jobId: string,
  ) {}

  async setupTask(attempt: TaskAttempt): Promise<void> {
    const { fileSystem, staging } = this.table;
    // The random part keeps apart two deliveries of one attempt.
    const directory = `${this.jobId}/${nameOf(attempt)}-${fileSystem.host.randomUuid().slice(0, 8)}`;
    try {
      // Never with its parents: a late attempt must not bring back the directory of a job that is over.
      await fileSystem.mkdir(join(staging, directory));
    } catch (error) {
      throw stagingError(this.table, error, `write in ${staging}`);
    }
    this.#attempts.set(nameOf(attempt), { directory, files: [], descriptors: new Descriptors() });
  }

  newTaskTempFile(attempt: TaskAttempt, path: string): StagedFile {
    checkDataPath(path, this.jobId);
    const { directory, files, descriptors } = this.#open(attempt);
    const staged = `${directory}/${files.length}.staged`;
    const absolute = join(this.table.staging, staged);
    const file = new AttemptFile(this.table, descriptors, { absolute, staged, path });
    files.push(file);
    return file;
  }

  newTaskScratchPath(attempt: TaskAttempt): string {
    return this.scratchPathIn(join(this.table.staging, this.#open(attempt).directory));
  }

  async commitTask(attempt: TaskAttempt): Promise<TaskCommitMessage> {
    const open = this.#open(attempt);
    const directory = join(this.table.staging, open.directory);
    const files = await Promise.all(open.files.map((file) => file.describe()));
    try {
      await this.table.fileSystem.syncDirectory(directory);
    } catch (error) {
      await bestEffort(this.abortTask(attempt)); // A failed sync is never tried again.
      throw stagingError(this.table, error, `sync ${directory}`);
    }
    this.#attempts.delete(nameOf(attempt)); // From here on its files are the job's, and no abort touches them.
    return { files };
  }

  async abortTask(attempt: TaskAttempt): Promise<void> {
    const open = this.#attempts.get(nameOf(attempt));
    if (!open) return;
    this.#attempts.delete(nameOf(attempt));
    await Promise.all(open.files.map((file) => file.discard()));
    const directory = join(this.table.staging, open.directory);
    await explainFailure(`remove ${directory}`, () => removeTree(this.table.fileSystem, directory));
  }

  protected stagingRecipe(): Recipe {
    const input = { path: this.table.path, jobId: this.jobId };
    return ownRecipe('rebuildTaskStaging', input);
  }

  protected scratchPathIn(directory: string): string {
    return join(directory, `${this.table.fileSystem.host.randomUuid()}.scratch`);
  }

  #open(attempt: TaskAttempt): OpenAttempt {
    const open = this.#attempts.get(nameOf(attempt));
    if (open) return open;
    throw new LakesinkError('WRITE_FAILED', `Task attempt ${nameOf(attempt)} is not set up, or is over.`);
  }
}

/** Follows the recipe of a `RenameCommitProtocol`. */
export function rebuildTaskStaging(input: { path: string; jobId: string }): TaskCommitProtocol {
  return new TaskStaging(new TableDirectory(input.path), input.jobId);
}

function nameOf({ partitionId, taskId }: TaskAttempt): string {
  return `${partitionId}-${taskId}`;
}
