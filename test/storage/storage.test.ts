import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { from, parseSchema } from 'lakesink';
import { loadFormat } from 'lakesink/connector';
import { SimulatedDisk } from 'lakesink/testing';
import { expect, test } from 'vitest';
import { Options } from '../../src/data/options.js';
import { DiskStorage, localDisk } from '../../src/storage/local/disk-storage.js';
import { readSplit } from '../formats/csv/read-csv.js';
import { scratch } from '../support/scratch.js';

const emptyFileSystem = () => new SimulatedDisk().spawn();

test.each(['csv', 'json', 'parquet', 'orc'])(
  '%s inputs are read from the storage, and their readers travel only if it has a recipe',
  async (format) => {
    const table = join(scratch(), 't');
    await from([{ id: 1 }, { id: 2 }])
      .writeTo(table)
      .using(format)
      .create();
    const name = readdirSync(table).find((each) => each.endsWith(format));
    const inputs = [{ name, path: join(table, name), size: statSync(join(table, name)).size }];
    for (const recipe of [{ kind: 'disk' }, undefined]) {
      const storage = { ...localDisk, host: localDisk.host, recipe: () => recipe };
      const request = { fileSystem: emptyFileSystem(), storage, options: new Options(), splitBytes: 1 << 20 };
      const scan = await (await loadFormat(format)).planInput(inputs, request);
      const factory = scan.createReaderFactory();
      expect(await readSplit(factory, scan.planInputPartitions()[0])).toEqual([['1'], ['2']]);
      expect(factory.recipe()?.input.storage).toEqual(recipe);
    }
  },
);

test.each(['fileSystem', 'storage'])(
  "a sort spills to a scratch space's %s, and clears it",
  async (member) => {
    const disk = new SimulatedDisk();
    const space =
      member === 'storage'
        ? { fileSystem: emptyFileSystem(), storage: new DiskStorage(disk.spawn()) }
        : { fileSystem: disk.spawn() };
    const ids = [];
    let spills = null;
    const write = ({ id }) => {
      spills ??= disk.listFiles('/');
      ids.push(id);
    };
    const createWriter = () => ({ write, commit() {}, abort() {}, close() {} });
    const build = () => ({
      toBatch: () => ({ createBatchWriterFactory: () => ({ createWriter }), commit() {}, abort() {} }),
      requiredDistribution: () => ({ kind: 'unspecified' }),
      requiredOrdering: () => [{ column: 'id' }],
      scratchSpace: () => ({ ...space, directory: '/spills' }),
    });
    const table = {
      name: () => 'sink',
      schema: () => parseSchema('id int'),
      capabilities: () => new Set(['BATCH_WRITE']),
      newWriteBuilder: () => ({ build }),
    };
    const rows = Array.from({ length: 40_000 }, (_, at) => ({ id: 40_000 - at }));
    await from(rows).writeTo(table).append({ memory: '256KB', workers: 1 });
    expect(ids).toEqual(rows.map((_, at) => at + 1));
    expect(spills).toEqual([expect.stringMatching(/^spills\/sort-/)]);
    expect(disk.listFiles('/')).toEqual([]);
  },
);
