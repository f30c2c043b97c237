import type { CommitResult, TaskCommitMessage } from '../../commit-protocol/file-commit-protocol.js';
import { TableDirectory } from '../../commit-protocol/table-directory.js';
import { type DataFile, totalsOf } from '../../commit-protocol/table-state.js';
import type { InputPartition, PartitionReaderFactory, Scan } from '../../connector/read.js';
import { readerOf } from '../../connector/reader-of.js';
import { ownRecipe } from '../../connector/recipe.js';
import type { CommitReceipt } from '../../connector/write.js';
import { Options } from '../../data/options.js';
import { type JobOptions, runJob } from '../../execution/run-job.js';
import { nodeFileSystem } from '../../storage/local/node-file-system.js';
import { readDataFile } from '../../table/file-scan.js';
import { losingToCleanUps } from '../../table/overtaken.js';
import type { Snapshot } from '../../table-formats/hive/snapshot.js';
import { parseLayout, type TableLayout } from '../../table-formats/table-layout.js';
import type { TableLocation } from '../../table-formats/table-location.js';
import { FileBatchWrite, type FileJob } from '../../writers/file-batch-write.js';
import { describeWrite } from '../../writers/file-write.js';
import type { WriteDescription } from '../../writers/write-description.js';
import type { FileRun } from './plan-compaction.js';

type RunPartition = InputPartition & FileRun;

/** Rewrites each run of a snapshot's files as fewer, in one commit that changes no row. */
export async function compact(
  site: TableLocation,
  base: Snapshot,
  runs: readonly FileRun[],
  targetFileSize: number,
  options: JobOptions,
): Promise<Pick<CommitResult, 'version' | 'added' | 'removed'>> {
  const layout = parseLayout(base.metadata);
  const description = await describeWrite({
    schema: layout.schema,
    transforms: layout.partitioning.transforms,
    format: layout.format,
    options: new Options(layout.options, { targetFileSize, maxConcurrentOutputFileWriters: 1 }),
  });
  const files = runs.flatMap((run) => run.files);
  const write = new CompactionWrite(runs, description, {
    fileSystem: site.directory.fileSystem,
    protocol: site.newProtocol({ operation: 'compact', base, dataChange: false, signal: options.signal }),
    replaces: () => ({ files }),
    staged: false,
  });
  const scan: Scan<RunPartition> = {
    readSchema: () => layout.schema,
    planInputPartitions: () => runs.map((run) => ({ ...run, sizeInBytes: totalsOf(run.files).numBytes })),
    createReaderFactory: () => runReaderFactory(site.directory, layout),
  };
  // Each run is a task of its own, so that each message's files are those of one run.
  const { receipt } = await losingToCleanUps(site.directory, base, () =>
    runJob(scan, write, { ...options, divided: true }),
  );
  return { version: receipt.version ?? 0, added: totalsOf(write.added), removed: totalsOf(files) };
}

/** Gives each new file the place of the files that it came from, so that a scan's rows keep their order. */
class CompactionWrite extends FileBatchWrite {
  added: readonly Omit<DataFile, 'id'>[] = [];
  readonly #targetSize: number;

  constructor(
    private readonly runs: readonly FileRun[],
    description: WriteDescription,
    job: FileJob,
  ) {
    super(description, job);
    this.#targetSize = description.targetFileSize;
  }

  override commit(messages: readonly TaskCommitMessage[]): Promise<CommitReceipt | undefined> {
    const placed = messages.map((message, task) => {
      const { files: sources, goesOn } = this.runs[task];
      // Files are named by a counter, and a longer name has a higher count.
      const inOrder = message.files.toSorted(
        (a, b) => a.path.length - b.path.length || (a.path < b.path ? -1 : 1),
      );
      const files = inOrder.map((file, index) => ({
        ...file,
        inPlaceOf: sources[0].id,
        filledTo: goesOn || index < inOrder.length - 1 ? this.#targetSize : undefined,
      }));
      return { ...message, files };
    });
    this.added = placed.flatMap(({ files }) => files);
    return super.commit(placed);
  }
}

/** Follows the recipe of a compaction's reader factory. */
export function rebuildRunReaderFactory(input: {
  path: string;
  layout: TableLayout;
}): PartitionReaderFactory<RunPartition> {
  return runReaderFactory(new TableDirectory(input.path), input.layout);
}

function runReaderFactory(
  directory: TableDirectory,
  layout: TableLayout,
): PartitionReaderFactory<RunPartition> {
  const recipe = ownRecipe('rebuildRunReaderFactory', { path: directory.path, layout });
  return {
    createColumnarReader: ({ files }) =>
      readerOf(async function* (count) {
        for (const file of files) {
          yield* readDataFile(directory, file, { layout, columns: layout.schema });
          count('bytesRead', file.size);
        }
      }),
    recipe: () => (directory.fileSystem === nodeFileSystem ? recipe : undefined),
  };
}
