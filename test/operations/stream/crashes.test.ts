import { fromFiles, fromSource } from 'lakesink';
import { crashStates, SimulatedDisk } from 'lakesink/testing';
import { describe, expect, it } from 'vitest';
import { counter, idsIn, range } from './sources.js';

const TABLE = '/lake/t';
const options = { id: 's', once: true, workers: 1 };
const count = (fileSystem, everyRows) =>
  fromSource(counter(4), { schema: 'id int' })
    .writeTo(TABLE, { fileSystem })
    .using('json')
    .stream({ ...options, everyRows });
const followInbox = (fileSystem, everyRows) =>
  fromFiles('/in', { fileSystem })
    .writeTo(TABLE, { fileSystem })
    .using('json')
    .stream({ ...options, everyRows });

async function diskWithInbox(seed) {
  const disk = new SimulatedDisk({ seed });
  const files = { '/in/a.csv': 'id\n0\n1\n2\n', '/in/b.jsonl': '{"id":3}\n' };
  const fileSystem = disk.spawn();
  for (const [path, text] of Object.entries(files)) {
    disk.writeFile(path, text);
    await fileSystem.syncFile(path);
  }
  for (const directory of ['/in', '/']) await fileSystem.syncDirectory(directory);
  return disk;
}

describe.each([
  ['a source with offsets', count],
  ['a directory', followInbox],
])('a stream of %s', (_, stream) => {
  it('has each row once after a kill or a power cut at any instant, and a restart with other epochs', async () => {
    const resumedAt = new Set();
    for await (const { disk, finished, description } of crashStates(await diskWithInbox(1), (own) =>
      stream(own, 2),
    )) {
      const { numOutputRows } = await stream(disk.spawn(), 3);
      resumedAt.add(4 - numOutputRows);
      if (finished) expect(numOutputRows, description).toBe(0);
      expect(await idsIn(TABLE, { fileSystem: disk.spawn() }), description).toEqual(range(0, 4));
    }
    expect([...resumedAt]).toEqual([0, 2, 4]);
  }, 60_000);

  it('has each row once when two processes race under one id', async () => {
    let numLost = 0;
    for (const seed of range(1, 17)) {
      const disk = await diskWithInbox(seed);
      const results = await Promise.allSettled([
        stream(disk.spawn(), 2),
        stream(disk.spawn(), 1 + (seed % 2)),
      ]);
      const codes = results.flatMap(({ reason }) => (reason ? [reason.code] : []));
      expect([[], ['CONFLICT']], `seed ${seed}`).toContainEqual(codes);
      expect(await idsIn(TABLE, { fileSystem: disk.spawn() }), `seed ${seed}`).toEqual(range(0, 4));
      numLost += codes.length;
    }
    expect(numLost).toBeGreaterThan(4);
  }, 60_000);
});
