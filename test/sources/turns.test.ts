import { from, fromPartitions } from 'lakesink';
import { expect, test } from 'vitest';

/** Counts the slow steps between turns of the event loop. A busy machine can only make the count smaller. */
async function mostStepsInOneTurn(read) {
  let [steps, most] = [0, 0];
  let turn = setImmediate(function count() {
    steps = 0;
    turn = setImmediate(count);
  });
  await read(() => {
    most = Math.max(most, ++steps);
    for (const end = performance.now() + 2; performance.now() < end; );
    return 1;
  }).finally(() => clearImmediate(turn));
  return most;
}

function* slowRows(step, count = 40) {
  for (let row = 0; row < count; row++) yield { id: step() };
}

function slowGetters(step) {
  const row = Object.defineProperty({ text: 'x'.repeat(40_000) }, 'id', { enumerable: true, get: step });
  return Array(40).fill(row);
}

test.each([
  ['a generator', (step) => from(slowRows(step), { schema: 'id int' })],
  ['a generator with no schema', (step) => from(slowRows(step))],
  ['an array with no schema', (step) => from(slowGetters(step))],
  ['a list of partitions', (step) => fromPartitions(Array(4).fill(() => slowRows(step, 10)))],
])('the event loop turns while %s is read', async (_, open) => {
  expect(await mostStepsInOneTurn((step) => open(step).toArray())).toBeLessThan(10);
});
