import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROUNDS = Number(process.env.ROUNDS ?? 5);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * Runs each contender in turn, round after round, each time into a new directory, and gives their medians.
 * Round 0 is a warm-up, whose output `check` reads back. A contender may give more figures, such as `peak`.
 */
export async function compare(contenders, check) {
  const root = mkdtempSync(join(tmpdir(), 'lakesink-bench-'));
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  try {
    for (let round = 0; round <= ROUNDS; round++) {
      for (const [name, run] of Object.entries(contenders)) {
        // A peer that takes many seconds is far behind whatever its noise, so one sample will do.
        if (samples[name][0]?.ms > 6000) continue;
        const directory = join(root, 'out');
        mkdirSync(directory);
        globalThis.gc();
        const start = performance.now();
        const figures = await run(directory);
        const sample = { ms: performance.now() - start, ...sizeOf(directory), ...figures };
        if (round === 0 || (round === ROUNDS && name === 'lakesink')) await check(directory, name);
        if (round > 0 || sample.ms > 6000) samples[name].push(sample);
        rmSync(directory, { recursive: true });
      }
    }
  } finally {
    rmSync(root, { recursive: true });
  }
  const medians = (list) =>
    Object.fromEntries(Object.keys(list[0]).map((key) => [key, median(list.map((sample) => sample[key]))]));
  return Object.fromEntries(Object.entries(samples).map(([name, list]) => [name, medians(list)]));
}

function sizeOf(directory) {
  const paths = readdirSync(directory, { recursive: true }).filter((path) =>
    /\.(parquet|orc|csv|json)$/.test(path),
  );
  return {
    files: paths.length,
    bytes: paths.reduce((sum, path) => sum + statSync(join(directory, path)).size, 0),
  };
}
