import fc from 'fast-check';
import { expect, test } from 'vitest';
// From the source, so that the mutants reach it.
import { from, fromSource, openTable } from '../../../src/index.js';
import { SimulatedDisk } from '../../../src/testing/index.js';

const SCHEMA = 'a int, b string, v int, p string, n int, flag int';

/** Conditions, and the flags for which each is true. For a null flag most are neither true nor false. */
const DELETES = [
  [undefined, []],
  ['flag = 1', [1]],
  ['NOT (flag = 0 OR flag > 1)', [1]],
  ['flag IN (1, NULL)', [1]],
  ['flag NOT IN (1, NULL)', []],
  ['NOT (flag < 2 AND flag IS NOT NULL)', [2, null]],
];

const row = fc.record({
  a: fc.nat(2),
  b: fc.constantFrom('x', 'y'),
  v: fc.nat(3),
  p: fc.constantFrom('east', 'west', null),
  flag: fc.constantFrom(0, 1, 2, null),
});

/** Applies a batch to a map from key to row. */
function applyToModel(table, batch, deletes) {
  const winners = new Map();
  for (const row of batch) if (!(winners.get(row.a + row.b)?.v > row.v)) winners.set(row.a + row.b, row);
  for (const [key, row] of winners) {
    if (table.get(key)?.v > row.v) continue;
    if (deletes.includes(row.flag)) table.delete(key);
    else table.set(key, row);
  }
}

const shown = (rows) => [...rows].map(({ a, b, v, p, n }) => [a, b, v, p, n].join()).sort();

test('any series of upserts leaves the rows of a simple model', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(row, { maxLength: 10 }), { minLength: 2, maxLength: 4 }),
      fc.constantFrom(...DELETES),
      fc.constantFrom('json', 'delta'),
      async (batches, [deleteWhere, deletes], format) => {
        const fileSystem = new SimulatedDisk().spawn();
        const model = new Map();
        let n = 0;
        for (const batch of batches) {
          const rows = batch.map((row) => ({ ...row, n: n++ }));
          await from(rows, { schema: SCHEMA })
            .writeTo('/t', { fileSystem })
            .using(format)
            .partitionedBy('p')
            .upsert({ on: ['a', 'b'], latestBy: 'v', deleteWhere });
          applyToModel(model, rows, deletes);
          expect(shown(await (await openTable('/t', { fileSystem })).scan().toArray())).toEqual(
            shown(model.values()),
          );
        }
      },
    ),
    { numRuns: 20 },
  ));

test.each([
  ['no key', [{ a: null, v: 1 }], 'v'],
  ['no latestBy', [{ a: 1, v: null }], 'v'],
  ['a key twice, and nothing to order it by', [{ a: 1 }, { a: 1 }], undefined],
])('rows with %s are refused', async (_name, rows, latestBy) => {
  const writer = from(rows, { schema: SCHEMA }).writeTo('/t', { fileSystem: new SimulatedDisk().spawn() });
  await expect(writer.upsert({ on: 'a', latestBy })).rejects.toMatchObject({ code: 'INVALID_VALUE' });
});

test("an epoch's offset is committed with its changes, which replace a row that has no latestBy", async () => {
  const options = { fileSystem: new SimulatedDisk().spawn() };
  await from([{ a: 1, v: null }], { schema: 'a int, v int' })
    .writeTo('/t', options)
    .create();
  const source = {
    name: 'feed',
    read: (after) => (after ? undefined : { rows: [{ a: 1, v: 0 }], offset: 1 }),
  };
  const run = () =>
    fromSource(source)
      .writeTo('/t', options)
      .stream({ id: 's', once: true, upsert: { on: 'a', latestBy: 'v' } });
  expect([(await run()).numEpochs, (await run()).numEpochs]).toEqual([1, 0]);
  expect(await (await openTable('/t', options)).scan().toArray()).toEqual([{ a: 1, v: 0 }]);
});
