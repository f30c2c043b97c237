import assert from 'node:assert/strict';
import { DiskStorage } from '../../../src/storage/local/disk-storage.js';
import { ObjectStorage } from '../../../src/storage/objects/object-storage.js';
import { DeltaLog } from '../../../src/table-formats/delta/delta-log.js';
import { SIMULATED_DISK, SIMULATED_STORE, type Subject } from '../conformance/subject.js';

export const DELTA_ON_DISK: Subject = {
  tableFormat: 'delta',
  storage: SIMULATED_DISK,
  openLog: (path, fileSystem) => new DeltaLog(path, new DiskStorage(fileSystem)),
  firstVersion: 0,
  fileFormats: ['parquet'],
  using: 'delta',
  isLogFile: (path) => path.startsWith('_delta_log/') || path.startsWith('_lakesink/attachments/'),
  leavesRemovedFiles: true,

  async checkRecovered({ storage, path }) {
    assert.equal(await storage.spawn().stat(`${path}/_temporary`), undefined, 'recovery left staging');
  },
};

export const DELTA_ON_STORE: Subject = {
  ...DELTA_ON_DISK,
  storage: SIMULATED_STORE,
  openLog: (path, store) => new DeltaLog(path, new ObjectStorage(store)),
  // A drop or a rename that died early may leave its empty claim, or the decision that undid it.
  isLogFile: (path) => DELTA_ON_DISK.isLogFile(path) || /^_lakesink\/(claims\/|[\w-]+\.decision$)/.test(path),

  async checkRecovered({ storage, path }) {
    assert.deepEqual(storage.listFiles(`${path}/_temporary`), [], 'recovery left staging');
    assert.deepEqual(storage.listUploads(path), [], 'recovery left uploads');
  },
};
