import assert from 'node:assert/strict';
import fc from 'fast-check';
import { from, fromFiles } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import { describe, expect, test } from 'vitest';
import { crashEverywhere, failEverywhere } from '../../table-formats/conformance/operations.js';
import { DELTA_ON_DISK, DELTA_ON_STORE } from '../../table-formats/delta/subject.js';
import { HIVE_ON_DISK, HIVE_ON_STORE } from '../../table-formats/hive/subject.js';

// Each starts from the suite's table, which has `n int, key string`, is partitioned by key, and holds a1 a2 b3 b4.
const OPERATIONS = {
  'a column that is dropped and added again': {
    run: async (lake) => (await lake.open()).alter({ drop: 'n', add: 'n string', id: 'x' }),
    after: ['anull anull bnull bnull'],
  },
  'a retype with another partitioning': {
    run: async (lake) => (await lake.open()).alter({ retype: 'n string', partitioning: [] }),
    after: ['a1 a2 b3 b4'],
  },
  'a write that widens a type': {
    run: (lake) =>
      lake
        .writeRows(from([{ n: 0.5, key: 'b' }], { schema: 'n double, key string' }))
        .option('widenSchema', true)
        .overwritePartitions(),
    after: ['a1 a2 b0.5'],
  },
};

/** Adds the check that each file of the recovered table holds `n` as the type that the table gives it. */
const withTypeCheck = (subject) => ({
  ...subject,
  using: subject.tableFormat === 'hive' ? 'parquet' : subject.using,
  async checkRecovered(state) {
    await subject.checkRecovered(state);
    const { storage, path, hasLog } = state;
    if (!hasLog) return;
    const { metadata, files } = await subject.openLog(path, storage.spawn()).snapshot();
    for (const file of files) {
      const disk = new SimulatedDisk();
      disk.writeFile('/f.parquet', storage.readFile(`${path}/${file.path}`));
      const alone = fromFiles('/f.parquet', { fileSystem: disk.spawn() });
      const { schema } = await alone.writeTo('/t', { fileSystem: disk.spawn() }).create({ dryRun: true });
      assert.equal(/\bn \w+/.exec(schema)[0], /\bn \w+/.exec(metadata.schema)[0], `the type in ${file.path}`);
    }
  },
});

for (const subject of [HIVE_ON_DISK, HIVE_ON_STORE, DELTA_ON_DISK, DELTA_ON_STORE].map(withTypeCheck)) {
  describe.each(Object.entries(OPERATIONS))(
    `in ${subject.tableFormat} on ${subject.storage.name}, %s`,
    (_, operation) => {
      const seed = Math.abs(fc.readConfigureGlobal().seed);
      test('is whole or absent after a crash at any instant', async () => {
        expect(await crashEverywhere(subject, operation, seed)).toBeGreaterThan(1);
      });

      test('is whole or absent, as its outcome says, when the storage fills up', async () => {
        expect(await failEverywhere(subject, operation, seed, subject.storage.full, 11)).toBeGreaterThan(0);
      });
    },
  );
}
