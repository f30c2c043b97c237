import fc from 'fast-check';
import { expect, test } from 'vitest';
import { killOverwrites, raceAppendsThenOverwrites } from '../end-to-end/processes.js';
import { crashEverywhere, failEverywhere, operationsOf } from '../table-formats/conformance/operations.js';
import { HIVE_ON_DISK } from '../table-formats/hive/subject.js';

const LONG = { timeout: 600_000 };
const seed = Math.abs(fc.readConfigureGlobal().seed);

test.each([1, 2])(
  'an overwrite with --workers %i survives 50 kills, some of them in its promotion',
  LONG,
  async (workers) => {
    const delays = fc
      .sample(fc.integer({ min: 0, max: 100 }), { numRuns: 50, unbiased: true })
      .map((percent) => percent / 100);
    const words = ['--workers', String(workers)];
    let { old, mixed } = await killOverwrites(delays, words);
    // Where a kill lands depends on the machine's load. So aim early, until both kinds have been seen.
    for (let round = 0; round < 20 && Math.min(old, mixed) === 0; round++) {
      const more = await killOverwrites([0, 0.1, 0, 0.5], words);
      [old, mixed] = [old + more.old, mixed + more.mixed];
    }
    expect(Math.min(old, mixed)).toBeGreaterThan(0);
  },
);

test.each([1, 2, 3])('six processes race, round %i', LONG, () => raceAppendsThenOverwrites(6));

test.each(Object.entries(operationsOf(HIVE_ON_DISK)))(
  '%s survives each kind of fault at every operation',
  LONG,
  async (_name, operation) => {
    for (const fault of HIVE_ON_DISK.storage.faults)
      expect(await failEverywhere(HIVE_ON_DISK, operation, seed, fault)).toBeGreaterThan(10);
    for (const other of [1, 2, 3])
      expect(await crashEverywhere(HIVE_ON_DISK, operation, seed + other)).toBeGreaterThan(2);
  },
);
