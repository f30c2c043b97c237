import type { TaskCommitMessage } from '../../commit-protocol/file-commit-protocol.js';
import type { DataFile } from '../../commit-protocol/table-state.js';
import type {
  DeltaWriter,
  DeltaWriterFactory,
  RowLevelPartition,
  RowLevelRead,
  SupportsDelta,
} from '../../connector/delta.js';
import type { PartitionReaderFactory } from '../../connector/read.js';
import { ownRecipe, type Recipe, rebuild } from '../../connector/recipe.js';
import type { DataWriter, DataWriterFactory } from '../../connector/write.js';
import type { BoundCondition } from '../../data/condition/bound-condition.js';
import { mayMatch, mustMatch } from '../../data/condition/match-statistics.js';
import { toRows } from '../../data/rows/to-rows.js';
import type { Schema } from '../../data/schema/types.js';
import { survivors } from '../../execution/row-level/change-scan.js';
import { fileStatistics, type TableLayout } from '../../table-formats/table-layout.js';
import type { DataFileReader, TableLog } from '../../table-formats/table-log.js';
import type { Rewrite } from '../../writers/file-batch-write.js';
import { type FilePartition, fileReaderFactory } from '../file-scan.js';

/** All files of one version of a table, and the condition that a row must meet to change. */
export interface ChangeScope {
  readonly log: TableLog;
  readonly layout: TableLayout;
  readonly files: readonly DataFile[];
  readonly condition: BoundCondition;
  /** In place of the log's own, for files that were written before the table had this layout. */
  readonly reader?: DataFileReader;
}

type Candidate = FilePartition & RowLevelPartition;

/** The reading half of a change to files. Each file that holds a changed row is written anew, so plain readers stay right. */
export class CopyOnWrite implements Omit<SupportsDelta<Candidate>, 'newWriteBuilder'> {
  #replaced: readonly DataFile[] = [];

  constructor(protected readonly scope: ChangeScope) {}

  /** Rows need no ids, because a row is changed by rewriting its whole file. */
  rowIdSchema(): Schema {
    return { fields: [] };
  }

  planInputPartitions(): Candidate[] {
    const { layout, files, condition } = this.scope;
    return byPartition(files).flatMap((file) => {
      const statistics = fileStatistics(layout, file);
      if (!mayMatch(condition, statistics)) return [];
      return {
        files: [file],
        sizeInBytes: file.size,
        numRows: file.numRows,
        matchesWholly: mustMatch(condition, statistics),
      };
    });
  }

  createReaderFactory({ columns, mayFilter }: RowLevelRead): PartitionReaderFactory<Candidate> {
    const { log, layout, condition, reader } = this.scope;
    return fileReaderFactory(reader ?? log.fileReader(layout), {
      layout,
      columns,
      where: mayFilter ? condition : undefined,
      loosely: true,
    });
  }

  replacePartitions(partitions: readonly Candidate[]): void {
    this.#replaced = partitions.flatMap(({ files }) => files);
  }

  /** What the commit takes out. */
  get rewrite(): Rewrite {
    return { files: this.#replaced, leavesFiles: this.#replaced.length < this.scope.files.length };
  }
}

/** Neighbours share a task, so with a partition's files side by side, their rows end up in one new file. */
export function byPartition(files: readonly DataFile[]): DataFile[] {
  const groups = new Map<string, DataFile[]>();
  for (const file of files) {
    const key = JSON.stringify(file.partitionValues);
    const group = groups.get(key) ?? [];
    groups.set(key, group);
    group.push(file);
  }
  return [...groups.values()].flat();
}

type FileWriters = DataWriterFactory<TaskCommitMessage>;

/** Delta writers over a job's file writers. Their tasks are numbered from `firstTask` on, as file names show. */
export function fileDeltaWriters(files: FileWriters, firstTask = 0): DeltaWriterFactory<TaskCommitMessage> {
  return {
    createWriter: async (partitionId, taskId) =>
      deltaWriter(await files.createWriter(firstTask + partitionId, taskId)),
    recipe() {
      const inner = files.recipe?.();
      return inner && ownRecipe('rebuildFileDeltaWriters', { inner, firstTask });
    },
  };
}

/** Follows the recipe of `fileDeltaWriters`. */
export async function rebuildFileDeltaWriters(input: {
  inner: Recipe;
  firstTask: number;
}): Promise<DeltaWriterFactory<TaskCommitMessage>> {
  return fileDeltaWriters(await rebuild<FileWriters>(input.inner), input.firstTask);
}

/** The commit takes the old files out, so a row is deleted by not being written again. */
function deltaWriter(files: DataWriter<TaskCommitMessage>): DeltaWriter<TaskCommitMessage> {
  return {
    write: (row) => files.write(row),
    insert: (row) => files.write(row),
    update: (_metadata, _id, row) => files.write(row),
    delete: () => {},
    async writeChanges(changes): Promise<void> {
      const rows = survivors(changes);
      if (files.writeBatch) return files.writeBatch(rows);
      for (const row of toRows(rows)) await files.write(row);
    },
    commit: () => files.commit(),
    abort: () => files.abort(),
    close: () => files.close(),
    currentMetricsValues: () => files.currentMetricsValues?.() ?? [],
  };
}
