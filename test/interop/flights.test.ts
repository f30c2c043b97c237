import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { lakesink } from '../support/command.js';
import { differences, sql } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';

const root = mkdtempSync(join(tmpdir(), 'lakesink-flights-'));
const inputs = {
  parquet: fileURLToPath(
    new URL('../../node_modules/vega-datasets/data/flights-3m.parquet', import.meta.url),
  ),
  csv: join(root, 'flights.csv'),
  jsonl: join(root, 'flights.jsonl'),
};
const COLUMNS = 'date::timestamp, delay, distance, origin, destination';

beforeAll(async () => {
  await sql(`copy (from '${inputs.parquet}') to '${inputs.csv}'`);
  await sql(`copy (from '${inputs.parquet}') to '${inputs.jsonl}' (format json)`);
}, 120_000);
afterAll(() => rmSync(root, { recursive: true }));

test.each([
  ['parquet', 'parquet', 'by origin'],
  ['csv', 'parquet', 'by origin'],
  ['jsonl', 'parquet', 'flat'],
  ['csv', 'csv', 'flat'],
  ['parquet', 'csv', 'by origin'],
  ['parquet', 'json', 'flat'],
  ['csv', 'json', 'by origin'],
])(
  'DuckDB finds no difference in 3,000,000 flights from %s to %s, %s',
  async (input, format, layout) => {
    const table = join(scratch(), 'flights');
    const flags = [
      '--format',
      format,
      '--workers',
      '2',
      '--json',
      ...(layout === 'flat' ? [] : ['--partition-by', 'origin']),
    ];
    const result = JSON.parse((await lakesink(['write', inputs[input], '--to', table, ...flags])).stdout);
    expect(result).toMatchObject({ numOutputRows: 3_000_000, numParts: layout === 'flat' ? 0 : 229 });
    expect(result.numFiles).toBeLessThanOrEqual(2 * Math.max(1, result.numParts));
    expect(
      await differences(
        `select ${COLUMNS} from '${inputs.parquet}'`,
        `select ${COLUMNS} from '${table}/**/*.${format}'`,
      ),
    ).toBe(0);
  },
  180_000,
);
