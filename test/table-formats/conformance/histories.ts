import assert from 'node:assert/strict';
import fc from 'fast-check';
import { crashesAt, instantsOf, outlastLeases } from './crashes.js';
import { rowsOf } from './jobs.js';
import { anyAction, checkCrashState, logOf, perform, recoverOn, replay } from './model.js';

const anySeed = fc.noShrink(fc.integer());
const anyPast = fc.array(
  fc.record({ action: anyAction, killAt: fc.option(fc.nat(90), { freq: 2 }), wait: fc.boolean() }),
  { maxLength: 4 },
);
const anyRivals = fc.oneof(
  fc.array(anyAction, { minLength: 2, maxLength: 3 }),
  anyAction.map((action) => [action, action, { ...action, kind: 'append' }]),
);

/** A step of a table's past that runs to its end. */
export const step = (kind, partitions) => ({
  action: { kind, partitions, number: 1, duplicate: false },
  killAt: null,
  wait: true,
});

/** Crashes, fails and races the model's actions on one subject, each after a past of other actions. */
export class Histories {
  numStates = 0;

  constructor(readonly subject) {}

  crashAtRandom(options) {
    const property = fc.asyncProperty(anySeed, anyPast, anyAction, this.crashOne.bind(this));
    return fc.assert(property, { ...options, numRuns: 4, endOnFailure: true });
  }

  failAtRandom(options) {
    const property = fc.asyncProperty(anySeed, anyPast, anyAction, this.failEachOperation.bind(this));
    return fc.assert(property, { ...options, numRuns: 1, endOnFailure: true });
  }

  raceAtRandom(options) {
    const property = fc.asyncProperty(anySeed, anyPast, anyRivals, fc.boolean(), this.race.bind(this));
    return fc.assert(property, { ...options, numRuns: 30, endOnFailure: true });
  }

  async crashOne(seed, past, action) {
    const { storage, ledger } = await this.#storageAfter(seed, past);
    await this.#crashThroughout(storage, ledger, () =>
      perform(this.subject, storage.spawn(), action, ledger),
    );
  }

  async failEachOperation(seed, past, action) {
    const { subject } = this;
    const before = await this.#storageAfter(seed, past);
    for (let index = 0, reached = true; reached; index++) {
      for (const fault of subject.storage.faults) {
        const [storage, ledger] = [before.storage.fork(), new Map(before.ledger)];
        const writer = storage.spawn().failAt(index, fault);
        await perform(subject, writer, action, ledger, { faulty: true });
        reached = writer.numOperations > index;
        writer.kill();
        if ((index + seed) % 2 === 0) storage.powerCut?.();
        const rescuer = storage.spawn().failAt((index * 7) % 40, fault);
        await perform(subject, rescuer, { kind: 'recover' }, ledger, { faulty: true });
        await this.#check(storage.fork(), ledger, `operation ${index} failed with ${JSON.stringify(fault)}`);
      }
    }
  }

  async race(seed, past, actions, impatient) {
    const { subject } = this;
    const { storage, ledger } = await this.#storageAfter(seed, past);
    const seen = [];
    async function keepReading() {
      const log = logOf(subject, storage.spawn());
      for (let times = 0; times < 8; times++) {
        try {
          const snapshot = await log.snapshot();
          seen.push({ version: snapshot.version, rows: await rowsOf(log, snapshot) });
        } catch (error) {
          if (!['TABLE_NOT_FOUND', 'VERSION_UNAVAILABLE'].includes(error.code)) throw error;
        }
      }
    }
    async function takeAllForDead() {
      const client = storage.spawn({ machine: 1 });
      client.host.now = () => Date.UTC(2100, 0);
      for (let times = 0; times < 4; times++) await perform(subject, client, { kind: 'recover' }, ledger);
    }
    const rival = (action) =>
      perform(subject, storage.spawn(), action, ledger, { mayBeTakenForDead: impatient });
    const work = () => Promise.all([...actions.map(rival), keepReading(), impatient && takeAllForDead()]);
    await this.#crashThroughout(storage, ledger, work, 12);
    const { versions } = await replay(subject, logOf(subject, storage.spawn()), ledger);
    for (const { version, rows } of seen) assert.deepEqual(rows, versions.get(version), 'a reader saw a mix');
  }

  /** A storage with a history, in which some writers were killed and nothing has recovered since. */
  async #storageAfter(seed, past) {
    const storage = this.subject.storage.create(seed);
    const ledger = new Map();
    for (const { action, killAt, wait } of past) {
      const writer = storage.spawn();
      if (killAt !== null) writer.killAt(killAt);
      await perform(this.subject, writer, action, ledger, { faulty: killAt !== null });
      writer.kill();
      if (wait) outlastLeases(storage);
    }
    return { storage, ledger };
  }

  /** Runs `work`, and checks a crash after every `stride`th change, and in some recoveries too. */
  async #crashThroughout(storage, ledger, work, stride = 1) {
    const { subject } = this;
    const instants = await instantsOf(subject, storage, work, { stride, observe: () => new Map(ledger) });
    // Each power cut loses other things, and what was acknowledged must survive them all.
    const end = instants.at(-1);
    for (const [index, instant] of [...instants, end, end, end].entries()) {
      const told = instant.observed;
      for (const crash of crashesAt(instant)) await this.#check(crash.storage, told, crash.description);
      if (index % 16 !== instants.length % 16) continue;
      const crashed = instant.copy.fork();
      if (index % 3 === 0) crashed.powerCut?.();
      for (const again of await instantsOf(subject, crashed, () => recoverOn(subject, crashed))) {
        for (const { storage: left, description } of crashesAt(again))
          await this.#check(left, told, `crash after ${instant.after}, then in recovery a ${description}`);
      }
    }
  }

  async #check(storage, ledger, description) {
    this.numStates++;
    await checkCrashState(this.subject, storage, ledger).catch((error) => {
      throw new Error(`${description}: ${error.message}`, { cause: error });
    });
  }
}
