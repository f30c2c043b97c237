import { existsSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { col, from, fromFiles, fromSource, openCatalog, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { plainValues } from '../../support/plain-reader.js';
import { scratch } from '../../support/scratch.js';
import { failure, linesOf, tableOf } from './tables.js';

const HOW = { on: 'id', latestBy: 'v', deleteWhere: "op = 'd'" };
const newPath = () => join(scratch(), 'table');
const lines = async (path) => linesOf(await openTable(path));
const put = (id, v, region = 'east') => ({ id, v, region, op: 'u' });
const gone = (id, v) => ({ id, v, op: 'd' });
const upsert = (path, rows, how = HOW) => from(rows).writeTo(path).upsert(how);

describe('an upsert', () => {
  test.each(['parquet', 'csv', 'json', 'orc', 'delta'])(
    'makes a %s table, and then changes it',
    async (format) => {
      const path = newPath();
      const load = (rows) => from(rows).writeTo(path).using(format).partitionedBy('region').upsert(HOW);
      const first = await load([
        put(1, 2),
        put(1, 1, 'old'),
        put(2, 1),
        gone(2, 2),
        put(3, 1),
        put(4, 1),
        gone(9, 1),
      ]);
      expect(first).toMatchObject({ schema: 'id bigint, v bigint, region string', numTargetRowsInserted: 3 });
      expect(await lines(path)).toEqual(['1,2,east', '3,1,east', '4,1,east']);
      expect(await (await openTable(path)).history()).toHaveLength(1);

      const second = await load([put(1, 3, 'west'), gone(3, 2), put(4, 0, 'late'), put(5, 1)]);
      expect(second).toMatchObject({
        numTargetRowsInserted: 1,
        numTargetRowsUpdated: 1,
        numTargetRowsDeleted: 1,
      });
      expect(await lines(path)).toEqual(['1,3,west', '4,1,east', '5,1,east']);
      if (format === 'parquet') expect(await plainValues(path, 'id::int')).toEqual([1, 4, 5]);
    },
  );

  test("gives a tie to the later row, also over the table's", async () => {
    const path = newPath();
    await upsert(path, [put(1, 1, 'a'), put(1, 1, 'b'), gone(2, 1), put(2, 1, 'c'), put(3, 1), gone(3, 1)]);
    expect(await lines(path)).toEqual(['1,1,b', '2,1,c']);
    await upsert(path, [put(1, 1, 'd'), gone(2, 1)]);
    expect(await lines(path)).toEqual(['1,1,d']);
  });

  test('ignores a late delete, and inserts a late update of a deleted key', async () => {
    const path = newPath();
    await upsert(path, [put(1, 5), put(2, 5)]);
    await upsert(path, [gone(1, 4), gone(2, 6)]);
    await upsert(path, [put(2, 3, 'back')]);
    expect(await lines(path)).toEqual(['1,5,east', '2,3,back']);
  });

  test('takes any row for newer than a null, and treats each copy of a doubled key alike', async () => {
    const rows = [put(1, null), put(2, 1), put(2, 9), put(3, 1), put(3, 2), put(null, 1)].map(
      ({ op, ...row }) => row,
    );
    const table = await tableOf({ rows, schema: 'id int, v int, region string' });
    await from([put(1, -1, 'new'), put(2, 5, 'new'), gone(3, 2)])
      .writeTo(table)
      .upsert(HOW);
    expect(await linesOf(table)).toEqual([',1,east', '1,-1,new', '2,5,new', '2,9,east']);
  });

  test('takes a delete that has only its key, though the other columns are not null', async () => {
    const table = await tableOf({
      rows: [
        { id: 1, region: 'a' },
        { id: 2, region: 'a' },
      ],
      schema: 'id int not null, region string not null',
    });
    const how = { on: 'id', deleteWhere: 'deleted' };
    await from([
      { id: 1, deleted: true },
      { id: 3, region: 'b' },
    ])
      .writeTo(table)
      .upsert(how);
    await from([{ id: 2, deleted: true }])
      .writeTo(table)
      .upsert(how);
    expect(await linesOf(table)).toEqual(['3,b']);
    const rows = [{ id: 5, region: 'c' }, { id: 6 }];
    expect((await failure(from(rows).writeTo(table).upsert(how))).message).toMatch(/row 2.*not null/is);
  });

  test('takes a batch in which the flag of deletes is always null, or absent', async () => {
    const path = newPath();
    const how = { on: 'id', deleteWhere: col('deleted').eq(true) };
    expect((await upsert(path, [{ id: 1, n: 1, deleted: null }], how)).schema).toBe('id bigint, n bigint');
    expect((await upsert(path, [{ id: 2, n: 1 }], how)).warnings).toEqual([
      'No row of the source has deleted, which deleteWhere tests, so it counted as null.',
    ]);
    expect(
      (
        await upsert(
          path,
          [
            { id: 3, n: 1 },
            { id: 1, n: 1, deleted: true },
          ],
          how,
        )
      ).warnings,
    ).toEqual([]);
    expect(await lines(path)).toEqual(['2,1', '3,1']);
  });

  test('stores a column of deleteWhere that the table has, or is partitioned by', async () => {
    const path = newPath();
    const how = { on: 'id', deleteWhere: "region = 'none'" };
    await from([{ id: 1, region: 'a' }])
      .writeTo(path)
      .partitionedBy('region')
      .upsert(how);
    await upsert(
      path,
      [
        { id: 1, region: 'none' },
        { id: 2, region: 'b' },
      ],
      how,
    );
    expect(await lines(path)).toEqual(['2,b']);
  });

  test.each([
    [
      'a repeated key',
      [put(1, 1), put(2, 1), put(1, 2)],
      { ...HOW, latestBy: undefined },
      /Rows 1 and 3 .* id = 1\. .*latestBy/,
    ],
    ['a null key', [put(1, 1), put(null, 1)], HOW, /Row 2 of the source has no value in id/],
    ['a null latestBy', [put(1, 1), gone(1, null)], HOW, /Row 2 of the source has no value in v/],
    ['a key that the source lacks', [put(1, 1)], { ...HOW, on: 'idd' }, /no column idd .* Did you mean id/],
    [
      'a latestBy that the source lacks',
      [put(1, 1)],
      { ...HOW, latestBy: 'time' },
      /no column time to order/,
    ],
    ['a latestBy in the key', [put(1, 1)], { ...HOW, on: ['id', 'v'] }, /part of the key/],
    ['a mistyped deleteWhere', [put(1, 1)], { ...HOW, deleteWhere: "opp = 'd'" }, /Did you mean op/],
    ['text without its quotes', [put(1, 1)], { ...HOW, deleteWhere: 'op = gone' }, /no column gone/],
    [
      'a deleteWhere that an absent column would meet',
      [put(1, 1)],
      { ...HOW, deleteWhere: 'after IS NULL' },
      /no column after/,
    ],
    ['no key', [put(1, 1)], {}, /option on of upsert/],
  ])('refuses %s, and makes or changes nothing', async (_name, rows, how, message) => {
    const path = newPath();
    expect((await failure(upsert(path, rows, how))).message).toMatch(message);
    expect((await failure(openTable(path))).code).toBe('TABLE_NOT_FOUND');
    await upsert(path, [put(7, 1)]);
    expect((await failure(upsert(path, rows, how))).message).toMatch(message);
    expect(await lines(path)).toEqual(['7,1,east']);
  });

  test('is not misled by a column that is named like a side of a merge', async () => {
    const path = newPath();
    for (const v of [2, 1]) await upsert(path, [{ id: 1, v, op: 'u', 'source.v': -v, 'source.op': 'd' }]);
    expect(await lines(path)).toEqual(['1,2,-2,d']);
  });

  test('gives onReject the rows that have no key, no latestBy or no place', async () => {
    const path = newPath();
    const rejected = [];
    const onReject = (_row, { place }) => rejected.push(place.row);
    const load = (rows) => from(rows, { onReject }).writeTo(path).upsert(HOW);
    await load([put(1, 1), put(null, 1), put(2, null)]);
    await load([put(3, 1), { v: 1, op: 'd' }, { ...put(4, 1), extra: 1 }, put(5, 'x'), gone(1, 2)]);
    expect(rejected).toEqual([2, 3, 2, 3, 4]);
    expect(await lines(path)).toEqual(['3,1,east']);
  });

  test('has a dry run, and lands once under an id', async () => {
    const path = newPath();
    const rows = [put(1, 1), put(1, 2), gone(2, 1)];
    expect(await upsert(path, rows, { ...HOW, dryRun: true })).toMatchObject({
      skipped: true,
      numTargetRowsInserted: 1,
    });
    expect(existsSync(path)).toBe(false);
    await upsert(path, rows, { ...HOW, id: 'a' });
    expect(await upsert(path, rows, { ...HOW, id: 'a' })).toMatchObject({
      alreadyDone: true,
      numTargetRowsInserted: 1,
    });
    expect((await failure(upsert(path, rows, { on: 'id', id: 'a' }))).code).toBe('ID_REUSED');
    expect(await upsert(path, [])).toMatchObject({ version: 1, numOutputRows: 0 });
  });

  test.each(['parquet', 'delta'])(
    'keeps each key once when rivals race to make a %s table',
    async (format) => {
      const path = newPath();
      const rival = (v) =>
        from([put(0, v), put(v, v)])
          .writeTo(path)
          .using(format)
          .upsert(HOW);
      await Promise.all([1, 2, 3, 4].map(rival));
      expect(await lines(path)).toEqual(['0,4,east', '1,1,east', '2,2,east', '3,3,east', '4,4,east']);
    },
  );

  test('reads files, and writes with the options and the order of its builder', async () => {
    const [path, input] = [newPath(), join(scratch(), 'changes.csv')];
    const load = async (text) => {
      writeFileSync(input, `id,v,deleted\n${text}`);
      const writer = fromFiles(input).writeTo(path).sortedBy({ column: 'id', direction: 'descending' });
      await writer.option('compression', 'gzip').upsert({ ...HOW, deleteWhere: 'deleted' });
      return (await (await openTable(path)).scan().toArray()).map(({ id }) => Number(id));
    };
    expect(await load('1,1,\n3,1,\n2,1,\n')).toEqual([3, 2, 1]);
    expect(await load('2,2,true\n0,1,\n4,1,false\n')).toEqual([4, 3, 1, 0]);
  });
});

describe.each(['parquet', 'delta'])('a %s table whose schema moves', (format) => {
  const start = () =>
    tableOf({
      rows: [
        { id: 1, v: 1, region: 'a' },
        { id: 2, v: 1, region: 'b' },
      ],
      schema: 'id int, v int, region string',
      format,
    });

  test('takes a new column in an upsert with mergeSchema, but never the flag', async () => {
    const table = await start();
    const writer = from([{ ...put(1, 2, 'a'), note: 'x' }]).writeTo(table);
    expect((await failure(writer.upsert(HOW))).message).toMatch(/note is an extra column.*mergeSchema/);
    expect((await writer.option('mergeSchema', true).upsert(HOW)).schema).toBe(
      'id int, v int, region string, note string',
    );
    expect(await linesOf(table)).toEqual(['1,2,a,x', '2,1,b,']);
  });

  test('widens its key and its latestBy in an upsert with widenSchema', async () => {
    const table = await start();
    const writer = from([put(2 ** 40, 1, 'c'), put(1, 2 ** 41, 'a')]).writeTo(table);
    expect((await writer.option('widenSchema', true).upsert(HOW)).schema).toBe(
      'id bigint, v bigint, region string',
    );
    expect(await linesOf(table)).toEqual([`1,${2 ** 41},a`, `${2 ** 40},1,c`, '2,1,b']);
  });

  test('grows in a merge by the columns that its clauses store', async () => {
    const table = await start();
    const whenMatched = { action: 'update', columns: ['note'] };
    const how = { on: 'id', whenMatched, whenNotMatched: 'ignore', mergeSchema: true };
    await table.merge([{ id: 1, note: 'x', other: 1 }], how);
    const { schema } = await table.merge(
      from([{ id: 3, v: 1.5, region: 'c' }], { schema: 'id int, v double, region string' }),
      { on: 'id', widenSchema: true },
    );
    expect(schema).toBe('id int, v double, region string, note string');
    expect(await linesOf(table)).toEqual(['1,1,a,x', '2,1,b,', '3,1.5,c,']);
  });
});

describe('an insert clause', () => {
  test('sets values, from the first clause that applies', async () => {
    const table = await tableOf({ rows: [], schema: 'id int, region string, n int not null', by: [] });
    await table.merge(
      [
        { id: 1, region: 'a', k: 5 },
        { id: 2, region: 'b', k: 6 },
      ],
      {
        on: 'id',
        whenNotMatched: [
          { action: 'insert', where: 'k = 5', set: 'n = 0' },
          { action: 'insert', columns: [], set: { n: (row, source) => row.id + Number(source.k) } },
        ],
      },
    );
    expect(await linesOf(table)).toEqual(['1,a,0', '2,,8']);
    const unset = table.merge([{ id: 3 }, { id: 4 }], {
      on: 'id',
      whenNotMatched: [{ action: 'insert', where: 'id = 3', set: 'n = 0' }, 'insert'],
    });
    expect((await failure(unset)).message).toMatch(/row 2.*not null/is);
  });
});

describe.each(['parquet', 'delta'])('a stream of upserts into %s', (format) => {
  const feedOf = (epochs) =>
    fromSource({
      name: 'feed',
      read: (after = 0) => epochs[after] && { rows: epochs[after], offset: after + 1 },
    });

  test('commits each offset with its changes, also where nothing changes', async () => {
    const path = newPath();
    const run = (epochs) =>
      feedOf(epochs).writeTo(path).using(format).stream({ id: 's', once: true, upsert: HOW });
    const epochs = [
      [],
      [put(1, 1), put(2, 1), put(1, 2)],
      [gone(2, 2)],
      [put(1, 0, 'late')],
      [gone(8, 1)],
      [],
    ];
    expect(await run(epochs)).toMatchObject({ numEpochs: 5, offset: 6 });
    expect(await run(epochs)).toMatchObject({ numEpochs: 0, offset: 6 });
    expect(await run([...epochs, [put(3, 1)]])).toMatchObject({ numEpochs: 1, numOutputRows: 1 });
    expect(await lines(path)).toEqual(['1,2,east', '3,1,east']);
  });

  test('runs an epoch again after a lost conflict, with retries', async () => {
    const table = await tableOf({
      rows: [
        { id: 1, v: 1 },
        { id: 2, v: 1 },
      ],
      schema: 'id int, v int',
      by: [],
      format,
    });
    const rivals = [() => table.delete('id = 2')];
    async function plan() {
      await rivals.pop()?.();
      return rowsScan;
    }
    const other = await tableOf({ rows: [{ id: 1, v: 2 }], schema: 'id int, v int', by: [] });
    const rowsScan = await (await (await openCatalog(dirname(other.path))).loadTable('table')).newScan({});
    const source = { name: 'feed', read: (after) => (after ? undefined : { plan, offset: 1 }) };
    await fromSource(source)
      .writeTo(table)
      .stream({ id: 's', once: true, retries: 1, upsert: { on: 'id' } });
    expect(await linesOf(table)).toEqual(['1,2']);
  });

  test('takes rows that come only once, and a new column', async () => {
    const path = newPath();
    function* rows() {
      yield* [put(1, 1), put(2, 1), gone(1, 2), { ...put(2, 2), note: 'x' }];
    }
    await from(rows())
      .writeTo(path)
      .using(format)
      .option('mergeSchema', true)
      .stream({ id: 's', everyRows: 2, upsert: HOW });
    expect(await lines(path)).toEqual(['2,2,east,x']);
  });
});
