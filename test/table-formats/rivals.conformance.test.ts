import { SimulatedDisk } from 'lakesink/testing';
import { expect, test } from 'vitest';
import { from, openTable } from '../../src/index.js';
import { testRivals } from './conformance/rivals.js';
import { DELTA_ON_DISK, DELTA_ON_STORE } from './delta/subject.js';
import { HIVE_ON_STORE } from './hive/subject.js';

for (const subject of [HIVE_ON_STORE, DELTA_ON_DISK, DELTA_ON_STORE]) testRivals(subject);

test.each([
  [
    [0, 9],
    [0, 1, 9],
  ],
  [[0, 2], 'CONFLICT'],
])(
  "a delete of 2 beside another tool's file of %j, which has no statistics, gives %j",
  async (keys, expected) => {
    const disk = new SimulatedDisk();
    const create = (path, values) =>
      from(
        values.map((key) => ({ key })),
        { schema: 'key int' },
      )
        .writeTo(path, { fileSystem: disk.spawn() })
        .using('delta')
        .create();
    await create('/t', [1, 2]);
    await create('/other', keys);
    const fileSystem = disk.spawn();
    const frozen = fileSystem.pauseAt(({ to }) => to?.endsWith('1.json'));
    const table = await openTable('/t', { fileSystem });
    const outcome = table.delete('key = 2').then(
      async () => (await table.scan().toArray()).map(({ key }) => key).sort(),
      ({ code }) => code,
    );
    await frozen;
    const bytes = disk.readFile(
      `/other/${disk.listFiles('/other').find((file) => file.endsWith('.parquet'))}`,
    );
    const add = {
      path: 'a%20b.parquet',
      partitionValues: {},
      size: bytes.length,
      modificationTime: 0,
      dataChange: true,
    };
    disk.writeFile('/t/a b.parquet', bytes);
    disk.writeFile('/t/_delta_log/00000000000000000001.json', `${JSON.stringify({ add })}\n`);
    fileSystem.resume();
    expect(await outcome).toEqual(expected);
  },
);
