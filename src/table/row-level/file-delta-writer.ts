import type { TaskCommitMessage } from '../../commit-protocol/file-commit-protocol.js';
import type { DeltaWriter, DeltaWriterFactory } from '../../connector/delta.js';
import { ownRecipe, type Recipe, rebuild } from '../../connector/recipe.js';
import type { DataWriter, DataWriterFactory } from '../../connector/write.js';
import { toRows } from '../../data/rows/to-rows.js';
import { survivors } from '../../execution/row-level/change-scan.js';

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
