import { describe, expect, it } from 'vitest';
import { from, openAppender, openTable } from '../../../src/index.js';
import { DELTA_ON_DISK, DELTA_ON_STORE } from '../delta/subject.js';
import { HIVE_ON_DISK, HIVE_ON_STORE } from '../hive/subject.js';
import { crashesAt, instantsOf, outlastLeases, unlessNoTable } from './crashes.js';

const schema = 'id int';
const range = (length) => Array.from({ length }, (_, id) => id);
const SUBJECTS = [HIVE_ON_DISK, HIVE_ON_STORE, DELTA_ON_DISK, DELTA_ON_STORE];

describe.each(SUBJECTS.map((subject) => [subject.tableFormat, subject.storage.name, subject]))(
  'services on a %s table on %s',
  (_, __, subject) => {
    const { create, optionsFor, root, faults, reads } = subject.storage;
    const path = `${root}/t`;
    const writer = (client, rows, options = {}) =>
      from(rows, { schema, ...options })
        .writeTo(path, optionsFor(client))
        .using(subject.using);
    const appenderOn = (client, settings) =>
      openAppender(path, { ...optionsFor(client), schema, format: subject.using, every: 1, ...settings });

    /** The rows once all that was on its way has arrived, and the table has been recovered. */
    async function idsAfterRecovery(storage) {
      storage.settle?.();
      outlastLeases(storage);
      const client = storage.spawn();
      await subject.openLog(path, client).recover().catch(unlessNoTable);
      const table = await openTable(path, optionsFor(client)).catch(unlessNoTable);
      return table ? (await table.scan().toArray()).map(({ id }) => id) : [];
    }

    async function* crashes(storage, work, options) {
      for (const instant of await instantsOf(subject, storage, work, options))
        for (const crash of crashesAt(instant))
          yield { ...instant, ...crash, ids: await idsAfterRecovery(crash.storage) };
    }

    it('has the good rows of a write or none, and then has reported the bad one', async () => {
      const [storage, rejected, seen] = [create(1), [], new Set()];
      const onReject = (row) => rejected.push(row.id);
      const work = () => writer(storage.spawn(), [{ id: 0 }, { id: 'x' }, { id: 1 }], { onReject }).append();
      const options = { observe: () => [...rejected] };
      for await (const { ids, observed, finished, description } of crashes(storage, work, options)) {
        if (finished || ids.length > 0) expect([ids, observed], description).toEqual([[0, 1], ['x']]);
        seen.add(ids.length);
      }
      expect([...seen]).toEqual([0, 2]);
    });

    it('keeps each row that an appender acknowledged, through a crash at any instant', async () => {
      const [storage, acknowledged, seen] = [create(2), [], new Set()];
      async function work() {
        const appender = await appenderOn(storage.spawn(), { everyRows: 2 });
        const add = (id) => appender.add({ id }).then(() => acknowledged.push(id));
        await Promise.allSettled([0, 1, 'x', 2].map(add));
      }
      const options = { observe: () => [...acknowledged] };
      for await (const { ids, observed, description } of crashes(storage, work, options)) {
        expect([[], [0, 1], [0, 1, 2]], description).toContainEqual(ids);
        expect(ids.slice(0, observed.length), description).toEqual(observed);
        seen.add(ids.length);
      }
      expect([acknowledged, [...seen]]).toEqual([
        [0, 1, 2],
        [0, 2, 3],
      ]);
    });

    it("tells an appender's caller the truth, whichever change fails and however", async () => {
      const start = create(3);
      await writer(start.spawn(), [{ id: 0 }]).create();
      const told = new Set();
      async function addWith(fault, index) {
        const storage = start.fork();
        const client = storage.spawn();
        const appender = await appenderOn(client, { retries: 1 });
        let numChanges = 0;
        client.failAt(({ name }) => !reads.includes(name) && numChanges++ === index, fault);
        // The storage stays down from there, or is down just long enough to hide what happened.
        const numDown = index % 2 === 0 ? Number.POSITIVE_INFINITY : 12;
        let numFailed = 0;
        if (fault.mode === 'after-effect')
          client.failAt(() => numChanges > index && numFailed++ < numDown, { mode: 'for-good' });
        const outcome = await appender.add({ id: 1 }).then(
          () => 'landed',
          ({ code }) => code,
        );
        const allowed = { landed: [[0, 1]], COMMIT_UNFINISHED: [[0], [0, 1]] }[outcome] ?? [[0]];
        expect(allowed, `${outcome} after ${fault.mode} at ${index}`).toContainEqual(
          await idsAfterRecovery(storage),
        );
        told.add(outcome);
        return numChanges > index;
      }
      await Promise.all(
        faults.map(async (fault) => {
          for (let index = 0; await addWith(fault, index); index++);
        }),
      );
      expect([...told].sort()).toEqual(['COMMIT_UNFINISHED', 'IO_ERROR', 'landed']);
    });

    it('keeps every row, in order, when the compaction after a write crashes or fails', async () => {
      const start = create(4);
      const append = (client, id) => writer(client, [{ id }]).tableProperty('compaction.auto', true).append();
      for (const id of range(9)) await append(start.spawn(), id);

      const storage = start.fork();
      const work = () => append(storage.spawn(), 9);
      for await (const { ids, finished, description } of crashes(storage, work, { stride: 3 }))
        expect(finished ? [range(10)] : [range(9), range(10)], description).toContainEqual(ids);
      expect((await subject.openLog(path, storage.spawn()).snapshot()).files).toHaveLength(1);

      const isDataRead = ({ name, path }) => ['open', 'get'].includes(name) && /part-[^/]*$/.test(path);
      const result = await append(start.spawn().failAt(isDataRead, { code: 'EACCES', mode: 'for-good' }), 9);
      expect(result.warnings).toEqual([expect.stringContaining('the compaction after it failed')]);
      expect(await idsAfterRecovery(start)).toEqual(range(10));
    });
  },
);
