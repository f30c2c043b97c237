// Crash-tests a pipeline that writes two tables. Each write is atomic, but the pair is not, so the
// pipeline must be safe to start again from any instant. This tries them all, on a simulated disk.
//
//   node examples/crash-test.js
//
// Take the `id` out of the append, and it finds a crash after which the sales are counted twice.
import { deepStrictEqual } from 'node:assert';
import { from, openTable } from 'lakesink';
import { crashStates, SimulatedDisk } from 'lakesink/testing';

const SALES = [
  { shop: 'north', cents: 250 },
  { shop: 'south', cents: 400 },
  { shop: 'north', cents: 100 },
];

/** The code under test. In production, leave `fileSystem` undefined. */
async function pipeline(fileSystem) {
  await from(SALES).writeTo('lake/sales', { fileSystem }).append({ id: '2026-03-01' });

  const totals = new Map();
  for await (const { shop, cents } of (await openTable('lake/sales', { fileSystem })).scan()) {
    totals.set(shop, (totals.get(shop) ?? 0n) + cents);
  }
  await from([...totals].map(([shop, cents]) => ({ shop, cents })))
    .writeTo('lake/totals', { fileSystem })
    .overwriteAll();
}

let numStates = 0;
for await (const { disk, finished, description } of crashStates(new SimulatedDisk({ seed: 1 }), pipeline)) {
  const fileSystem = disk.spawn();
  // A run that had finished is not started again, so all that it wrote must have survived.
  if (!finished) await pipeline(fileSystem);
  const totals = await (await openTable('lake/totals', { fileSystem })).scan().toArray();
  const expected = [
    { shop: 'north', cents: 350n },
    { shop: 'south', cents: 400n },
  ];
  deepStrictEqual(totals, expected, `Wrong totals after a ${description}`);
  numStates++;
}
console.log(`The totals were right after each of ${numStates} crashes.`);
