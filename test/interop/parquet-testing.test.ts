import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { readParquet, writeParquet } from '../formats/parquet/files.js';
import { literal } from '../support/duckdb.js';
import { duckdbCells } from '../support/duckdb-cells.js';
import { scratch } from '../support/scratch.js';

// Files from https://github.com/apache/parquet-testing, which are not kept in this repository.
const folder = process.env.PARQUET_TESTING ?? resolve(import.meta.dirname, '../../../shared/parquet-testing');
const names = existsSync(folder) ? readdirSync(folder).filter((name) => name.endsWith('.parquet')) : [];

test("Apache's test files are at hand", ({ skip }) => {
  const missing = `There are no Parquet files in ${folder}. Set PARQUET_TESTING to their folder.`;
  if (names.length === 0 && !process.env.CI) {
    console.warn(missing);
    skip(missing);
  }
  expect(names.length, missing).toBeGreaterThan(0);
});

for (const name of names) {
  test(`${name} keeps its values through the reader and the writer`, async () => {
    const { schema, batches } = await readParquet([join(folder, name)]);
    const copy = join(scratch(), name);
    await writeParquet(copy, schema, batches);
    expect(await duckdbCells(`from ${literal(copy)}`)).toEqual(
      await duckdbCells(`from ${literal(join(folder, name))}`),
    );
  });
}
