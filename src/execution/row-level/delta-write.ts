import {
  type ChangeBatch,
  type DeltaBatchWrite,
  type DeltaWriter,
  type DeltaWriterFactory,
  RowOperation,
} from '../../connector/delta.js';
import { ownRecipe, type Recipe, rebuild } from '../../connector/recipe.js';
import type { BatchWrite, DataWriter, DataWriterFactory } from '../../connector/write.js';
import { toRows } from '../../data/rows/to-rows.js';
import { type ChangeLayout, unpackChanges } from './change-scan.js';

/** How changes are handed to a table's writers. */
export interface ChangeFormat {
  readonly layout: ChangeLayout;
  readonly splitsUpdates: boolean;
}

/** Wraps a DeltaBatchWrite as a BatchWrite of a change scan's batches. */
export function asBatchWrite(write: DeltaBatchWrite, { layout, splitsUpdates }: ChangeFormat): BatchWrite {
  const format = { layout, splitsUpdates };
  return {
    createBatchWriterFactory: async (info) =>
      changeWriters(await write.createBatchWriterFactory(info), format),
    useCommitCoordinator: () => write.useCommitCoordinator?.() ?? true,
    onDataWriterCommit: (message) => write.onDataWriterCommit?.(message),
    commit: (messages, summary) => write.commit(messages, summary),
    abort: (messages) => write.abort(messages),
  };
}

export async function rebuildChangeWriters(input: {
  inner: Recipe;
  format: ChangeFormat;
}): Promise<DataWriterFactory> {
  return changeWriters(await rebuild<DeltaWriterFactory>(input.inner), input.format);
}

function changeWriters(factory: DeltaWriterFactory, format: ChangeFormat): DataWriterFactory {
  return {
    async createWriter(partitionId, taskId) {
      const writer = await factory.createWriter(partitionId, taskId);
      return batchWriter({
        writeBatch(batch) {
          const changes = unpackChanges(format.layout, batch);
          return writer.writeChanges ? writer.writeChanges(changes) : rowByRow(writer, changes, format);
        },
        commit: () => writer.commit(),
        abort: () => writer.abort(),
        close: () => writer.close(),
        currentMetricsValues: () => writer.currentMetricsValues?.() ?? [],
      });
    },
    recipe() {
      const inner = factory.recipe?.();
      return inner && ownRecipe('rebuildChangeWriters', { inner, format });
    },
  };
}

async function rowByRow(
  writer: DeltaWriter,
  changes: ChangeBatch,
  { splitsUpdates }: ChangeFormat,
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

/** Completes a writer that only the engine calls, which gives it batches and never rows. */
export function batchWriter<Message>(
  writer: Omit<DataWriter<Message>, 'write'> & Required<Pick<DataWriter<Message>, 'writeBatch'>>,
): DataWriter<Message> {
  return {
    ...writer,
    write(): never {
      throw new TypeError('This writer takes only batches');
    },
  };
}
