import { from, fromPartitions, fromTable, LakesinkError, parseSchema } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { gate, recordingTable } from '../support/recording-table.js';

const schema = 'n int';
const partitions = (...lists) =>
  fromPartitions(
    lists.map((list) => () => list.map((n) => ({ n }))),
    { schema },
  );
const fail = (message) => () => {
  throw new Error(message);
};
const named = (table, name) => table.calls.filter((call) => call.startsWith(`${name} `));

describe('a writer', () => {
  test('commits and is closed, and the job commits after it', async () => {
    const table = recordingTable();
    const result = await partitions([1, 2]).writeTo(table).append();
    expect(table.calls).toEqual([
      'createFactory 1',
      'createWriter 0 0',
      'write 0 0',
      'write 0 0',
      'commit 0 0',
      'close 0 0',
      'onDataWriterCommit 0',
      'commitJob',
    ]);
    expect(table.committed).toEqual([{ taskId: 0, rows: [1, 2] }]);
    expect(result.numOutputRows).toBe(2);
  });

  test.each(['write', 'commit'])('whose %s fails is aborted and closed', async (step) => {
    const table = recordingTable({ hooks: { [step]: fail('broken') } });
    await expect(partitions([1]).writeTo(table).append({ maxAttempts: 1 })).rejects.toThrow('broken');
    expect(table.calls.slice(-4)).toEqual([`${step} 0 0`, 'abort 0 0', 'close 0 0', 'abortJob']);
  });

  test('does not hide its first error behind those of abort and close', async () => {
    const hooks = {
      write: fail('first'),
      abort: fail('second'),
      close: fail('third'),
      abortJob: fail('fourth'),
    };
    const table = recordingTable({ hooks });
    const error = await partitions([1])
      .writeTo(table)
      .append({ maxAttempts: 1 })
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(LakesinkError);
    expect(error).toMatchObject({ code: 'WRITE_FAILED', cause: { message: 'first' } });
    expect(table.calls).toContain('close 0 0');
  });

  test('is given batches if it takes them, or else all rows at once', async () => {
    const writeAll = (rows) => async (given) => {
      for await (const { n } of given) rows.push(-n);
    };
    const all = recordingTable({ writerExtras: (rows) => ({ writeAll: writeAll(rows) }) });
    const batches = recordingTable({
      writerExtras: (rows) => ({
        writeAll: writeAll(rows),
        writeBatch: (batch) => void rows.push([...batch.columns[0].values]),
      }),
    });
    for (const table of [all, batches]) await partitions([1, 2]).writeTo(table).append();
    expect(all.committed[0].rows).toEqual([-1, -2]);
    expect(batches.committed[0].rows).toEqual([[1, 2]]);
  });

  test('whose writeAll leaves rows untaken does not commit', async () => {
    const table = recordingTable({ writerExtras: () => ({ writeAll: () => {} }) });
    await expect(partitions([1]).writeTo(table).append()).rejects.toThrow('before it had taken every row');
    expect(named(table, 'commit')).toEqual([]);
  });
});

describe('a failed task', () => {
  test('is tried again under a new task id, and its rows land once', async () => {
    const table = recordingTable({ hooks: { commit: (_, taskId) => taskId < 2 && fail('flaky')() } });
    const result = await partitions([1, 2]).writeTo(table).append();
    expect(named(table, 'createWriter')).toEqual([
      'createWriter 0 0',
      'createWriter 0 1',
      'createWriter 0 2',
    ]);
    expect(table.committed).toEqual([{ taskId: 2, rows: [1, 2] }]);
    expect(result.numOutputRows).toBe(2);
  });

  test('fails the job at its fourth failure, and the job is not tried again', async () => {
    const table = recordingTable({ hooks: { write: fail('broken') } });
    await expect(partitions([1]).writeTo(table).append()).rejects.toThrow('broken');
    expect(named(table, 'createWriter')).toHaveLength(4);
    expect(named(table, 'createFactory')).toHaveLength(1);
  });

  test('is not tried again when its input can be read only once', async () => {
    const table = recordingTable({ hooks: { commit: fail('broken') } });
    await expect(
      from([{ n: 1 }].values())
        .writeTo(table)
        .append(),
    ).rejects.toThrow('broken');
    expect(named(table, 'createWriter')).toHaveLength(1);
  });

  test('is not tried again for an error in the data', async () => {
    const table = recordingTable();
    await expect(partitions([1, 1.5]).writeTo(table).append()).rejects.toMatchObject({
      code: 'INVALID_VALUE',
    });
    expect(named(table, 'createWriter')).toHaveLength(1);
  });

  test.each([schema, undefined])('calls its partition function again (schema: %s)', async (given) => {
    let calls = 0;
    function* flaky() {
      yield { n: 1 };
      if (++calls < 3) throw new Error('timeout');
      yield { n: 2 };
    }
    const table = recordingTable();
    await fromPartitions([flaky], { schema: given }).writeTo(table).append();
    expect(table.committed[0].rows).toEqual([1, 2]);
  });

  test('is refused an iterator that its first attempt has drained', async () => {
    const rows = [{ n: 1 }].values();
    const table = recordingTable({ hooks: { commit: (_, taskId) => taskId === 0 && fail('flaky')() } });
    await expect(
      fromPartitions([() => rows], { schema })
        .writeTo(table)
        .append(),
    ).rejects.toThrow('read already');
  });
});

describe('the job', () => {
  test('hears of each message as it arrives, and commits them in order of partition', async () => {
    const heard = gate();
    const table = recordingTable({
      hooks: { write: (partitionId) => partitionId === 0 && heard.opened, onDataWriterCommit: heard.open },
    });
    await partitions([1], [2]).writeTo(table).append({ workers: 2 });
    expect(named(table, 'onDataWriterCommit')).toEqual(['onDataWriterCommit 1', 'onDataWriterCommit 0']);
    expect(table.committed.map(({ rows }) => rows)).toEqual([[1], [2]]);
  });

  test('aborts with empty slots when a task fails, and starts no more tasks', async () => {
    const table = recordingTable({
      hooks: { write: (partitionId) => partitionId === 1 && fail('broken')() },
    });
    await expect(
      partitions([1], [2], [3]).writeTo(table).append({ workers: 1, maxAttempts: 1 }),
    ).rejects.toThrow('broken');
    expect(table.aborted).toEqual([{ taskId: 0, rows: [1] }, null, null]);
    expect(named(table, 'createWriter')).toHaveLength(2);
  });

  test('aborts only after its other tasks have', async () => {
    const started = gate();
    async function* endless() {
      started.open();
      yield await new Promise(() => {});
    }
    const broken = () => started.opened.then(fail('broken'));
    const table = recordingTable();
    await expect(
      fromPartitions([endless, broken], { schema }).writeTo(table).append({ workers: 2, maxAttempts: 1 }),
    ).rejects.toThrow('broken');
    expect(table.calls.slice(-3)).toEqual(['abort 0 0', 'close 0 0', 'abortJob']);
  });

  test.each(['onDataWriterCommit', 'commitJob'])('aborts when %s fails', async (step) => {
    const table = recordingTable({ hooks: { [step]: fail('broken') } });
    await expect(partitions([1]).writeTo(table).append()).rejects.toThrow('broken');
    expect(table.calls.slice(-2)).toEqual([expect.stringContaining(step), 'abortJob']);
    expect(table.aborted).toEqual([{ taskId: 0, rows: [1] }]);
  });

  test('runs no task if the factory cannot be made', async () => {
    const table = recordingTable({ hooks: { createFactory: fail('no factory') } });
    await expect(partitions([1]).writeTo(table).append()).rejects.toThrow('no factory');
    expect(table.calls).toEqual(['createFactory 1']);
  });

  test('runs one task when there are no input partitions', async () => {
    const table = recordingTable();
    await partitions().writeTo(table).append();
    expect(table.committed).toEqual([{ taskId: 0, rows: [] }]);
  });

  test('aborts on a signal, even while its source is silent', async () => {
    const stop = new AbortController();
    async function* silent() {
      yield { n: 1 };
      setTimeout(() => stop.abort());
      await new Promise(() => {});
    }
    const table = recordingTable();
    await expect(
      from(silent(), { schema }).writeTo(table).append({ signal: stop.signal }),
    ).rejects.toMatchObject({ code: 'ABORTED' });
    expect(table.calls.slice(-3)).toEqual(['abort 0 0', 'close 0 0', 'abortJob']);
  });

  test('reports progress that ends at the whole', async () => {
    const seen = [];
    await partitions([1, 2], [3])
      .writeTo(recordingTable())
      .append({ onProgress: (progress) => seen.push(progress) });
    expect(seen.at(-1)).toMatchObject({ numRows: 3, numTasksDone: 2, numTasks: 2 });
  });
});

describe('two attempts at one partition', () => {
  const speculate = (table) => partitions([1], [2]).writeTo(table).append({ workers: 2, speculation: true });

  test('may not both commit under the coordinator', async () => {
    const denied = gate();
    const table = recordingTable({
      hooks: {
        commit: (_, taskId) => taskId === 1 && denied.opened,
        close: (_, taskId) => taskId === 2 && denied.open(),
      },
    });
    await speculate(table);
    expect(named(table, 'commit').sort()).toEqual(['commit 0 0', 'commit 1 1']);
    expect(table.calls).toContain('abort 1 2');
    expect(table.committed[1].taskId).toBe(1);
  });

  test('may both commit without it, and the first message wins', async () => {
    const won = gate();
    const hooks = {
      commit: (_, taskId) => taskId === 1 && won.opened,
      onDataWriterCommit: (taskId) => taskId === 2 && won.open(),
    };
    const table = recordingTable({ coordinator: false, hooks });
    const result = await speculate(table);
    expect(named(table, 'commit').sort()).toEqual(['commit 0 0', 'commit 1 1', 'commit 1 2']);
    expect(named(table, 'onDataWriterCommit')).toEqual(['onDataWriterCommit 0', 'onDataWriterCommit 2']);
    expect(table.committed[1]).toEqual({ taskId: 2, rows: [2] });
    expect(result.numOutputRows).toBe(2);
  });

  test.each([true, false])(
    'end with the straggler cancelled and aborted (coordinator: %s)',
    async (coordinator) => {
      const won = gate();
      const hooks = {
        write: (_, taskId) => taskId === 1 && won.opened,
        onDataWriterCommit: (taskId) => taskId === 2 && won.open(),
      };
      const table = recordingTable({ coordinator, hooks });
      await speculate(table);
      expect(table.calls.slice(-3)).toEqual(['abort 1 1', 'close 1 1', 'commitJob']);
      expect(table.committed[1].taskId).toBe(2);
    },
  );

  test('let another commit when the chosen one fails', async () => {
    const denied = gate();
    const hooks = {
      commit: (_, taskId) => taskId === 1 && denied.opened.then(fail('broken')),
      close: (_, taskId) => taskId === 2 && denied.open(),
    };
    const table = recordingTable({ hooks });
    await speculate(table);
    expect(table.committed[1]).toEqual({ taskId: 3, rows: [2] });
  });
});

describe('readers and metrics', () => {
  /** Three partitions of two rows, read through one reused row object. */
  function countingSource(events, sizeInBytes) {
    function createReader({ first }) {
      const row = { n: first - 1 };
      let seen = 0;
      return {
        next: () => ++row.n < first + 2 && ++seen > 0,
        get: () => row,
        close: () => void events.push('close'),
        currentMetricsValues: () => [{ name: 'seen', value: seen }],
        initMetricsValues([{ value }]) {
          events.push(`init ${value}`);
          seen = value;
        },
      };
    }
    return fromTable({
      name: () => 'counting',
      capabilities: () => new Set(['BATCH_READ']),
      newScan: () => ({
        readSchema: () => parseSchema(schema),
        planInputPartitions: () => [0, 2, 4].map((first) => ({ first, sizeInBytes })),
        createReaderFactory: () => ({ createReader }),
      }),
    });
  }

  test('readers that share a task are each closed, and each starts from the last one’s metrics', async () => {
    const [events, table] = [[], recordingTable()];
    const { metrics } = await countingSource(events, 10).writeTo(table).append({ workers: 1 });
    expect(events).toEqual(['close', 'init 2', 'close', 'init 4', 'close']);
    expect(table.committed).toEqual([{ taskId: 0, rows: [0, 1, 2, 3, 4, 5] }]);
    expect(metrics.seen).toBe(6);
  });

  test('a reader is closed when its writer fails', async () => {
    const events = [];
    const table = recordingTable({ hooks: { write: fail('broken') } });
    await expect(
      countingSource(events, 10).writeTo(table).append({ workers: 1, maxAttempts: 1 }),
    ).rejects.toThrow('broken');
    expect(events).toEqual(['close']);
  });

  test('metrics come from readers, from winning attempts and from the driver', async () => {
    const table = recordingTable({
      hooks: { commit: (_, taskId) => taskId === 0 && fail('flaky')() },
      writerExtras: (rows) => ({
        currentMetricsValues: () => [
          { name: 'sum', value: rows[0] + rows[1] },
          { name: 'most', value: rows[1] },
        ],
      }),
      writeExtras: {
        supportedCustomMetrics: () => [
          { name: 'most', description: '', aggregateTaskMetrics: (values) => Math.max(...values) },
        ],
        reportDriverMetrics: () => [{ name: 'commits', value: 1 }],
      },
    });
    const { metrics } = await countingSource([]).writeTo(table).append();
    expect(metrics).toEqual({ seen: 6, sum: 15, most: 5, commits: 1, numOutputRows: 6 });
  });
});
