import { parseSchema } from 'lakesink';

/**
 * A connector that logs every call that it gets. `hooks` run inside the calls of the same name, and
 * are given the attempt's partition and task ids.
 */
export function recordingTable({
  hooks = {},
  coordinator,
  writerExtras,
  writeExtras,
  capabilities = ['BATCH_WRITE'],
  builderExtras,
} = {}) {
  const calls = [];
  const table = {
    calls,
    committed: undefined,
    aborted: undefined,
    name: () => 'recording',
    schema: () => parseSchema('n int'),
    capabilities: () => new Set(capabilities),
    newWriteBuilder(info) {
      table.info = info;
      return { build: () => ({ toBatch: () => batchWrite, ...writeExtras }), ...builderExtras };
    },
  };
  async function record(name, ...ids) {
    calls.push([name, ...ids].join(' '));
    await hooks[name]?.(...ids);
  }
  async function createWriter(partitionId, taskId) {
    await record('createWriter', partitionId, taskId);
    const rows = [];
    return {
      async write(row) {
        await record('write', partitionId, taskId);
        rows.push(row.n);
      },
      async commit() {
        await record('commit', partitionId, taskId);
        return { taskId, rows };
      },
      abort: () => record('abort', partitionId, taskId),
      close: () => record('close', partitionId, taskId),
      ...writerExtras?.(rows),
    };
  }
  const batchWrite = {
    async createBatchWriterFactory({ numPartitions }) {
      await record('createFactory', numPartitions);
      return { createWriter };
    },
    ...(coordinator !== undefined && { useCommitCoordinator: () => coordinator }),
    onDataWriterCommit: (message) => record('onDataWriterCommit', message.taskId),
    async commit(messages) {
      await record('commitJob');
      table.committed = messages;
    },
    async abort(messages) {
      table.aborted = [...messages];
      await record('abortJob');
    },
  };
  return table;
}

/** A promise with its resolver, to hold one step until another has happened. */
export function gate() {
  let open = () => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}
