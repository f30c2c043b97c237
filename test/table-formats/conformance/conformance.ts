import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { Histories, step } from './histories.js';
import { KINDS } from './model.js';
import { checkRefusal, crashEverywhere, failEverywhere, operationsOf } from './operations.js';
import type { Subject } from './subject.js';

// A failure prints its seed; `SEED=<seed> npx vitest run conformance` replays it.
// With CRASH_STATES set, each subject's soak test goes on through further seeds until it has checked that many.
const SOAK = Number(process.env.CRASH_STATES ?? 0);
const USED_TABLE = [step('append', ['a', 'b']), step('overwritePartitions', ['a']), step('append', ['a'])];

/** Declares the tests that every table format must pass on every storage. Call it from a `conformance.test.ts`. */
export function testConformance(subject: Subject): void {
  describe(`${subject.tableFormat} on ${subject.storage.name}`, () => {
    describe('through its log', () => testLog(subject));
    describe('through the library', () => testLibrary(subject));
  });
}

function testLog(subject) {
  const histories = new Histories(subject);
  afterAll(() => process.stdout.write(`Checked ${histories.numStates.toLocaleString('en')} crash states.\n`));

  test.each(subject.fileFormats)('the first write of %s files survives a crash at any point', (format) =>
    histories.crashOne(1, [], { ...step('create', ['a', 'c']).action, format }),
  );

  test.each(KINDS)('%s survives a crash at any point', (kind) =>
    histories.crashOne(KINDS.indexOf(kind), USED_TABLE, step(kind, ['a', 'c']).action),
  );

  test('random histories survive a crash at any point, and again in recovery', () =>
    histories.crashAtRandom());

  test('any operation may fail once, for good, or after taking effect', async () => {
    await histories.failEachOperation(1, USED_TABLE.slice(0, 1), step('overwriteAll', ['a']).action);
    await histories.failAtRandom();
  });

  test('rivals commit as if one after another, even when taken for dead', () => histories.raceAtRandom());

  if (SOAK === 0) return;
  test('soak', { timeout: 0 }, async () => {
    for (let seed = fc.readConfigureGlobal().seed + 1; histories.numStates < SOAK; seed++) {
      await histories.crashAtRandom({ seed });
      await histories.failAtRandom({ seed });
      await histories.raceAtRandom({ seed });
    }
    expect(histories.numStates).toBeGreaterThanOrEqual(SOAK);
  });
}

function testLibrary(subject) {
  const seed = Math.abs(fc.readConfigureGlobal().seed);
  for (const [name, operation] of Object.entries(operationsOf(subject))) {
    if (subject.refuses?.includes(name)) {
      test(`${name} is refused, and changes nothing`, () => checkRefusal(subject, operation));
      continue;
    }
    test(`${name} is whole or absent after a crash at any instant`, async () => {
      expect(await crashEverywhere(subject, operation, seed)).toBeGreaterThan(1);
    });

    test(`${name} is whole or absent, as its outcome says, when the storage fills up`, async () => {
      expect(await failEverywhere(subject, operation, seed, subject.storage.full, 5)).toBeGreaterThan(0);
    });
  }
}
