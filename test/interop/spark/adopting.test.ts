import { join } from 'node:path';
import { expect, test } from 'vitest';
import { from, openTable, verifyTable } from '../../../dist/index.js';
import { scratch } from '../../support/scratch.js';
import { ALL, sampleOf, without } from './sample.js';
import { python, sql, textOf } from './session.js';

// lakesink takes over what Spark wrote, and Spark reads the result.

async function writtenBySpark(query, format, settings = {}) {
  const path = join(scratch(), 't');
  for (const [name, value] of Object.entries(settings)) await sql(`set spark.sql.${name} = ${value}`);
  await python`spark.sql(${query}).coalesce(1).write.format(${format}).partitionBy("id").save(${path})`;
  for (const name of Object.keys(settings)) await sql(`reset spark.sql.${name}`);
  return path;
}

const LEGACY = { 'parquet.datetimeRebaseModeInWrite': 'LEGACY', 'parquet.int96RebaseModeInWrite': 'LEGACY' };

test.each([
  ['Parquet', 'parquet', ALL, {}],
  ['Parquet in the older layout', 'parquet', ALL, { 'parquet.writeLegacyFormat': true }],
  ['Parquet in the legacy calendar', 'parquet', ALL, LEGACY],
  [
    'the same with INT64 times',
    'parquet',
    ALL,
    { ...LEGACY, 'parquet.outputTimestampType': 'TIMESTAMP_MICROS' },
  ],
  ['ORC', 'orc', without('clock'), {}],
])('%s keeps its types and values through adoption and a rewrite', async (_, format, columns, settings) => {
  const { query } = sampleOf(columns);
  const path = await writtenBySpark(query, format, settings);
  await from([{ id: 1 }, { id: 2 }])
    .writeTo(path)
    .append();
  await (await openTable(path)).compact();
  expect((await verifyTable(path)).problems).toEqual([]);

  const table = `select id, ${columns.map((name) => `\`${name}\``)} from ${format}.\`${path}\``;
  expect(await sql(`describe query ${table}`)).toEqual(await sql(`describe query ${query}`));
  expect(await textOf(`${table} where flag is not null or id = 3`)).toEqual(await textOf(query));
  expect(
    await sql(`select count(*), count(distinct _metadata.file_path) from ${format}.\`${path}\``),
  ).toEqual([[5, 3]]);
});
