import fc from 'fast-check';
import { from } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { crashEverywhere, failEverywhere } from '../../table-formats/conformance/operations.js';
import { DELTA_ON_DISK, DELTA_ON_STORE } from '../../table-formats/delta/subject.js';
import { HIVE_ON_DISK, HIVE_ON_STORE } from '../../table-formats/hive/subject.js';

const seed = Math.abs(fc.readConfigureGlobal().seed);
const SOURCE = [
  { n: 3, key: 'c' },
  { n: 5, key: 'a' },
];

/** The table starts with a1, a2, b3 and b4. In so little memory, each source row is a part. */
const dividedMerge = {
  run: async (lake) =>
    (await lake.open()).merge(from(SOURCE, { schema: 'n int, key string' }), {
      on: 'n',
      whenNotMatchedBySource: { action: 'delete', where: 'n = 1' },
      memory: 256,
    }),
  after: ['a2 a5 b4 c3'],
};

const dividedFirstLoad = {
  fresh: true,
  run: (lake) => lake.write('a1 b2').upsert({ on: 'n' }, { memory: 256 }),
  after: ['a1 b2'],
};

describe.each([
  ['Hive on a disk', HIVE_ON_DISK],
  ['Delta on a disk', DELTA_ON_DISK],
  ['Hive on a store', HIVE_ON_STORE],
  ['Delta on a store', DELTA_ON_STORE],
])('a divided merge into %s', (_, subject) => {
  test('is whole or absent after a crash at any instant, and recovery clears its spills', async () => {
    expect(await crashEverywhere(subject, dividedMerge, seed)).toBeGreaterThan(1);
  });

  test('makes its table whole or not at all, as an upsert’s first load', async () => {
    expect(await crashEverywhere(subject, dividedFirstLoad, seed)).toBeGreaterThan(1);
  });

  test('is whole or absent, as its outcome says, when the storage fills up', async () => {
    expect(await failEverywhere(subject, dividedMerge, seed, subject.storage.full, 7)).toBeGreaterThan(0);
  });
});
