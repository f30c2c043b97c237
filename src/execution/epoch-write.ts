import { ownRecipe, type Recipe, rebuild } from '../connector/recipe.js';
import type { StreamingDataWriterFactory, StreamingWrite } from '../connector/streaming.js';
import type { BatchWrite, DataWriterFactory } from '../connector/write.js';

/** Wraps one epoch of a stream as a BatchWrite, so that it runs like any job. */
export function epochWrite(write: StreamingWrite, epochId: number): BatchWrite {
  return {
    createBatchWriterFactory: async (info) =>
      epochFactory(await write.createStreamingWriterFactory(info), epochId),
    useCommitCoordinator: () => write.useCommitCoordinator?.() ?? true,
    commit: (messages) => write.commit(epochId, messages),
    abort: (messages) => write.abort(epochId, messages),
  };
}

export async function rebuildEpochFactory(input: {
  factory: Recipe;
  epochId: number;
}): Promise<DataWriterFactory> {
  return epochFactory(await rebuild<StreamingDataWriterFactory>(input.factory), input.epochId);
}

function epochFactory(streaming: StreamingDataWriterFactory, epochId: number): DataWriterFactory {
  return {
    createWriter: (partitionId, taskId) => streaming.createWriter(partitionId, taskId, epochId),
    recipe() {
      const factory = streaming.recipe?.();
      return factory && ownRecipe('rebuildEpochFactory', { factory, epochId });
    },
  };
}
