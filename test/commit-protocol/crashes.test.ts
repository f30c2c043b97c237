import assert from 'node:assert/strict';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { readSnapshot } from '../../src/table-formats/hive/snapshot.js';
import { crashStates, SimulatedDisk } from '../../src/testing/index.js';
import { rowsOfFiles, tableOn } from './jobs.js';
import { anyAction, checkCrashState, KINDS, perform, recoverOn, replay } from './model.js';

// A failure prints its seed; `SEED=<seed> npx vitest run test/commit-protocol/crashes` replays it.
// With CRASH_STATES set, the soak test goes on through further seeds until it has checked that many.
const SOAK = Number(process.env.CRASH_STATES ?? 0);
const READS = ['stat', 'list', 'open', 'read', 'checkWritable', 'close'];
let numStates = 0;

afterAll(() => process.stdout.write(`Checked ${numStates.toLocaleString('en')} crash states.\n`));

const anySeed = fc.noShrink(fc.integer());
const anyPast = fc.array(
  fc.record({ action: anyAction, killAt: fc.option(fc.nat(90), { freq: 2 }), wait: fc.boolean() }),
  { maxLength: 4 },
);

async function check(disk, ledger, description) {
  numStates++;
  await checkCrashState(disk, ledger).catch((error) => {
    throw new Error(`${description}: ${error.message}`, { cause: error });
  });
}

/** A disk with a history, in which some writers were killed and nothing has recovered since. */
async function diskAfter(seed, past) {
  const disk = new SimulatedDisk({ seed });
  const ledger = new Map();
  for (const { action, killAt, wait } of past) {
    const writer = disk.spawn();
    await perform(killAt === null ? writer : writer.killAt(killAt), action, ledger, killAt !== null);
    writer.kill();
    if (wait) disk.advanceClock(11 * 60_000);
  }
  return { disk, ledger };
}

/** Runs `work`, and checks a kill and a power cut after every `stride`th change, and in some recoveries too. */
async function crashThroughout(disk, ledger, work, stride = 1) {
  const instants = [];
  let numChanges = 0;
  const note = (after) => instants.push({ copy: disk.fork(), told: new Map(ledger), after });
  disk.onOperation = ({ name, path }) => {
    if (!READS.includes(name) && ++numChanges % stride === 0) note(`${name} ${path}`);
  };
  await work();
  for (let times = 0; times < 4; times++) note('the end');
  for (const [index, { copy, told, after }] of instants.entries()) {
    await check(copy.fork(), told, `kill after ${after}`);
    await check(copy.fork().powerCut(), told, `power cut after ${after}`);
    if (index % 16 !== numChanges % 16) continue;
    if (index % 3 === 0) copy.powerCut();
    for await (const again of crashStates(copy, (fileSystem) => recoverOn(copy, fileSystem))) {
      await check(again.disk, told, `crash after ${after}, then in recovery a ${again.description}`);
    }
  }
}

async function crashOne(seed, past, action) {
  const { disk, ledger } = await diskAfter(seed, past);
  await crashThroughout(disk, ledger, () => perform(disk.spawn(), action, ledger));
}

async function failEachOperation(seed, past, action) {
  const before = await diskAfter(seed, past);
  for (let index = 0, reached = true; reached; index++) {
    for (const mode of ['once', 'for-good', 'after-effect']) {
      const [disk, ledger] = [before.disk.fork(), new Map(before.ledger)];
      const writer = disk.spawn().failAt(index, { mode });
      await perform(writer, action, ledger, true);
      reached = writer.numOperations > index;
      writer.kill();
      if ((index + seed) % 2 === 0) disk.powerCut();
      await perform(
        disk.spawn().failAt((index * 7) % 40, { mode }),
        { ...action, kind: 'recover' },
        ledger,
        true,
      );
      await check(disk.fork(), ledger, `operation ${index} failed (${mode})`);
    }
  }
}

async function race(seed, past, actions, impatient) {
  const { disk, ledger } = await diskAfter(seed, past);
  const seen = [];
  async function keepReading() {
    const table = tableOn(disk.spawn());
    for (let times = 0; times < 8; times++) {
      try {
        const { version, files } = await readSnapshot(table);
        seen.push({ version, rows: await rowsOfFiles(table, files) });
      } catch (error) {
        if (!['TABLE_NOT_FOUND', 'VERSION_UNAVAILABLE'].includes(error.code)) throw error;
      }
    }
  }
  async function takeAllForDead() {
    const fileSystem = disk.spawn({ machine: 1 });
    fileSystem.host.now = () => Date.UTC(2100, 0);
    for (let times = 0; times < 4; times++) await perform(fileSystem, { kind: 'recover' }, ledger);
  }
  const rival = (action) =>
    perform(Object.assign(disk.spawn(), { mayBeTakenForDead: impatient }), action, ledger);
  const work = () => Promise.all([...actions.map(rival), keepReading(), impatient && takeAllForDead()]);
  await crashThroughout(disk, ledger, work, 12);
  const { versions } = await replay(tableOn(disk.spawn()), ledger);
  for (const { version, rows } of seen) assert.deepEqual(rows, versions[version], 'a reader saw a mix');
}

const anyRivals = fc.oneof(
  fc.array(anyAction, { minLength: 2, maxLength: 3 }),
  anyAction.map((action) => [action, action, { ...action, kind: 'append' }]),
);
const crashing = fc.asyncProperty(anySeed, anyPast, anyAction, crashOne);
const failing = fc.asyncProperty(anySeed, anyPast, anyAction, failEachOperation);
const racing = fc.asyncProperty(anySeed, anyPast, anyRivals, fc.boolean(), race);

const step = (kind, partitions) => ({
  action: { kind, partitions, number: 1, duplicate: false },
  killAt: null,
  wait: true,
});
const USED_TABLE = [step('append', ['a', 'b']), step('overwritePartitions', ['a']), step('append', ['a'])];

test('the first write survives a crash at any point', () =>
  crashOne(1, [], step('create', ['a', 'deep']).action));

test.each(KINDS)('%s survives a crash at any point', (kind) =>
  crashOne(KINDS.indexOf(kind), USED_TABLE, step(kind, ['a', 'deep']).action),
);

test('random histories survive a crash at any point, and again in recovery', () =>
  fc.assert(crashing, { numRuns: 4, endOnFailure: true }));

test('any operation may fail once, for good, or after taking effect', async () => {
  await failEachOperation(1, USED_TABLE.slice(0, 1), step('overwriteAll', ['a']).action);
  await fc.assert(failing, { numRuns: 1, endOnFailure: true });
});

test('rivals commit as if one after another, even when taken for dead', () =>
  fc.assert(racing, { numRuns: 25, endOnFailure: true }));

if (SOAK > 0) {
  test('soak', { timeout: 0 }, async () => {
    for (let seed = fc.readConfigureGlobal().seed + 1; numStates < SOAK; seed++) {
      await fc.assert(crashing, { seed, numRuns: 4, endOnFailure: true });
      await fc.assert(failing, { seed, numRuns: 1, endOnFailure: true });
      await fc.assert(racing, { seed, numRuns: 25, endOnFailure: true });
    }
    expect(numStates).toBeGreaterThanOrEqual(SOAK);
  });
}
