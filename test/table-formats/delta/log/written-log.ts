import { mkdirSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DiskStorage } from '../../../../src/storage/local/disk-storage.js';
import { nodeFileSystem } from '../../../../src/storage/local/node-file-system.js';
import { writeCheckpoint } from '../../../../src/table-formats/delta/log/write-checkpoint.js';
import { scratch } from '../../../support/scratch.js';

export const NOW = Date.UTC(2030, 0, 31);
export const DAY = 86_400_000;

export const protocol = { protocol: { minReaderVersion: 1, minWriterVersion: 2 } };
export const metaData = (configuration = {}, id = 'first') => ({
  metaData: {
    id,
    format: { provider: 'parquet', options: {} },
    schemaString: '{"type":"struct","fields":[{"name":"n","type":"long","nullable":true,"metadata":{}}]}',
    partitionColumns: [],
    configuration,
  },
});
export const add = (path, more = {}) => ({
  add: { path, partitionValues: {}, size: 1, modificationTime: 1, dataChange: true, ...more },
});
export const remove = (path, more = {}) => ({
  remove: { path, dataChange: true, deletionTimestamp: NOW, ...more },
});
export const vector = (name) => ({
  storageType: 'u',
  pathOrInlineDv: name,
  offset: 1,
  sizeInBytes: 9,
  cardinality: 2,
});
export const pathsOf = (state) => [...state.files.values()].map((file) => file.path);
export const nameOf = (version, ending = 'json') => `${String(version).padStart(20, '0')}.${ending}`;
export const lines = (actions) => actions.map((action) => JSON.stringify(action)).join('\n');

/** An empty `_delta_log` that a test fills line by line. */
export function newLog() {
  const path = scratch();
  const file = (name) => join(path, '_delta_log', name);
  mkdirSync(file('_sidecars'), { recursive: true });
  /** The table as a new process sees it, with a clock that stands still. `spy` runs before each call to the disk. */
  const open = (spy = (_call, _path) => {}) => {
    const clock = { nowMs: NOW };
    const host = { ...nodeFileSystem.host, now: () => clock.nowMs };
    const calls = ['open', 'stat', 'list', 'unlink'].map((call) => [
      call,
      async (target) => {
        await spy(call, target);
        return nodeFileSystem[call](target);
      },
    ]);
    return {
      path,
      clock,
      storage: new DiskStorage({ ...nodeFileSystem, ...Object.fromEntries(calls), host }),
    };
  };
  const commit = (version, ...actions) => writeFileSync(file(nameOf(version)), lines(actions));
  return {
    file,
    open,
    commit,
    write: (name, contents) => writeFileSync(file(name), contents),
    names: () => readdirSync(file('')).filter((name) => /^\d/.test(name)),
    checkpoint: (version) => writeCheckpoint(open(), version, async (to, bytes) => writeFileSync(to, bytes)),
    age: (name, days) => utimesSync(file(name), (NOW - days * DAY) / 1000, (NOW - days * DAY) / 1000),
    /** Writes versions 0 to `last`, each of which adds one file. */
    fill(last, configuration = {}) {
      commit(0, protocol, metaData(configuration), add('f0'));
      for (let version = 1; version <= last; version++) commit(version, add(`f${version}`));
      return this;
    },
    erase(from, to = from) {
      for (let version = from; version <= to; version++) rmSync(file(nameOf(version)));
    },
  };
}
