// `node bench/long-log.js [parquet|delta]`: what an append costs in a table of 10,000 commits, beside one of 10.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { from } from '../dist/index.js';

const COMMAND = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const formats = process.argv.length > 2 ? process.argv.slice(2) : ['parquet', 'delta'];
const directory = mkdtempSync(join(tmpdir(), 'lakesink-bench-'));
const input = join(directory, 'row.jsonl');

const append = (table, options) =>
  from([{ n: 1 }])
    .writeTo(table)
    .append(options);

// 600 rounds are enough for the long table to pay for its checkpoints.
const WAYS = [
  { name: 'with an id', rounds: 600, run: (table) => append(table, { id: randomUUID() }) },
  { name: 'with no id', rounds: 600, run: (table) => append(table, {}) },
  {
    name: 'by the command, with an id',
    rounds: 20,
    run: (table) =>
      execFileSync(
        process.execPath,
        [COMMAND, 'write', input, '--to', table, '--mode', 'append', '--id', randomUUID()],
        {
          stdio: 'pipe',
        },
      ),
  },
];

/** Every commit has an id, which is the worst case, since the table must remember them all. */
async function tableWith(commits, format) {
  const table = join(directory, randomUUID());
  await from([{ n: 1 }])
    .writeTo(table)
    .using(format)
    .create();
  for (let done = 1; done < commits; done++) await append(table, { id: randomUUID() });
  return table;
}

async function millisecondsOf(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

try {
  writeFileSync(input, '{"n":1}\n');
  for (const format of formats) {
    const long = await tableWith(10_000, format);
    for (const { name, rounds, run } of WAYS) {
      let [short, shortMs, longMs] = [undefined, 0, 0];
      for (let round = 0; round < rounds; round++) {
        if (round % 10 === 0) short = await tableWith(10, format);
        shortMs += await millisecondsOf(() => run(short));
        longMs += await millisecondsOf(() => run(long));
      }
      console.log(
        `${format}, ${name}: ${(shortMs / rounds).toFixed(1)} ms after 10 commits, ` +
          `${(longMs / rounds).toFixed(1)} ms after 10,000, ${(longMs / shortMs).toFixed(2)} times as long`,
      );
    }
  }
} finally {
  rmSync(directory, { recursive: true });
}
