// `node bench/long-log.js`: what a commit costs in a table of 10,000 commits, beside one of 10.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { from } from '../dist/index.js';

// Enough for the long table to pay for a checkpoint.
const ROUNDS = 600;

/** Appends one small file under a new id, and gives the milliseconds that it took. */
async function append(table) {
  const start = performance.now();
  await from([{ n: 1 }])
    .writeTo(table)
    .append({ id: String(start) });
  return performance.now() - start;
}

async function tableWith(commits, directory) {
  const table = mkdtempSync(join(directory, 'table-'));
  for (let done = 0; done < commits; done++) await append(table);
  return table;
}

const directory = mkdtempSync(join(tmpdir(), 'lakesink-bench-'));
try {
  const long = await tableWith(10_000, directory);
  let [short, shortMs, longMs] = [undefined, 0, 0];
  for (let round = 0; round < ROUNDS; round++) {
    if (round % 10 === 0) short = await tableWith(10, directory);
    shortMs += await append(short);
    longMs += await append(long);
  }
  console.log(`After 10 commits: ${(shortMs / ROUNDS).toFixed(1)} ms an append`);
  console.log(
    `After 10,000 commits: ${(longMs / ROUNDS).toFixed(1)} ms, ${(longMs / shortMs).toFixed(2)} times as long`,
  );
} finally {
  rmSync(directory, { recursive: true });
}
