import { crc32 } from 'node:zlib';
import { bestEffort, LakesinkError } from '../../errors.js';
import { privateDisk, temporaryPath } from '../../storage/local/disk-storage.js';
import { ObjectStorage, REQUESTS_AT_ONCE } from '../../storage/objects/object-storage.js';
import { abortUploads, Upload } from '../../storage/objects/upload.js';
import { join } from '../../storage/paths.js';
import { rebuildStorage } from '../../storage/rebuild-storage.js';
import { sideBySide } from '../../storage/side-by-side.js';
import type { StorageRecipe } from '../../storage/storage.js';
import { explainFailure } from '../../storage/system-error.js';
import type {
  StagedFile,
  TaskAttempt,
  TaskCommitMessage,
  TaskCommitProtocol,
} from '../file-commit-protocol.js';
import { checkDataPath } from '../rename/preparation.js';
import type { FileContents, NewFile } from '../table-state.js';

/**
 * How a task leaves a file. A `completed` one is an object at once, which suits a table whose readers follow its log.
 * A `pending` one is an upload with all of its parts, which nobody sees until a commit completes it.
 */
export type UploadMode = 'completed' | 'pending';

/** What the tasks of a job need to know of it. It is plain data. */
export interface JobSettings {
  readonly tablePath: string;
  readonly jobId: string;
  readonly leaseUrl: string;
  readonly mode: UploadMode;
}

interface OpenAttempt {
  /** Takes the place of the job's id in the names of the attempt's files. */
  readonly stem: string;
  readonly files: UploadedFile[];
  scratch?: string;
}

/** The half of a job on an object store that runs in tasks. A file is uploaded to its final key as it is written. */
export class StoreStaging implements TaskCommitProtocol {
  readonly jobId: string;
  readonly filesAtOnce = REQUESTS_AT_ONCE;
  /** The paths that were begun here, and not aborted. */
  protected readonly begun = new Set<string>();
  protected readonly uploads = new Map<string, Upload>();
  protected readonly notes: KeyNotes;
  readonly #attempts = new Map<string, OpenAttempt>();
  readonly #partitions = new Set<number>();

  /** A worker is any thread or machine but the driver. */
  constructor(
    protected readonly storage: ObjectStorage,
    protected readonly settings: JobSettings,
    private readonly isWorker: boolean,
  ) {
    this.jobId = settings.jobId;
    this.notes = new KeyNotes(storage, join(settings.tablePath, '_temporary', this.jobId));
  }

  async setupTask(attempt: TaskAttempt): Promise<void> {
    // Two attempts at a task must never share a key, or the one that lost could overwrite a committed file.
    const mayHaveTwin = this.isWorker || this.#partitions.has(attempt.partitionId);
    this.#partitions.add(attempt.partitionId);
    const stem = mayHaveTwin ? `${this.jobId}-${this.storage.host.randomUuid().slice(0, 8)}` : this.jobId;
    this.#attempts.set(nameOf(attempt), { stem, files: [] });
  }

  newTaskTempFile(attempt: TaskAttempt, wanted: string): StagedFile {
    checkDataPath(wanted, this.jobId);
    const { stem, files } = this.#open(attempt);
    const { mode, tablePath } = this.settings;
    const at = wanted.lastIndexOf(this.jobId);
    const path = wanted.slice(0, at) + stem + wanted.slice(at + this.jobId.length);
    // A small file of the driver's own needs no note: the driver remembers it, and its name holds the job's id.
    const noted = mode === 'pending' || this.isWorker ? this.notes.add(path) : undefined;
    const upload = new Upload(this.storage, join(tablePath, path), () => noted ?? this.notes.add(path));
    const file = new UploadedFile(path, upload, mode, noted);
    this.begun.add(path);
    this.uploads.set(path, upload);
    files.push(file);
    return file;
  }

  /** The path is on the disk of the machine that runs the task. */
  newTaskScratchPath(attempt: TaskAttempt): string {
    const open = this.#open(attempt);
    open.scratch ??= temporaryPath(this.jobId);
    return join(open.scratch, `${this.storage.host.randomUuid()}.scratch`);
  }

  async commitTask(attempt: TaskAttempt): Promise<TaskCommitMessage> {
    const open = this.#open(attempt);
    const files = open.files.map((file) => file.describe());
    if (this.isWorker && !(await this.#hasLease())) {
      // Nobody else will clear the files of an attempt that outlives its job.
      await bestEffort(this.abortTask(attempt));
      await bestEffort(sideBySide(this.notes.urls, (url) => this.storage.delete(url)));
      throw new LakesinkError('WRITE_FAILED', `The job that was writing ${this.settings.tablePath} is over.`);
    }
    this.#attempts.delete(nameOf(attempt)); // From here on its files are the job's, and no abort touches them.
    if (open.scratch) await bestEffort(privateDisk.deleteDirectory(open.scratch));
    return { files };
  }

  async abortTask(attempt: TaskAttempt): Promise<void> {
    const open = this.#attempts.get(nameOf(attempt));
    if (!open) return;
    this.#attempts.delete(nameOf(attempt));
    if (open.scratch) await bestEffort(privateDisk.deleteDirectory(open.scratch));
    const remove = async (file: UploadedFile): Promise<void> => {
      await file.abort();
      await removeFile(this.storage, file.upload.url, this.settings.mode);
      this.begun.delete(file.path);
    };
    await explainFailure(`clean up in ${this.settings.tablePath}`, () =>
      sideBySide(open.files, remove, REQUESTS_AT_ONCE),
    );
  }

  async #hasLease(): Promise<boolean> {
    const { leaseUrl } = this.settings;
    return !!(await explainFailure(`read ${leaseUrl}`, () => this.storage.head(leaseUrl)));
  }

  #open(attempt: TaskAttempt): OpenAttempt {
    const open = this.#attempts.get(nameOf(attempt));
    if (open) return open;
    throw new LakesinkError('WRITE_FAILED', `Task attempt ${nameOf(attempt)} is not set up, or is over.`);
  }
}

/** Follows the recipe of an `UploadJob`. */
export function rebuildStoreStaging(input: { storage: StorageRecipe; settings: JobSettings }): StoreStaging {
  const storage = rebuildStorage(input.storage);
  if (storage instanceof ObjectStorage) return new StoreStaging(storage, input.settings, true);
  throw new LakesinkError('INVALID_ARGUMENT', `${input.settings.tablePath} is not on an object store.`);
}

/** Removes a file that no commit names, whether or not its upload was finished. */
export async function removeFile(storage: ObjectStorage, url: string, mode: UploadMode): Promise<void> {
  await abortUploads(storage, url);
  if (mode === 'completed') await storage.delete(url);
}

/** The ending of an object that lists, as JSON, paths at which a job may have begun a file. */
export const NOTE_ENDING = '.keys';

/** A busy thread begins a small job's files in several turns. If their notes waited for each other, that would cost a round trip. */
const PROMPT_NOTES = 8;

/** Leaves word of keys before they are uploaded, since not every store can list the uploads under a prefix. */
class KeyNotes {
  /** The notes that may have been written. */
  readonly urls: string[] = [];
  #next?: { readonly paths: string[]; readonly written: Promise<void> };
  #last: Promise<void> = Promise.resolve();

  constructor(
    private readonly storage: ObjectStorage,
    private readonly directory: string,
  ) {}

  /** After the first few, one note is written at a time, and the paths that come meanwhile share the next. */
  add(path: string): Promise<void> {
    if (!this.#next) {
      const paths: string[] = [];
      const ready = this.urls.length < PROMPT_NOTES ? Promise.resolve() : this.#last;
      this.#next = { paths, written: ready.then(() => this.#write(paths)) };
      this.#last = bestEffort(Promise.allSettled([this.#last, this.#next.written]));
    }
    this.#next.paths.push(path);
    return this.#next.written;
  }

  /** Settles when no note is under way. */
  idle(): Promise<void> {
    return this.#last;
  }

  #write(paths: readonly string[]): Promise<void> {
    this.#next = undefined;
    const url = join(this.directory, this.storage.host.randomUuid() + NOTE_ENDING);
    this.urls.push(url);
    return this.storage.put(url, Buffer.from(JSON.stringify(paths)));
  }
}

class UploadedFile implements StagedFile {
  size = 0;
  #crc32 = 0;
  #last: Promise<void> = Promise.resolve();
  #isAborted = false;
  #finished?: NewFile;

  constructor(
    readonly path: string,
    readonly upload: Upload,
    private readonly mode: UploadMode,
    private readonly noted: Promise<void> | undefined,
  ) {}

  write(bytes: Uint8Array): Promise<void> {
    this.size += bytes.length;
    if (bytes.length > 0) this.#crc32 = crc32(bytes, this.#crc32);
    return this.#inTurn(() => this.upload.write(bytes));
  }

  finish({ numRows, partitionValues, stats }: FileContents): Promise<void> {
    return this.#inTurn(async () => {
      const file = { path: this.path, size: this.size, crc32: this.#crc32, numRows, partitionValues, stats };
      await this.noted;
      if (this.mode === 'pending') {
        const { id, etags } = await this.upload.finishParts();
        this.#finished = { ...file, upload: { id, etags } };
      } else {
        await this.upload.complete();
        this.#finished = file;
      }
    });
  }

  describe(): NewFile {
    if (this.#finished) return this.#finished;
    throw new LakesinkError(
      'WRITE_FAILED',
      `${this.upload.url} was not finished, so its task cannot commit.`,
    );
  }

  /** Settles when nothing is being sent any more. */
  async abort(): Promise<void> {
    this.#isAborted = true;
    await Promise.allSettled([this.#last, this.noted]);
    await this.upload.abort();
  }

  /** After one step has failed, all later ones do, so a file with a hole is never finished. */
  #inTurn(step: () => Promise<void>): Promise<void> {
    const { url } = this.upload;
    this.#last = this.#last.then(() => {
      if (this.#isAborted || this.#finished) throw new LakesinkError('WRITE_FAILED', `${url} is closed.`);
      return explainFailure(`upload ${url}`, step);
    });
    return this.#last;
  }
}

function nameOf({ partitionId, taskId }: TaskAttempt): string {
  return `${partitionId}-${taskId}`;
}
