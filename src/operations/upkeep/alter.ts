import {
  commitStaged,
  type JobPlan,
  type TaskCommitMessage,
} from '../../commit-protocol/file-commit-protocol.js';
import { type DataFile, type NewFile, type Totals, totalsOf } from '../../commit-protocol/table-state.js';
import type { CommitReceipt } from '../../connector/write.js';
import { formatTransform } from '../../data/schema/transform.js';
import { formatSchema } from '../../data/schema/types.js';
import { throwIfAborted, wrapError } from '../../errors.js';
import { requirementsOf } from '../../execution/shuffle/requirements.js';
import { runArrangedJob } from '../../execution/shuffle/run-arranged-job.js';
import { FileTable } from '../../table/file-table.js';
import { newReaderWarnings } from '../../table/reader-warnings.js';
import { type Alteration, resolveAlteration } from '../../table/schema-change/alteration.js';
import {
  conversionRequest,
  convertedScan,
  rehearseConversion,
} from '../../table/schema-change/conversion.js';
import { type PlannedChange, planChange } from '../../table/schema-change/planned-change.js';
import { differsBeyond } from '../../table-formats/schema-change.js';
import { parseLayout, type TableLayout, toMetadata } from '../../table-formats/table-layout.js';
import type { TableLog } from '../../table-formats/table-log.js';
import { FileBatchWrite, type FileJob } from '../../writers/file-batch-write.js';
import { describeWrite, FileWrite, type FileWriteRequest } from '../../writers/file-write.js';
import type { WriteDescription } from '../../writers/write-description.js';
import { type RunOptions, withJobOptions } from '../run-options.js';
import { losingToCleanUps } from '../target.js';

/** What `alter` did, or would do. */
export interface AlterResult {
  /** The table's version afterwards. */
  readonly version: number;
  /** No version was made, because of `dryRun` or because the table was so already. */
  readonly skipped: boolean;
  /** An earlier call under the same `id` had landed. */
  readonly alreadyDone: boolean;
  /** The files that were written anew. In a dry run, they are taken to be like the old ones. */
  readonly added: Totals;
  readonly removed: Totals;
  /** The table's columns afterwards, as DDL. */
  readonly schema: string;
  readonly partitioning: readonly string[];
  readonly warnings: readonly string[];
}

type Commit = Pick<AlterResult, 'version' | 'alreadyDone' | 'added' | 'removed'>;

/** Changes a table's columns or partitioning in one commit, which also rewrites the files that its format asks for. */
export async function alter(
  log: TableLog,
  alteration: Alteration,
  options: RunOptions,
): Promise<AlterResult> {
  const { dryRun = false, signal } = options;
  throwIfAborted(signal);
  if (!dryRun) await log.catchUp?.();
  const base = await log.snapshot();
  const before = parseLayout(base.metadata);
  const id =
    options.id === undefined
      ? undefined
      : { key: options.id, fingerprint: `alter ${JSON.stringify(alteration)}` };
  // This comes first, since the table that the earlier call left may no longer have the columns that are named.
  const earlier = id && (await log.findWrite(id));
  if (earlier)
    return resultOf({ ...earlier, alreadyDone: true }, parseLayout((await log.snapshot()).metadata));

  const change = planChange(log, resolveAlteration(before, alteration));
  const { metadata, rules } = log.planWrite(toMetadata(change.after), 'alter');
  const request = conversionRequest(change.after, rules);
  await describeWrite(request);
  const files = filesToRewrite(change, base.files);
  const removed = totalsOf(files);
  const warnings = newReaderWarnings(before, change.after);
  if (dryRun || (!id && !differsBeyond(change, []))) {
    await rehearseConversion(log, change, files, rules, signal);
    const commit = { version: base.version, alreadyDone: false, added: removed, removed };
    return { ...resultOf(commit, change.after), skipped: true, warnings };
  }

  // A rival's new files would keep the old layout.
  const reads = change.rewritesFiles ? () => true : undefined;
  const plan: JobPlan = { operation: 'alter', base, metadata, reads, id, signal };
  try {
    const commit = await losingToCleanUps(new FileTable(log, before, base), () =>
      files.length === 0 && !change.rewritesFiles
        ? commitStaged(log.newProtocol(plan), async () => [])
        : rewrite(log, change, files, request, plan, options),
    );
    return { ...resultOf(commit, change.after), warnings };
  } catch (error) {
    throw wrapError(error, 'WRITE_FAILED', `The alter of ${log.path} failed`);
  }
}

function filesToRewrite(change: PlannedChange, files: readonly DataFile[]): readonly DataFile[] {
  if (change.rewritesFiles) return files;
  if (!change.showsColumnsInFiles || !differsBeyond(change, ['allowNull']) || files.length === 0) return [];
  // Of a table that has rows, the file must have some: with none, a JSON file names no column.
  const withRows = files.filter(({ numRows }) => numRows !== 0);
  return [
    (withRows.length > 0 ? withRows : files).reduce((least, file) => (file.size < least.size ? file : least)),
  ];
}

async function rewrite(
  log: TableLog,
  change: PlannedChange,
  files: readonly DataFile[],
  request: FileWriteRequest,
  plan: JobPlan,
  options: RunOptions,
): Promise<Commit> {
  let added: readonly NewFile[] = [];
  const job: FileJob = {
    scratch: log.scratch,
    protocol: log.newProtocol(plan),
    staged: false,
    replaces(written) {
      added = written;
      return { files };
    },
  };
  const write = new FileWrite(request, {
    newBatchWrite: async (description) =>
      change.rewritesFiles
        ? new FileBatchWrite(description, job)
        : new InPlaceWrite(description, job, files[0]),
    countReplaced: async () => files.length,
  });
  const scan = convertedScan(log, change, files);
  const { receipt } = await withJobOptions(options, async (jobOptions) =>
    runArrangedJob(scan, await write.toBatch(), requirementsOf(write, request), jobOptions),
  );
  const { version = 0, alreadyDone = false } = receipt;
  return { version, alreadyDone, added: totalsOf(added), removed: totalsOf(files) };
}

/** Rewrites one file among others. The new one takes its place, so that a scan's rows keep their order. */
class InPlaceWrite extends FileBatchWrite {
  constructor(
    description: WriteDescription,
    job: FileJob,
    private readonly replaced: DataFile,
  ) {
    super(description, job);
  }

  override commit(messages: readonly TaskCommitMessage[]): Promise<CommitReceipt | undefined> {
    const inPlaceOf = this.replaced.id;
    return super.commit(
      messages.map((message) => ({
        ...message,
        files: message.files.map((file) => ({ ...file, inPlaceOf })),
      })),
    );
  }
}

function resultOf({ version, alreadyDone, added, removed }: Commit, layout: TableLayout): AlterResult {
  const [schema, partitioning] = [
    formatSchema(layout.schema),
    layout.partitioning.transforms.map(formatTransform),
  ];
  return { version, skipped: false, alreadyDone, added, removed, schema, partitioning, warnings: [] };
}
