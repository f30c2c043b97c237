import fc from 'fast-check';
import { expect, test } from 'vitest';
import { batchHistory, followHistory } from './changing-inputs.js';

// `HISTORIES=2000 npx vitest run test/end-to-end/changing-inputs` tries more.
const HISTORIES = Number(process.env.HISTORIES ?? 25);
const firstSeed = Math.abs(fc.readConfigureGlobal().seed);
const seeds = (count) => Array.from({ length: count }, (_, index) => firstSeed + index);

test(
  'a stream has each row once, whenever its log is added to, rotated, compressed, replaced or deleted',
  async () => {
    for (const seed of seeds(HISTORIES)) {
      const { rows, expected, steps } = await followHistory(seed);
      expect(rows, `SEED=${seed}: ${steps}`).toEqual(expected);
    }
  },
  4000 * HISTORIES,
);

test(
  'a batch write has one whole version of each input, or is refused and commits nothing',
  async () => {
    const outcomes = new Set();
    for (const seed of seeds(3 * HISTORIES)) {
      const { outcome, rows, wholeVersions } = await batchHistory(seed);
      expect(['committed', 'INPUT_CHANGED', 'INPUT_NOT_FOUND'], `SEED=${seed}`).toContain(outcome);
      expect(outcome === 'committed' ? wholeVersions : [[]], `SEED=${seed}`).toContainEqual(rows);
      outcomes.add(outcome);
    }
    expect([...outcomes]).toEqual(expect.arrayContaining(['committed', 'INPUT_CHANGED']));
  },
  4000 * HISTORIES,
);
