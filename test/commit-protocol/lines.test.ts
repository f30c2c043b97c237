import { expect, test } from 'vitest';
import { inLine } from '../../src/commit-protocol/lines.js';
import { from } from '../../src/index.js';
import { SimulatedDisk } from '../../src/testing/index.js';

const PATH = '/lake/t';
const never = () => new Promise(() => {});
const placeOf = (disk) => ({ host: disk.spawn().host, path: PATH });

test('a stalled commit holds its own process for a time, and no other at all', async () => {
  const disk = new SimulatedDisk();
  const [place, order] = [placeOf(disk), []];
  void inLine('commits', place, undefined, never);
  await Promise.all([
    inLine('commits', place, undefined, async () => order.push('same process')),
    inLine('commits', placeOf(disk), undefined, async () => order.push('other process')),
  ]);
  expect(order).toEqual(['other process', 'same process']);
});

test('a writer that is aborted or fails gives its place to the next', async () => {
  const [place, order] = [placeOf(new SimulatedDisk()), []];
  const stop = new AbortController();
  let fail = (_error) => {};
  const first = inLine(
    'commits',
    place,
    undefined,
    () =>
      new Promise((_, reject) => {
        fail = reject;
      }),
  );
  const aborted = inLine('commits', place, stop.signal, async () => order.push('aborted'));
  const last = inLine('commits', place, undefined, async () => order.push('last'));
  stop.abort();
  await expect(aborted).rejects.toMatchObject({ code: 'ABORTED' });
  fail(new Error('failed'));
  await expect(first).rejects.toThrow('failed');
  await new Promise(setImmediate);
  expect(order).toEqual(['last']);
  await last;
});

test('appends that wait for their rows do not keep out the one that they wait for', async () => {
  const fileSystem = new SimulatedDisk().spawn();
  const append = (rows) => from(rows).writeTo(PATH, { fileSystem }).using('json').append();
  await append([{ n: 0 }]);
  let last = never();
  async function* afterTheLast() {
    await null;
    await last;
    yield { n: 1 };
  }
  const waiting = Array.from({ length: 8 }, () => append(afterTheLast()));
  last = append([{ n: 2 }]);
  const versions = (await Promise.all([last, ...waiting])).map(({ version }) => version);
  expect([versions[0], new Set(versions).size]).toEqual([2, 9]);
});
