import { deleteFromTable, mergeIntoTable, parseSchema, updateTable } from 'lakesink';
import { formatSchema, readerOf } from 'lakesink/connector';
import { describe, expect, test } from 'vitest';
import { failure } from './tables.js';

/** A table in memory that knows its rows by a hidden number, and notes the calls that its writers get. */
function memoryTable({ split = false, copyOnWrite = false } = {}) {
  const stored = [
    [
      { _row: 0, _shard: 'a', id: 1, n: 10 },
      { _row: 1, _shard: 'a', id: 2, n: 20 },
    ],
    [{ _row: 2, _shard: 'b', id: 3, n: 30 }],
  ];
  const seen = {};
  function createWriter() {
    const calls = [];
    const noted = ['write', 'insert', 'update', 'delete', 'reinsert'].map((name) => [
      name,
      (...args) => void calls.push([name, ...args]),
    ]);
    return { ...Object.fromEntries(noted), commit: () => calls, abort() {}, close() {} };
  }
  const batchWrite = {
    createBatchWriterFactory: () => ({ createWriter }),
    commit: (messages, summary) => void Object.assign(seen, { calls: messages.flat(), summary }),
    abort() {},
  };
  const operation = {
    rowIdSchema: () => parseSchema('_row int not null'),
    metadataSchema: () => parseSchema('_shard string'),
    representUpdateAsDeleteAndInsert: () => split,
    planInputPartitions: () => stored.map((_, shard) => ({ shard })),
    createReaderFactory: ({ columns }) => ({
      createReader: ({ shard }) =>
        readerOf(async function* () {
          for (const row of stored[shard])
            yield Object.fromEntries(columns.fields.map(({ name }) => [name, row[name]]));
        }),
    }),
    ...(copyOnWrite && { replacePartitions: (replaced) => Object.assign(seen, { replaced }) }),
    newWriteBuilder(info) {
      seen.schemas = [info.schema, info.rowIdSchema, info.metadataSchema].map(formatSchema);
      return { build: () => ({ toBatch: () => batchWrite }) };
    },
  };
  return {
    seen,
    name: () => 'memory',
    schema: () => parseSchema('id int, n int'),
    capabilities: () => new Set(),
    newRowLevelOperation: () => operation,
  };
}

describe("another connector's table", () => {
  test('gets a merge as changes to single rows, and its summary', async () => {
    const table = memoryTable();
    await mergeIntoTable(table, [{ id: 1, n: 11 }, { id: 2 }, { id: 4, n: 44 }], {
      on: 'id',
      whenMatched: { action: 'update', where: 'source.n IS NOT NULL' },
      whenNotMatchedBySource: 'delete',
    });
    expect(table.seen.schemas).toEqual(['id int, n int', '_row int not null', '_shard string']);
    expect(table.seen.calls).toEqual([
      ['update', { _shard: 'a' }, { _row: 0 }, { id: 1, n: 11 }],
      ['delete', { _shard: 'b' }, { _row: 2 }],
      ['insert', { id: 4, n: 44 }],
    ]);
    expect(table.seen.summary).toMatchObject({
      numTargetRowsCopied: 0,
      numTargetRowsMatchedUpdated: 1,
      numTargetRowsNotMatchedBySourceDeleted: 1,
      numTargetRowsInserted: 1,
    });
  });

  test.each([false, true])(
    'gets the same calls from a divided merge, with copyOnWrite: %s',
    async (copyOnWrite) => {
      async function seenWith(options) {
        const table = memoryTable({ copyOnWrite });
        const source = [
          { id: 1, n: 11 },
          { id: 4, n: 44 },
        ];
        const whenNotMatchedBySource = { action: 'delete', where: 'id = 3' };
        await mergeIntoTable(table, source, { on: 'id', whenNotMatchedBySource, ...options });
        return { ...table.seen, calls: new Set(table.seen.calls) };
      }
      expect(await seenWith({ memory: 200 })).toEqual(await seenWith({}));
    },
  );

  test('can have an update split into a delete and a reinsert', async () => {
    const table = memoryTable({ split: true });
    await updateTable(table, { set: { n: 0 }, where: 'id = 3' });
    expect(table.seen.calls).toEqual([
      ['delete', { _shard: 'b' }, { _row: 2 }],
      ['reinsert', { _shard: 'b' }, { id: 3, n: 0 }],
    ]);
  });

  test('can have the unchanged rows of the partitions that it replaces, with their metadata', async () => {
    const table = memoryTable({ copyOnWrite: true });
    expect(await deleteFromTable(table, 'id = 1')).toMatchObject({
      numTargetRowsDeleted: 1,
      numTargetRowsCopied: 1,
    });
    expect(table.seen.replaced).toEqual([{ shard: 0 }]);
    expect(table.seen.calls).toEqual([
      ['delete', { _shard: 'a' }, { _row: 0 }],
      ['write', { id: 2, n: 20 }, { _shard: 'a' }],
    ]);
  });

  test('is told what it lacks', async () => {
    const table = { ...memoryTable(), newRowLevelOperation: undefined };
    expect(await failure(deleteFromTable(table, 'true'))).toEqual({
      code: 'UNSUPPORTED',
      message: expect.stringContaining('newRowLevelOperation'),
    });
  });
});
