import { fromFiles } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import { expect, it } from 'vitest';
import { idsIn } from './sources.js';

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
