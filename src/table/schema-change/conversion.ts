import type {
  Deletion,
  FileCommitProtocol,
  TaskCommitMessage,
} from '../../commit-protocol/file-commit-protocol.js';
import type { DataFile } from '../../commit-protocol/table-state.js';
import type { Scan } from '../../connector/read.js';
import { ownRecipe } from '../../connector/recipe.js';
import type { LogicalWriteInfo } from '../../connector/write.js';
import { Options } from '../../data/options.js';
import type { Schema } from '../../data/schema/types.js';
import { Executor } from '../../execution/executor.js';
import { sideJobs } from '../../execution/run-job.js';
import { deriveScan, type Step } from '../../execution/scans/derive-scan.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import type { SchemaChange } from '../../table-formats/schema-change.js';
import type { TableLayout } from '../../table-formats/table-layout.js';
import type { TableLog } from '../../table-formats/table-log.js';
import type { Converted } from '../../writers/file-batch-write.js';
import { describeWrite, type FileWriteRequest, rehearseWrite } from '../../writers/file-write.js';
import { FileWriterFactory } from '../../writers/file-writer-factory.js';
import type { FileRules } from '../../writers/write-description.js';
import { type FilePartition, scanFiles } from '../file-scan.js';
import { byPartition } from '../row-level/copy-on-write.js';
import { batchConverter } from './convert-columns.js';
import { fileDescriber } from './old-files.js';

/** The rows of a table's old files, with its new columns. Reading them fails at a value that cannot be kept. */
export function convertedScan(log: TableLog, change: SchemaChange, files: readonly DataFile[]): Scan {
  const { before, after, renamed } = change;
  const partitions = byPartition(files).map((file) => ({ files: [file], sizeInBytes: file.size }));
  const input = { renamed, to: after.schema, table: log.path };
  return deriveScan(
    scanFiles(log, partitions, { layout: before, columns: before.schema }),
    after.schema,
    rebuildConversionStep(input),
    ownRecipe('rebuildConversionStep', input),
  );
}

export function rebuildConversionStep(input: {
  renamed: Schema;
  to: Schema;
  table: string;
}): Step<FilePartition> {
  const convert = batchConverter(input.renamed, input.to);
  return async function* (batches, { files: [{ path }] }) {
    for await (const batch of batches) yield convert(batch, `${input.table}/${path}`);
  };
}

/** How to write rows that a table holds already, which follow no order or condition of the write that they go with. */
export function conversionRequest(layout: TableLayout, rules: FileRules): FileWriteRequest {
  const { schema, format, partitioning, options } = layout;
  return { schema, format, rules, options: new Options(options), transforms: partitioning.transforms };
}

/** Reads and checks every row as rewriting these files would, and writes nothing. */
export async function rehearseConversion(
  log: TableLog,
  change: SchemaChange,
  files: readonly DataFile[],
  rules: FileRules,
  signal?: AbortSignal,
): Promise<void> {
  const scan = convertedScan(log, change, files);
  const batches = new PartitionBatches(
    scan.createReaderFactory(),
    await scan.planInputPartitions(),
    scan.readSchema(),
    signal,
  );
  await rehearseWrite(await describeWrite(conversionRequest(change.after, rules)), batches);
}

/** Rewrites the files that a write leaves in its table, when that write changes the schema. It shares the write's commit. */
export class Conversion {
  constructor(
    private readonly log: TableLog,
    private readonly change: SchemaChange,
    private readonly info: Pick<LogicalWriteInfo, 'runJob' | 'signal'>,
  ) {}

  /** A write chooses partitions by their values in the new types, and the log spells them in the old ones. */
  ofOldFiles(deletion: Deletion | undefined): Deletion | undefined {
    const where = deletion?.where;
    const describe = fileDescriber(this.change);
    return where ? { ...deletion, where: (file) => where(describe(file)) } : deletion;
  }

  /** Stages the files' rows through the write's own protocol, in tasks that are numbered from `firstTask` on. */
  async copy(
    files: readonly DataFile[],
    protocol: FileCommitProtocol,
    rules: FileRules,
    firstTask: number,
  ): Promise<Converted> {
    const { log, change } = this;
    const { signal, runJob = sideJobs({ executor: new Executor({ workers: 1 }), signal }) } = this.info;
    const messages: TaskCommitMessage[] = [];
    if (files.length === 0) return { files, messages };
    const description = await describeWrite(conversionRequest(change.after, rules));
    await runJob(convertedScan(log, change, files), {
      createBatchWriterFactory: ({ memoryPerTask }) =>
        new FileWriterFactory(description, protocol, memoryPerTask, log.scratch, firstTask),
      useCommitCoordinator: () => false,
      commit: (copied: readonly TaskCommitMessage[]) => void messages.push(...copied),
      // The write's own abort clears all of its staging.
      abort: () => {},
    });
    return { files, messages };
  }

  /** Refuses what `copy` would, and writes nothing. */
  rehearse(files: readonly DataFile[], rules: FileRules): Promise<void> {
    return rehearseConversion(this.log, this.change, files, rules, this.info.signal);
  }
}
