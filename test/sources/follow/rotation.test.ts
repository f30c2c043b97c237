import { mkdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fromFiles } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import { expect, it } from 'vitest';
import { nodeFileSystem } from '../../../src/storage/local/node-file-system.js';
import { idsIn } from '../../operations/stream/sources.js';
import { overlay } from '../../support/overlay.js';
import { scratch } from '../../support/scratch.js';

const lines = (...ids) => ids.map((id) => `{"id":${id}}\n`).join('');
const run = (fileSystem) =>
  fromFiles('/in', { fileSystem, schema: 'id int' })
    .writeTo('/t', { fileSystem })
    .using('json')
    .stream({ id: 's', once: true });

it.each([
  ['nothing', undefined],
  ['a new file', lines(4, 5, 6, 7)],
])('a log that is rotated at any instant, with %s in its place, has each row taken once', async (_, next) => {
  const base = new SimulatedDisk();
  base.writeFile('/in/app.jsonl', lines(0));
  await run(base.spawn());
  const log = await base.spawn().append('/in/app.jsonl');
  await log.write(Buffer.from(lines(1)));
  await log.close();
  base.writeFile('/in/other.jsonl', lines(2, 3));
  for (let delay = 0, over = false; !over; delay++) {
    const disk = base.fork();
    const slow = disk.spawn();
    let count = 0;
    const frozen = slow.pauseAt(({ path }) => path.startsWith('/in') && count++ === delay);
    const running = run(slow);
    over = (await Promise.race([frozen, running])) !== undefined;
    await disk.spawn().rename('/in/app.jsonl', '/in/app.1.jsonl');
    if (next) disk.writeFile('/in/app.jsonl', next);
    slow.resume();
    await running;
    await run(disk.spawn());
    const expected = next ? [0, 1, 2, 3, 4, 5, 6, 7] : [0, 1, 2, 3];
    expect(await idsIn('/t', { fileSystem: disk.spawn() }), `at ${delay}`).toEqual(expected);
  }
});

it.each([
  [
    'A new file with the number and the first rows of a deleted one is taken whole',
    (path) => rmSync(path),
    2,
  ],
  ['A file that was renamed and grew is read on', renameSync, 1],
])('%s', async (_, takeAway, numOutputRows) => {
  const root = scratch();
  const [monday, tuesday] = [`${root}/in/monday.jsonl`, `${root}/in/tuesday.jsonl`];
  const fileSystem = overlay(nodeFileSystem, {
    async stat(path) {
      const status = await nodeFileSystem.stat(path);
      return status && path.endsWith('.jsonl') ? { ...status, identity: 'reused' } : status;
    },
  });
  const follow = () =>
    fromFiles(`${root}/in`, { fileSystem }).writeTo(`${root}/t`).stream({ id: 's', once: true });
  mkdirSync(`${root}/in`);
  writeFileSync(monday, lines(1));
  await follow();
  await sleep(20);
  takeAway(monday, tuesday);
  writeFileSync(tuesday, lines(1, 2));
  const { birthtimeMs, mtimeMs } = statSync(`${root}/in`);
  // Where the file system keeps no times of birth, the two cannot be told apart.
  const canTell = birthtimeMs > 0 && birthtimeMs < mtimeMs;
  expect(await follow()).toMatchObject({ numOutputRows: canTell ? numOutputRows : 1 });
});
