import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { from, fromFiles, openTable } from '../../../dist/index.js';
import { filesUnder } from '../../support/files.js';
import { delta, newPath, PEERS, scanned } from './delta-peers.js';
import { ALL, sampleOf } from './sample.js';
import { python, sql, textOf } from './session.js';

// lakesink reads and changes the Delta tables that Spark and deltalake wrote, and they read the result.

const FIRST_ROWS = "select int(id) id, 'p' || id % 2 p, 'old' v from range(6)";

/** Has Spark create a table of `FIRST_ROWS` with these properties, and run statements in which `$t` is that table. */
async function sparkTable(properties, ...statements) {
  const path = newPath();
  const pairs = Object.entries(properties).map(([name, value]) => `'delta.${name}' = '${value}'`);
  const settings = pairs.length > 0 ? `tblproperties (${pairs})` : '';
  await sql(`create table ${delta(path)} using delta partitioned by (p) ${settings} as ${FIRST_ROWS}`);
  for (const statement of statements) await sql(statement.replace('$t', delta(path)));
  return path;
}

async function deltalakeTable(configuration) {
  const path = newPath();
  await python`
rows = pyarrow.table({"id": pyarrow.array(range(6), "int32"), "p": ["p0", "p1"] * 3, "v": ["old"] * 6})
deltalake.write_deltalake(${path}, rows, partition_by=["p"], configuration=${configuration})
deltalake.DeltaTable(${path}).delete("id = 2")
deltalake.DeltaTable(${path}).create_checkpoint()`;
  return path;
}

/** Changes a table in every way. It must hold `FIRST_ROWS` without the row 2. */
async function expectExtended(path, peers) {
  expect(await scanned(path, ['id', 'p', 'v'])).toEqual(
    [0, 1, 3, 4, 5].map((id) => [id, `p${id % 2}`, 'old']),
  );
  expect(await scanned(path, ['id'], { where: "id >= 2 and p = 'p0'" })).toEqual([[4]]);
  const table = await openTable(path);
  await from([{ id: 6, p: 'p0', v: 'new' }])
    .writeTo(path)
    .append();
  await table.merge(
    [0, 7].map((id) => ({ id, p: 'p0', v: 'merged' })),
    { on: 'id' },
  );
  await table.delete('id = 3');
  await from([{ id: 8, p: 'p2', v: 'new', added: 'x' }])
    .writeTo(path)
    .option('mergeSchema', true)
    .append();
  const rows = [
    [0, 'p0', 'merged', null],
    [1, 'p1', 'old', null],
    [4, 'p0', 'old', null],
    [5, 'p1', 'old', null],
    [6, 'p0', 'new', null],
    [7, 'p0', 'merged', null],
    [8, 'p2', 'new', 'x'],
  ];
  expect(await scanned(path, ['id', 'p', 'v', 'added'])).toEqual(rows);
  for (const peer of peers)
    expect
      .soft(await PEERS[peer](path, 'select id, p, v, added from t where id >= 0 order by id'), peer)
      .toEqual(rows);
  expect((await table.verify()).problems).toEqual([]);
}

const DELETE = 'delete from $t where id = 2';
const BOTH = ['Spark', 'deltalake'];

describe('a table of Spark', () => {
  test('with every type gives the same rows', async () => {
    const [path, copy, { query }] = [newPath(), newPath(), sampleOf(ALL)];
    await sql('set spark.sql.parquet.int96RebaseModeInWrite = CORRECTED');
    await sql(`create table ${delta(path)} using delta partitioned by (at, price, day, text) as ${query}`);
    await fromFiles(path).writeTo(copy).create();
    expect(await textOf(`select * from parquet.\`${copy}\``)).toEqual(await textOf(query));
  });

  test('with deletion vectors and in-commit timestamps is extended, also by Spark afterwards', async () => {
    const path = await sparkTable({ enableDeletionVectors: true, enableInCommitTimestamps: true }, DELETE);
    expect(readdirSync(path).join()).toContain('deletion_vector_');
    await expectExtended(path, BOTH);
    await sql(`delete from ${delta(path)} where id = 4`);
    expect((await scanned(path, ['id'])).flat()).toEqual([0, 1, 5, 6, 7, 8]);
    const times = (await sql(`describe history ${delta(path)}`)).map(([, time]) => time);
    expect(times).toEqual([...new Set(times)].sort().reverse());
  });

  test('with large deletion vectors gives the rows that Spark kept', async () => {
    const path = newPath();
    await sql(
      `create table ${delta(path)} using delta tblproperties (delta.enableDeletionVectors = true) ` +
        'as select int(id) id from range(0, 300000, 1, 1)',
    );
    await sql(
      `delete from ${delta(path)} where id % 1000 = 7 or (id < 65536 and id % 3 = 0) or id between 140000 and 200000`,
    );
    const kept = Array.from({ length: 300_000 }, (_, id) => id).filter(
      (id) => !(id % 1000 === 7 || (id < 65_536 && id % 3 === 0) || (id >= 140_000 && id <= 200_000)),
    );
    expect(readdirSync(path).join()).toContain('deletion_vector_');
    expect((await scanned(path, ['id'])).join()).toBe(kept.join());
  });

  test.each(['name', 'id'])('with columns mapped by %s is extended', async (mode) => {
    const path = await sparkTable(
      { 'columnMapping.mode': mode },
      'alter table $t add column s struct<a: int, b: int>',
      "update $t set s = named_struct('a', 1, 'b', 2), v = 'old' where id = 1",
      'alter table $t rename column s.a to `c d`',
      'alter table $t drop column s.b',
      'alter table $t add column s.b int',
      DELETE,
    );
    await expectExtended(path, BOTH);
    expect(await scanned(path, ['s'], { where: 'id = 1' })).toEqual([[{ 'c d': 1, b: null }]]);
    expect(await PEERS.Spark(path, 'select s.`c d`, s.b from t where id = 1')).toEqual([[1, null]]);
  });

  test('with v2 checkpoints is extended', async () => {
    const path = await sparkTable({ checkpointPolicy: 'v2', checkpointInterval: 1 }, DELETE);
    expect(readdirSync(join(path, '_delta_log'))).toContain('_sidecars');
    await expectExtended(path, BOTH);
  });

  test('with a widened type is extended', async () => {
    const path = await sparkTable(
      { enableTypeWidening: true },
      DELETE,
      'alter table $t alter column id type bigint',
    );
    await expectExtended(path, ['Spark']);
  });

  test('with a check is extended, but not by rows that fail it', async () => {
    const path = await sparkTable({}, DELETE, 'alter table $t add constraint natural check (id >= 0)');
    const refusal = { code: 'INVALID_VALUE', message: expect.stringContaining('id >= 0') };
    for (const [id, options] of [[-1], [null], [-1, { dryRun: true }]]) {
      const rows = from([{ id, p: 'p0', v: 'new' }]);
      await expect(rows.writeTo(path).append(options)).rejects.toMatchObject(refusal);
    }
    await expect((await openTable(path)).update({ set: { id: -1 }, where: 'id = 0' })).rejects.toMatchObject(
      refusal,
    );
    await expectExtended(path, BOTH);
  });

  test('that is append-only takes appends, and nothing else', async () => {
    const path = await sparkTable({ appendOnly: true });
    const writer = from([{ id: 6, p: 'p0', v: 'new' }]).writeTo(path);
    await writer.append();
    await expect(writer.overwriteAll()).rejects.toThrow('appendOnly');
    await expect((await openTable(path)).delete('id = 1')).rejects.toThrow('appendOnly');
    expect(await PEERS.Spark(path, 'select count(*) from t')).toEqual([[7]]);
  });

  test.each([
    ['rowTracking', 'id int, v int', 'tblproperties (delta.enableRowTracking = true)'],
    ['changeDataFeed', 'id int, v int', 'tblproperties (delta.enableChangeDataFeed = true)'],
    ['clustering', 'id int, v int', 'cluster by (id)'],
  ])('with %s is read, and a change is refused by that name', async (feature, columns, clause) => {
    const path = newPath();
    await sql(`create table ${delta(path)} (${columns}) using delta ${clause}`);
    await sql(`insert into ${delta(path)} values (1, 1), (2, 2)`);
    const before = filesUnder(path);
    expect(await scanned(path, ['id'])).toEqual([[1], [2]]);
    await expect((await openTable(path)).delete('id = 1')).rejects.toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringContaining(feature),
    });
    expect(filesUnder(path)).toEqual(before);
  });
});

describe('a table of deltalake', () => {
  test.each([
    ['no features', {}],
    ['deletion vectors', { 'delta.enableDeletionVectors': 'true' }],
  ])('with %s is extended', async (_, configuration) => {
    await expectExtended(await deltalakeTable(configuration), BOTH);
  });

  test('with every type gives the same rows', async () => {
    const [plain, path, copy, { rows, schema }] = [newPath(), newPath(), newPath(), sampleOf(ALL)];
    await from(rows, { schema }).writeTo(plain).create();
    await python`deltalake.write_deltalake(${path}, pyarrow.parquet.read_table(${plain}), partition_by=["at", "day", "text"])`;
    await fromFiles(path).writeTo(copy).create();
    expect(await scanned(copy, ['id', ...ALL], { bigints: undefined })).toEqual(
      await scanned(plain, ['id', ...ALL], { bigints: undefined }),
    );
  });

  test('with a check refuses rows that fail it', async () => {
    const path = await deltalakeTable({});
    await python`deltalake.DeltaTable(${path}).alter.add_constraint({"natural": "id >= 0"})`;
    await expect(
      from([{ id: -1, p: 'p0' }])
        .writeTo(path)
        .append(),
    ).rejects.toThrow('id >= 0');
    await expectExtended(path, ['deltalake']);
  });
});
