import type {
  CommitResult,
  Deletion,
  FileCommitProtocol,
  TaskCommitMessage,
} from '../commit-protocol/file-commit-protocol.js';
import { type DataFile, type NewFile, totalsOf } from '../commit-protocol/table-state.js';
import type { ScratchSpace } from '../connector/distribution.js';
import type { CustomTaskMetric } from '../connector/metrics.js';
import type { BatchWrite, CommitReceipt, PhysicalWriteInfo, WriteSummary } from '../connector/write.js';
import { LakesinkError } from '../errors.js';
import type { DiskStorage } from '../storage/local/disk-storage.js';
import { FileWriterFactory } from './file-writer-factory.js';
import type { WriteDescription } from './write-description.js';

/** What a write to files needs from its table. */
export interface FileJob {
  /** Where the protocol's scratch paths lie. */
  readonly scratch: DiskStorage;
  readonly protocol: FileCommitProtocol;
  /** What the commit takes out of the table, given what it adds. */
  replaces(added: readonly NewFile[]): Deletion | undefined;
  /** In a merge, an update or a delete: the files that it found to hold a change. */
  readonly rewrite?: Rewrite;
  /** In a write that changes the schema: stages anew the files that the commit would otherwise leave as they are. */
  convert?(leaving: readonly Deletion[], firstTask: number): Promise<Converted>;
  /** `commit` only prepares, and the table changes at `publish`. */
  readonly staged: boolean;
}

/** Single files that a commit takes out, because they hold a row that it changes. */
export interface Rewrite {
  readonly files: readonly DataFile[];
  /** Whether other files stay in the table. */
  readonly leavesFiles: boolean;
  /** From the tasks that copied the rows that stay, where the job's own tasks did not. */
  readonly messages?: readonly TaskCommitMessage[];
  readonly summary?: WriteSummary;
}

/** Old files, and the messages of the tasks that wrote their rows in a new schema. */
export interface Converted {
  readonly files: readonly DataFile[];
  readonly messages: readonly TaskCommitMessage[];
}

interface Prepared {
  readonly messages: readonly TaskCommitMessage[];
  readonly summary?: WriteSummary;
}

/** The driver's side of a write to files. All-or-nothing is the commit protocol's job. */
export class FileBatchWrite implements BatchWrite<TaskCommitMessage> {
  protected rewrite?: Rewrite;
  #setUp?: Promise<void>;
  #prepared?: Prepared;
  /** Kept so that a second commit, such as that of a repeated epoch, gives the same result. */
  #published?: Promise<CommitResult>;
  #converted?: Promise<Converted>;
  #jobCommitTime = 0;

  constructor(
    protected readonly description: WriteDescription,
    protected readonly job: FileJob,
  ) {
    this.rewrite = job.rewrite;
  }

  async createBatchWriterFactory({ memoryPerTask }: PhysicalWriteInfo): Promise<FileWriterFactory> {
    const { protocol, scratch } = this.job;
    await this.#setUpOnce();
    return new FileWriterFactory(this.description, protocol, memoryPerTask, scratch);
  }

  /** Inside the job's staging, so that recovery clears what a killed shuffle or sort leaves. */
  async scratchSpace(): Promise<ScratchSpace> {
    await this.#setUpOnce();
    const { scratch, protocol } = this.job;
    const [directory, shared] = [protocol.newJobScratchPath(), protocol.newSharedScratch?.()];
    return { fileSystem: scratch.fileSystem, storage: scratch, directory, shared };
  }

  /** Two attempts may both commit: each has its own directory, and only the kept message's files are promoted. */
  useCommitCoordinator(): boolean {
    return false;
  }

  onDataWriterCommit(message: TaskCommitMessage): void {
    this.job.protocol.onTaskCommit(message);
  }

  async commit(
    messages: readonly TaskCommitMessage[],
    summary?: WriteSummary,
  ): Promise<CommitReceipt | undefined> {
    const { protocol, staged } = this.job;
    const deletion = this.job.replaces(messages.flatMap(({ files }) => files));
    if (deletion) protocol.deleteWithJob(deletion);
    const { rewrite } = this;
    if (rewrite && rewrite.files.length > 0) protocol.deleteWithJob({ files: rewrite.files });
    for (const message of rewrite?.messages ?? []) protocol.onTaskCommit(message);
    const kept = rewrite ? withRewrite(messages, rewrite) : messages;
    this.#prepared = { messages: kept, summary: summary ?? rewrite?.summary };
    // Only now is it known which partitions the write replaces, and so which files are left to convert.
    const firstTask = messages.length + (rewrite?.messages?.length ?? 0);
    this.#converted ??= this.job.convert?.([deletion ?? {}, { files: rewrite?.files }], firstTask);
    if (this.#converted) this.#prepared = this.#withConverted(this.#prepared, await this.#converted);
    if (!staged) return this.publish();
    await this.#timed(protocol.prepareJob(this.#prepared.messages));
    return undefined;
  }

  /** The converted files come first, so that a partition's old rows stay ahead of its new ones. */
  #withConverted(own: Prepared, { files, messages }: Converted): Prepared {
    if (files.length === 0) return own;
    const { protocol } = this.job;
    protocol.deleteWithJob({ files });
    for (const message of messages) protocol.onTaskCommit(message);
    const numConvertedRows = totalsOf(messages.flatMap((message) => message.files)).numRows;
    const all = withRewrite(messages, { files, leavesFiles: false, messages: own.messages });
    return { messages: all, summary: { ...own.summary, numConvertedRows } };
  }

  /** Changes the table. */
  async publish(): Promise<CommitReceipt> {
    if (!this.#prepared)
      throw new LakesinkError('WRITE_FAILED', 'The write cannot be published before it has committed.');
    const { messages, summary } = this.#prepared;
    this.#published ??= this.#timed(this.job.protocol.commitJob(messages, summary));
    return receiptOf(await this.#published);
  }

  abort(): Promise<void> {
    return this.job.protocol.abortJob();
  }

  driverMetrics(): CustomTaskMetric[] {
    return [{ name: 'jobCommitTime', value: Math.round(this.#jobCommitTime) }];
  }

  #setUpOnce(): Promise<void> {
    this.#setUp ??= this.job.protocol.setupJob();
    return this.#setUp;
  }

  async #timed<T>(step: Promise<T>): Promise<T> {
    const start = performance.now();
    const result = await step;
    this.#jobCommitTime += performance.now() - start;
    return result;
  }
}

/** A file with no rows exists only to show plain readers the schema, so it is left out if the table has any other file. */
function withRewrite(own: readonly TaskCommitMessage[], rewrite: Rewrite): TaskCommitMessage[] {
  const messages = [...own, ...(rewrite.messages ?? [])];
  const withRows = messages.map((message) => ({
    ...message,
    files: message.files.filter(({ numRows }) => numRows > 0),
  }));
  return rewrite.leavesFiles || withRows.some(({ files }) => files.length > 0) ? withRows : messages;
}

/** A commit's figures, as the engine takes them. */
export function receiptOf(result: CommitResult): CommitReceipt {
  const { version, alreadyDone, added, removed, numParts } = result;
  const counts = Object.entries(result.summary ?? {}).filter(([, value]) => typeof value === 'number');
  const summary: WriteSummary = Object.fromEntries(counts);
  const figures = {
    ...summary,
    numFiles: added.numFiles,
    numOutputBytes: added.numBytes,
    numParts,
    numRemovedFiles: removed.numFiles,
    ...(alreadyDone && {
      numOutputRows: added.numRows - (summary.numTargetRowsCopied ?? 0) - (summary.numConvertedRows ?? 0),
    }),
  };
  return { version, alreadyDone, metrics: Object.entries(figures).map(([name, value]) => ({ name, value })) };
}
