import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { openTable, recoverTable } from 'lakesink';
import { expect } from 'vitest';
import { start } from '../support/command.js';
import { sql } from '../support/duckdb.js';
import { filesUnder } from '../support/files.js';
import { plain, plainValues } from '../support/plain-reader.js';
import { until } from '../support/promise.js';
import { scratch } from '../support/scratch.js';

// Trials of real processes on the real disk. `npm test` runs a few of each, and `npm run test:interop` many.

/** CSV in which every row names its batch. */
export const csvOf = (batch, numParts, perPart = 1) =>
  `batch,part\n${Array.from({ length: numParts }, (_, part) => `${batch},${part}\n`)
    .join('')
    .repeat(perPart)}`;

export const writeWords = (table, mode, input = '-') => [
  'write',
  input,
  '--to',
  table,
  '--mode',
  mode,
  '--partition-by',
  'part',
  '--schema',
  'batch int, part int',
];

/** How many jobs have a lease on a table. A directory may go while it is being listed. */
export function numJobs(table) {
  try {
    return filesUnder(join(table, '_temporary')).filter((name) => name.endsWith('.lease')).length;
  } catch {
    return 0;
  }
}

/** Starts one writer a batch, and lets them finish only when all have begun. Gives their exit codes. */
export async function race(table, mode, batches, words = []) {
  const writers = batches.map(() => start([...writeWords(table, mode), ...words], { input: null }));
  for (const [index, { child }] of writers.entries()) child.stdin.write(csvOf(batches[index], 2, 400_000));
  await until(() => numJobs(table) === batches.length);
  for (const { child } of writers) child.stdin.end();
  return (await Promise.all(writers.map(({ ended }) => ended))).map(({ code }) => code);
}

export async function raceAppendsThenOverwrites(numWriters) {
  const table = join(scratch(), 't');
  const batches = Array.from({ length: numWriters }, (_, index) => index);
  expect(await race(table, 'append', batches)).toEqual(batches.map(() => 0));
  const counts = await sql(`select batch, count(*)::int n from ${plain(table)} group by all order by all`);
  expect(counts).toEqual(batches.map((batch) => ({ batch, n: 800_000 })));

  const codes = await race(table, 'overwrite', batches);
  expect(codes.toSorted()).toEqual(batches.map((batch) => (batch === 0 ? 0 : 3)));
  expect(await plainValues(table, 'distinct batch')).toEqual([codes.indexOf(0)]);
  expect(filesUnder(join(table, '_temporary'))).toEqual([]);
}

/**
 * Kills a partitioned overwrite again and again. Every other kill is aimed at the promotion, which is too
 * short to hit by chance. Gives how often the old rows, the new rows and a mix were left for plain readers.
 */
export async function killOverwrites(delays, words = []) {
  const [numParts, perPart] = [60, 50];
  const root = scratch();
  const [table, input] = [join(root, 't'), join(root, 'rows.csv')];
  const overwrite = (batch) => {
    writeFileSync(input, csvOf(batch, numParts, perPart));
    return start([...writeWords(table, 'overwrite', input), ...words]);
  };
  const whole = (batch) => [{ batch, n: numParts * perPart }];
  const plainCounts = () =>
    sql(`select batch, count(*)::int n from ${plain(table)} group by all order by all`);
  const began = performance.now();
  expect(await overwrite(0).ended).toMatchObject({ code: 0 });
  const duration = performance.now() - began;

  const tally = { old: 0, new: 0, mixed: 0 };
  let current = 0;
  for (const [index, fraction] of delays.entries()) {
    const batch = index + 1;
    const { child, ended } = overwrite(batch);
    if (index % 2 === 0) await sleep(duration * (0.4 + 0.7 * fraction));
    else await whenPromoting(table, child, fraction);
    child.kill('SIGKILL');
    const { code } = await ended;

    const rows = await (await openTable(table)).scan({ columns: ['batch'] }).toArray();
    const landed = rows[0].batch;
    expect(code === 0 ? [batch] : [current, batch]).toContain(landed);
    expect(rows).toEqual(Array(numParts * perPart).fill({ batch: landed }));
    const seen = await plainCounts();
    if (landed === current) expect(seen).toEqual(whole(current));
    for (const { batch: which, n } of seen)
      expect([[current, landed].includes(which), n % perPart]).toEqual([true, 0]);
    tally[seen.length > 1 ? 'mixed' : seen[0].batch === current ? 'old' : 'new']++;

    await recoverTable(table);
    expect([await plainCounts(), filesUnder(join(table, '_temporary'))]).toEqual([whole(landed), []]);
    current = landed;
  }
  expect((await (await openTable(table)).verify()).problems).toEqual([]);
  return tally;
}

/** `_SUCCESS` goes just before the first rename. */
export async function whenPromoting(table, child, fraction = 0) {
  while (existsSync(join(table, '_SUCCESS')) && child.exitCode === null) await setImmediate();
  for (const end = performance.now() + 5 * fraction; performance.now() < end; );
}
