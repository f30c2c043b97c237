import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROUNDS = Number(process.env.ROUNDS ?? 5);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** A directory that is deleted when the process ends. */
export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'lakesink-bench-'));
  process.on('exit', () => rmSync(directory, { recursive: true }));
  return directory;
}

/**
 * Runs each contender in turn, round after round, each time in a new directory, and gives their medians. A contender
 * may give more figures, such as `peakMB`, or its own `ms`. Round 0 is a warm-up. `check` reads back every output of
 * the warm-up, and lakesink's last. `prepare` fills a directory before the clock starts.
 */
export async function compare(contenders, check, { prepare, rounds = ROUNDS } = {}) {
  const directory = join(scratchDirectory(), 'out');
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, run] of Object.entries(contenders)) {
      if (round > 0 && isFarBehind(name, samples)) continue;
      mkdirSync(directory);
      await prepare?.(directory, name);
      globalThis.gc();
      const start = performance.now();
      const figures = await run(directory);
      samples[name].push({ ms: performance.now() - start, ...sizeOf(directory), ...figures });
      if (round === 0 || (round === rounds && name === 'lakesink')) await check(directory, name);
      rmSync(directory, { recursive: true });
    }
  }
  return Object.fromEntries(Object.entries(samples).map(([name, list]) => [name, summarize(list)]));
}

/** A slow peer whose warm-up took three times as long as another's will not be the fastest, whatever the noise. */
function isFarBehind(name, { lakesink: _, ...peers }) {
  const fastest = Math.min(...Object.values(peers).map(([warmUp]) => warmUp.ms));
  return name in peers && peers[name][0].ms > Math.max(2000, 3 * fastest);
}

function summarize(samples) {
  const counted = samples.length > 1 ? samples.slice(1) : samples;
  const figureOf = (key) => {
    const values = counted.map((sample) => sample[key]);
    // One long pause is felt, however short the others are.
    return key === 'pauseMs' ? Math.max(...values) : median(values);
  };
  return Object.fromEntries(Object.keys(counted[0]).map((key) => [key, figureOf(key)]));
}

function sizeOf(directory) {
  const paths = readdirSync(directory, { recursive: true }).filter(
    (path) => !path.startsWith('_') && /\.(parquet|orc|csv|json)$/.test(path),
  );
  return {
    files: paths.length,
    bytes: paths.reduce((sum, path) => sum + statSync(join(directory, path)).size, 0),
  };
}
