import { from, fromSource, parseSchema } from 'lakesink';
import { describe, expect, it } from 'vitest';
import { counter } from './sources.js';

/** A streaming connector in memory that notes each call. */
function sink({
  capabilities = ['STREAMING_WRITE', 'TRUNCATE'],
  progress = true,
  updates,
  fail = () => false,
} = {}) {
  const table = {
    rows: [],
    calls: [],
    last: new Map(),
    name: () => 'memory',
    schema: () => parseSchema('id int'),
    capabilities: () => new Set(capabilities),
    ...(progress && { lastEpoch: (id) => table.last.get(id) }),
    newWriteBuilder({ queryId, epoch }) {
      let truncates = false;
      const streaming = {
        createStreamingWriterFactory: () => ({
          createWriter(_partitionId, _taskId, epochId) {
            const ids = [];
            return {
              write({ id }) {
                if (fail(id)) throw new Error(`no ${id}`);
                ids.push(id);
              },
              commit: () => ({ epochId, ids }),
              abort: () => void table.calls.push(`abort task ${epochId}`),
              close() {},
            };
          },
        }),
        commit(epochId, messages) {
          table.calls.push(`commit ${queryId} ${epochId} from ${messages.map((message) => message.epochId)}`);
          table.rows = [...(truncates ? [] : table.rows), ...messages.flatMap(({ ids }) => ids)];
          table.last.set(queryId, epoch);
        },
        abort: (epochId, messages) => void table.calls.push(`abort ${epochId} ${JSON.stringify(messages)}`),
      };
      return {
        updatesAsAppends: updates,
        truncate() {
          truncates = true;
          return this;
        },
        build: () => ({ toStreaming: () => streaming }),
      };
    },
  };
  return table;
}

const run = (source, table, options) =>
  fromSource(source)
    .writeTo(table)
    .stream({ id: 'q', once: true, everyRows: 2, ...options });

describe('a streaming connector', () => {
  it('gets rising epochs under one queryId, also after a restart', async () => {
    const table = sink();
    await run(counter(3), table);
    const result = await run(counter(5), table);
    expect(table.calls).toEqual(['commit q 0 from 0', 'commit q 1 from 1', 'commit q 2 from 2']);
    expect(table.rows).toEqual([0, 1, 2, 3, 4]);
    expect(result).toMatchObject({ endedBy: 'once', numEpochs: 1, epochId: 2, offset: 5, numOutputRows: 2 });
  });

  it('is told to abort a failed epoch, which the next run does again', async () => {
    let broken = true;
    const table = sink({ fail: (id) => broken && id === 3 });
    await expect(run(counter(4), table, { maxAttempts: 1 })).rejects.toThrow('no 3');
    expect(table.calls).toEqual(['commit q 0 from 0', 'abort task 1', 'abort 1 [null]']);
    broken = false;
    await run(counter(4), table);
    expect(table.rows).toEqual([0, 1, 2, 3]);
  });

  it('has only one attempt commit, by the coordinator, when the first is slow', async () => {
    const table = sink();
    const build = table.newWriteBuilder;
    const log = [];
    let attempts = 0;
    table.newWriteBuilder = (info) => {
      const streaming = build(info).build().toStreaming();
      const createWriter = (partitionId) => {
        const slow = partitionId === 3 && attempts++ === 0;
        return {
          write: () => slow && new Promise((resolve) => setTimeout(resolve, 2500)),
          commit: () => ({ ids: [log.push(partitionId) && partitionId] }),
          abort() {},
          close() {},
        };
      };
      const createStreamingWriterFactory = () => ({ createWriter });
      return { build: () => ({ toStreaming: () => ({ ...streaming, createStreamingWriterFactory }) }) };
    };
    const reader = () => {
      let left = 1;
      return { next: () => left-- > 0, get: () => ({ id: 1 }), close() {} };
    };
    const scan = {
      readSchema: table.schema,
      planInputPartitions: () => [{}, {}, {}, {}],
      createReaderFactory: () => ({ createReader: reader }),
    };
    const source = { name: 'parts', read: () => ({ offset: 1, plan: () => scan, last: true }) };
    await run(source, table, { workers: 4, speculation: true });
    expect(attempts).toBe(2);
    expect(log.sort()).toEqual([0, 1, 2, 3]);
    expect(table.rows).toEqual([0, 1, 2, 3]);
  });

  it('holds only the last epoch in complete mode, and keeps it when just the offset moves', async () => {
    const table = sink();
    const slices = [{ rows: [{ id: 1 }, { id: 2 }] }, { rows: [{ id: 3 }] }, {}];
    const read = (after = 0) => slices[after] && { ...slices[after], offset: after + 1 };
    expect(await run({ name: 'totals', read }, table, { outputMode: 'complete' })).toMatchObject({
      numEpochs: 3,
    });
    expect(table.rows).toEqual([3]);
  });

  it('takes update mode only if it takes updates as appends', async () => {
    const table = sink({ updates: true });
    await run(counter(3), table, { outputMode: 'update' });
    expect(table.rows).toEqual([0, 1, 2]);
    await expect(run(counter(3), sink(), { outputMode: 'update' })).rejects.toMatchObject({
      code: 'UNSUPPORTED',
    });
  });

  it.each([
    [['BATCH_WRITE'], 'append', 'STREAMING_WRITE'],
    [['STREAMING_WRITE'], 'complete', 'TRUNCATE'],
  ])('with only %s is refused in %s mode before any row comes', async (capabilities, outputMode, lacking) => {
    await expect(run(counter(0), sink({ capabilities }), { outputMode })).rejects.toThrow(lacking);
  });

  it('gets every row at least once if it keeps no progress', async () => {
    const table = sink({ progress: false });
    await run(counter(3), table);
    await run(counter(3), table);
    expect(table.rows).toEqual([0, 1, 2, 0, 1, 2]);
  });

  it('loses to a rival that committed the same offset first', async () => {
    const table = sink();
    const build = table.newWriteBuilder;
    table.newWriteBuilder = (info) => {
      const streaming = { ...build(info).build().toStreaming(), commit: () => ({ alreadyDone: true }) };
      return { build: () => ({ toStreaming: () => streaming }) };
    };
    await expect(
      from([{ id: 1 }])
        .writeTo(table)
        .stream({ id: 'q' }),
    ).rejects.toMatchObject({ code: 'CONFLICT' });
  });
});
