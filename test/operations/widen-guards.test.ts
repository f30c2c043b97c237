import { join } from 'node:path';
import { expect, test } from 'vitest';
// These run the source and not the build, so that the mutants reach them.
import { from, fromFiles, openTable, Timestamp } from '../../src/index.js';
import { saved } from '../end-to-end/drift.js';
import { scratch } from '../support/scratch.js';

/** A double prints as this, and is 24 less. */
const LONG = 1152921504606847000n;

async function widened(old, source) {
  const path = join(scratch(), 't');
  await from([{ v: old }])
    .writeTo(path)
    .create();
  await source.writeTo(path).option('widenSchema', true).append();
  return (await (await openTable(path)).scan().toArray()).map(({ v }) => v).sort();
}

test('a new whole number beyond 2^53 keeps its digits beside a fraction', async () => {
  const source = fromFiles(saved('in.jsonl', `{"v": ${LONG}}\n{"v": 0.5}\n`));
  expect(await widened(2, source)).toEqual(['0.5', `${LONG}.0`, '2.0']);
});

test('an old whole number beyond 2^53 keeps its digits when a fraction comes', async () => {
  expect(await widened(LONG, from([{ v: 0.5 }]))).toEqual(['0.5', `${LONG}.0`]);
});

/** Rows that come once, of which the last waits on the disk. */
function* pastMemory(last) {
  const text = 'x'.repeat(1 << 20);
  for (let count = 0; count < 33; count++) yield { text };
  yield last;
}

test('a row that waits on the disk keeps its microseconds', async () => {
  const path = join(scratch(), 't');
  await from(pastMemory({ at: Timestamp.fromMicros(1001n) }))
    .writeTo(path)
    .option('mergeSchema', true)
    .create();
  const [{ at }] = await (await openTable(path)).scan({ columns: ['at'], where: 'at is not null' }).toArray();
  expect(at.micros).toBe(1001n);
});

test('a value of no type is refused, and not stored as what a clone would make of it', async () => {
  const path = join(scratch(), 't');
  await from([], { schema: 'text string, link struct<href: string>' }).writeTo(path).create();
  const link = { [Symbol.toStringTag]: 'Link' };
  Object.setPrototypeOf(link, Object.create(null));
  await expect(from(pastMemory({ link })).writeTo(path).option('mergeSchema', true).append()).rejects.toThrow(
    'Row 34, column link',
  );
});
