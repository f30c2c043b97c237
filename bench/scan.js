// A table to row objects, a piece at a time, so that no contender holds them all. run.js starts this.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { snappyUncompressor } from 'hysnappy';
import { fromFiles, openTable } from '../dist/index.js';
// The copy in bench/node_modules is the older one that hyparquet-writer asks for.
import {
  asyncBufferFromFile,
  parquetMetadataAsync,
  parquetReadObjects,
} from '../node_modules/hyparquet/src/node.js';
import { compare, scratchDirectory } from './compare.js';
import { duckdb } from './duckdb.js';
import { ALL_FLIGHTS, input } from './inputs.js';

const table = join(scratchDirectory(), 'flights');
await fromFiles(await input('flights.parquet'))
  .writeTo(table)
  .create();

/** Each gives every row of the table to `take`. */
const READERS = {
  async lakesink(take) {
    for await (const row of (await openTable(table)).scan()) take(row);
  },
  async "DuckDB's client"(take) {
    const result = await duckdb.stream(`from '${table}/*.parquet'`);
    for await (const rows of result.yieldRowObjectJs()) for (const row of rows) take(row);
  },
  async hyparquet(take) {
    const compressors = { SNAPPY: snappyUncompressor() };
    for (const name of readdirSync(table).filter((name) => name.endsWith('.parquet'))) {
      const file = await asyncBufferFromFile(join(table, name));
      const metadata = await parquetMetadataAsync(file);
      let rowStart = 0;
      for (const group of metadata.row_groups) {
        const rowEnd = rowStart + Number(group.num_rows);
        for (const row of await parquetReadObjects({ file, metadata, compressors, rowStart, rowEnd }))
          take(row);
        rowStart = rowEnd;
      }
    }
  },
};

/** Stands for flights in any order. It takes a time as a Date, a number or text, as the readers differ in that. */
class FlightDigest {
  count = 0;
  sum = 0;

  add({ date, delay, distance, origin, destination }) {
    const ms = typeof date === 'string' ? Date.parse(`${date}Z`) : Number(date);
    const text = `${ms / 1000} ${delay} ${distance} ${origin} ${destination}`;
    let hash = 0;
    for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 16_777_619);
    this.sum += hash;
    this.count++;
  }
}

const expected = new FlightDigest();
const source = await duckdb.stream(`select * replace (epoch_ms(date)::double as date) from (${ALL_FLIGHTS})`);
for await (const rows of source.yieldRowObjects()) for (const row of rows) expected.add(row);

const timed = (name) => async () => {
  let count = 0;
  await READERS[name]((row) => {
    if (row.origin !== undefined) count++;
  });
  if (count !== expected.count) throw new Error(`${name} gave ${count} rows`);
};

/** Hashing the rows takes longer than reading them, so the check has a scan of its own. */
async function check(_, name) {
  const found = new FlightDigest();
  await READERS[name]((row) => found.add(row));
  if (found.sum !== expected.sum) throw new Error(`${name} gave other rows than the flights`);
}

const contenders = Object.fromEntries(Object.keys(READERS).map((name) => [name, timed(name)]));
process.send({ id: 'scan:objects', figures: await compare(contenders, check) });
