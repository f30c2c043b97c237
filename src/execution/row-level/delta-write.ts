import {
  type ChangeBatch,
  type DeltaBatchWrite,
  type DeltaWriter,
  type DeltaWriterFactory,
  RowOperation,
} from '../../connector/delta.js';
import { ownRecipe, type Recipe, rebuild } from '../../connector/recipe.js';
import type { BatchWrite, DataWriterFactory } from '../../connector/write.js';
import { toRows } from '../../data/rows/to-rows.js';
import { batchWriter } from './batch-writer.js';
import { type ChangeLayout, unpackChanges } from './change-scan.js';

/** How changes are handed to a table's writers. */
export interface Handover {
  readonly layout: ChangeLayout;
  readonly splitsUpdates: boolean;
}

/** A DeltaBatchWrite as a job takes it: as the write of a change scan's batches. */
export function asBatchWrite(write: DeltaBatchWrite, { layout, splitsUpdates }: Handover): BatchWrite {
  const handover = { layout, splitsUpdates };
  return {
    createBatchWriterFactory: async (info) =>
      changeWriters(await write.createBatchWriterFactory(info), handover),
    useCommitCoordinator: () => write.useCommitCoordinator?.() ?? true,
    onDataWriterCommit: (message) => write.onDataWriterCommit?.(message),
    commit: (messages, summary) => write.commit(messages, summary),
    abort: (messages) => write.abort(messages),
  };
}

/** Follows the recipe of the factory that `asBatchWrite` makes. */
export async function rebuildChangeWriters(input: {
  inner: Recipe;
  handover: Handover;
}): Promise<DataWriterFactory> {
  return changeWriters(await rebuild<DeltaWriterFactory>(input.inner), input.handover);
}

function changeWriters(factory: DeltaWriterFactory, handover: Handover): DataWriterFactory {
  return {
    async createWriter(partitionId, taskId) {
      const writer = await factory.createWriter(partitionId, taskId);
      return batchWriter({
        writeBatch(batch) {
          const changes = unpackChanges(handover.layout, batch);
          return writer.writeChanges ? writer.writeChanges(changes) : rowByRow(writer, changes, handover);
        },
        commit: () => writer.commit(),
        abort: () => writer.abort(),
        close: () => writer.close(),
        currentMetricsValues: () => writer.currentMetricsValues?.() ?? [],
      });
    },
    recipe() {
      const inner = factory.recipe?.();
      return inner && ownRecipe('rebuildChangeWriters', { inner, handover });
    },
  };
}

async function rowByRow(
  writer: DeltaWriter,
  changes: ChangeBatch,
  { splitsUpdates }: Handover,
): Promise<void> {
  const [ids, metadata, rows] = [changes.ids, changes.metadata, changes.rows].map((batch) => toRows(batch));
  for (const [index, operation] of changes.operations.entries()) {
    const [id, about, row] = [ids[index], metadata[index], rows[index]];
    if (operation === RowOperation.copy) await writer.write(row, about);
    else if (operation === RowOperation.insert) await writer.insert(row);
    else if (operation === RowOperation.delete) await writer.delete(about, id);
    else if (!splitsUpdates) await writer.update(about, id, row);
    else {
      await writer.delete(about, id);
      await (writer.reinsert ? writer.reinsert(about, row) : writer.insert(row));
    }
  }
}
