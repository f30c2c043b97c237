import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sliceBatch } from '../../../src/data/batches/select-rows.js';
import { batchOf, schemaOf, tableOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { literal } from '../../support/duckdb.js';
import { duckdbCells } from '../../support/duckdb-cells.js';
import { scratch } from '../../support/scratch.js';
import { decode, writeParquet } from './files.js';

const layout = fc.record({
  pageSize: fc.constantFrom(1, 60, 1 << 20),
  rowGroupRows: fc.constantFrom(7, 1000, 1000),
  dictionary: fc.constantFrom(true, true, false),
});

test.each(['snappy', 'zstd', 'gzip', 'none'])(
  'DuckDB and we read back any table, with %s',
  async (compression) => {
    const directory = scratch();
    let files = 0;
    const property = fc.asyncProperty(
      tableOf(schemaOf(), 20),
      layout,
      fc.constantFrom(1, 1, 6),
      fc.integer({ min: 1, max: 50 }),
      async ({ schema, rows: distinct }, options, copies, step) => {
        // Repeats make dictionaries pay.
        const rows = distinct.flatMap((row) => Array(copies).fill(row));
        const whole = batchOf(schema, rows);
        const batches = [];
        for (let at = 0; at < rows.length; at += step) {
          const end = Math.min(at + step, rows.length);
          batches.push(
            batches.length % 3 === 2 ? batchOf(schema, rows.slice(at, end)) : sliceBatch(whole, at, end),
          );
        }
        const path = join(directory, `${files++}.parquet`);
        await writeParquet(path, schema, batches, { ...options, compression });
        expect(await duckdbCells(`from read_parquet(${literal(path)})`)).toEqual(rows);
        expect(cellsOf(...(await decode(readFileSync(path), schema)))).toEqual(rows);
      },
    );
    await fc.assert(property, { numRuns: Number(process.env.RUNS ?? 40) });
  },
);
