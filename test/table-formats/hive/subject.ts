import assert from 'node:assert/strict';
import { DiskStorage } from '../../../src/storage/local/disk-storage.js';
import { ObjectStorage } from '../../../src/storage/objects/object-storage.js';
import { HiveLog } from '../../../src/table-formats/hive/hive-log.js';
import { SIMULATED_DISK, SIMULATED_STORE, type Subject } from '../conformance/subject.js';

/** What a reader sees that takes every data file, however deep or hidden. */
async function plainRows({ storage, path, rowsIn }) {
  const files = storage.listFiles(path).filter((file) => /\.(jsonl?|parquet|csv|orc)$/.test(file));
  return (await Promise.all(files.map(rowsIn))).flat().sort();
}

function writeForeignFiles(disk, path, rows) {
  for (const key of new Set(rows.map(([key]) => key))) {
    const lines = rows.filter((row) => row.startsWith(key)).map(([, n]) => `{"n":${n}}\n`);
    disk.writeFile(`${path}/key=${key}/data.json`, lines.join(''));
  }
  disk.sync?.();
}

/** A Hive table also protects readers that list its directory, and adopts other tools' files. */
export const HIVE_ON_DISK: Subject = {
  tableFormat: 'hive',
  storage: SIMULATED_DISK,
  openLog: (path, fileSystem) => new HiveLog(path, new DiskStorage(fileSystem)),
  firstVersion: 1,
  fileFormats: ['json', 'parquet'],
  using: 'json',
  isLogFile: (path) => path === '_SUCCESS' || path.startsWith('_lakesink/'),
  deletesDirectories: true,

  async checkCrashed(state) {
    for (const row of await plainRows(state))
      assert.ok(state.rows.includes(row), `a plain reader sees the uncommitted row ${row}`);
  },

  async checkRecovered(state) {
    const { storage, path, rows, hasLog } = state;
    assert.deepEqual(await plainRows(state), rows, 'after recovery a plain reader sees other rows');
    assert.equal(await storage.spawn().stat(`${path}/_temporary`), undefined, 'recovery left staging');
    if (hasLog) assert.ok(storage.listFiles(path).includes('_SUCCESS'), 'there is no _SUCCESS');
  },

  operations: {
    adoption: {
      foreign: writeForeignFiles,
      run: (lake) => lake.write('b5').option('adopt', true).overwritePartitions(),
      after: ['a1 a2 b5'],
    },
  },
};

export const HIVE_ON_STORE: Subject = {
  ...HIVE_ON_DISK,
  storage: SIMULATED_STORE,
  openLog: (path, store) => new HiveLog(path, new ObjectStorage(store)),
  showsCommitsLate: true,

  async checkRecovered(state) {
    const { storage, path, rows, hasLog } = state;
    assert.deepEqual(await plainRows(state), rows, 'after recovery a plain reader sees other rows');
    assert.deepEqual(storage.listFiles(`${path}/_temporary`), [], 'recovery left staging');
    assert.deepEqual(storage.listUploads(path), [], 'recovery left uploads');
    if (hasLog) assert.ok(storage.listFiles(path).includes('_SUCCESS'), 'there is no _SUCCESS');
  },
};
