import { from, fromSource, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { DELTA_ON_DISK, DELTA_ON_STORE } from '../delta/subject.js';
import { HIVE_ON_DISK, HIVE_ON_STORE } from '../hive/subject.js';
import { crashesAt, instantsOf, outlastLeases, unlessNoTable } from './crashes.js';
import { crashEverywhere, failEverywhere } from './operations.js';

// As in `operations.ts`, a row is its partition and its number. Here the number is the key, and `x` deletes it.
const upsert = { on: 'n', latestBy: 'key', deleteWhere: "key = 'x'" };

const OPERATIONS = {
  'the first upsert': {
    fresh: true,
    run: (lake) => lake.write('b1 a1 a2 x2 a3').upsert(upsert),
    after: ['a3 b1'],
  },
  'an upsert': { run: (lake) => lake.write('x1 c3 a4 a5').upsert(upsert), after: ['a2 a5 b4 c3'] },
  'a merge that widens the schema': {
    run: async (lake) =>
      (await lake.open()).merge(
        from([{ n: 2 ** 40, key: 'a' }], { schema: 'n bigint, key string, note string' }),
        {
          on: 'n',
          widenSchema: true,
        },
      ),
    after: [`a1 a${2 ** 40} a2 b3 b4`],
  },
};

const EPOCHS = [
  [
    { n: 1, key: 'a' },
    { n: 2, key: 'a' },
  ],
  [{ n: 9, key: 'x' }],
  [
    { n: 1, key: 'x' },
    { n: 2, key: 'b' },
  ],
];
const ROWS_BY_OFFSET = [undefined, ['a1', 'a2'], ['a1', 'a2'], ['b2']];

const SUBJECTS = [HIVE_ON_DISK, HIVE_ON_STORE, DELTA_ON_DISK, DELTA_ON_STORE];

describe.each(SUBJECTS.map((subject) => [subject.tableFormat, subject.storage.name, subject]))(
  'in a %s table on %s',
  (_, __, subject) => {
    test.each(Object.entries(OPERATIONS))(
      '%s is whole or absent after a crash, or on a full storage',
      async (_, operation) => {
        expect(await crashEverywhere(subject, operation, 1)).toBeGreaterThan(1);
        expect(await failEverywhere(subject, operation, 1, subject.storage.full, 11)).toBeGreaterThan(0);
      },
    );

    test('a stream of upserts goes on from the offset that goes with its rows, after a crash at any instant', async () => {
      const path = `${subject.storage.root}/t`;
      const rowsIn = async (options) =>
        (await (await openTable(path, options)).scan().toArray()).map(({ key, n }) => key + n).sort();
      const run = (storage, read) => {
        const options = subject.storage.optionsFor(storage.spawn());
        return fromSource({ name: 'feed', read: (after = 0) => read(after, options) })
          .writeTo(path, options)
          .using(subject.using)
          .stream({ id: 's', once: true, upsert });
      };
      const slice = (after) => EPOCHS[after] && { rows: EPOCHS[after], offset: after + 1 };
      const storage = subject.storage.create(1);
      const resumedAt = new Set();
      for (const instant of await instantsOf(subject, storage, () => run(storage, slice), { stride: 3 })) {
        for (const crash of crashesAt(instant)) {
          outlastLeases(crash.storage);
          await run(crash.storage, async (after, options) => {
            resumedAt.add(after);
            expect(await rowsIn(options).catch(unlessNoTable), crash.description).toEqual(
              ROWS_BY_OFFSET[after],
            );
          });
        }
      }
      expect([...resumedAt].sort()).toEqual([0, 1, 2, 3]);
    });
  },
);
