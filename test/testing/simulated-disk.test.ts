import { mkdtempSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nodeFileSystem } from '../../src/storage/local/node-file-system.js';
import { SimulatedDisk } from '../../src/testing/index.js';
import { scratch } from '../support/scratch.js';

async function put(opening, text, { sync = false } = {}) {
  const file = await opening;
  await file.write(Buffer.from(text));
  if (sync) await file.sync();
  await file.close();
}

const CALLS = {
  create: (fileSystem, path, _other, text) => put(fileSystem.create(path), text),
  append: (fileSystem, path, _other, text) => put(fileSystem.append(path), text),
  async read(fileSystem, path) {
    const file = await fileSystem.open(path);
    const bytes = Buffer.alloc(6);
    return [await file.read(bytes, 1).finally(() => file.close()), file.size, bytes];
  },
  async stat(fileSystem, path, other) {
    const [status, second] = [await fileSystem.stat(path), await fileSystem.stat(other)];
    return [status?.kind, status?.kind === 'file' && status.size, status?.identity === second?.identity];
  },
  list: async (fileSystem, path) => (await fileSystem.list(path)).map(({ name, kind }) => name + kind).sort(),
  mkdir: (fileSystem, path) => fileSystem.mkdir(path),
  rmdir: (fileSystem, path) => fileSystem.rmdir(path),
  unlink: (fileSystem, path) => fileSystem.unlink(path),
  rename: (fileSystem, path, other) => fileSystem.rename(path, other),
  link: (fileSystem, path, other) => fileSystem.link(path, other),
  syncDirectory: (fileSystem, path) => fileSystem.syncDirectory(path),
};

test("its results, and on Linux its error codes, are those of the machine's file system", async () => {
  const parent = scratch();
  const anyPath = fc.constantFrom('a', 'b', 'c', 'a/a', 'a/b', 'b/a', 'a/a/a');
  const anyName = fc.constantFrom(...Object.keys(CALLS), 'mkdir', 'create', 'rename');
  const anyCalls = fc.array(fc.tuple(anyName, anyPath, anyPath, fc.string()), {
    minLength: 20,
    maxLength: 60,
  });
  const property = fc.asyncProperty(anyCalls, async (calls) => {
    const root = mkdtempSync(`${parent}/`);
    const simulated = new SimulatedDisk().spawn();
    await simulated.mkdir('/root');
    for (const [name, path, other, text] of calls) {
      const on = (fileSystem, at) =>
        CALLS[name](fileSystem, `${at}/${path}`, `${at}/${other}`, text).catch(({ code }) =>
          process.platform === 'linux' ? code : 'failed',
        );
      expect(await on(simulated, '/root'), `${name} ${path} ${other}`).toEqual(
        await on(nodeFileSystem, root),
      );
    }
  });
  await fc.assert(property, { numRuns: 100 });
});

/** Everything that 200 power cuts leave of a disk. */
function afterPowerCuts(disk) {
  const show = (copy) =>
    copy
      .listFiles('/')
      .map((path) => `${path}=${copy.readFile(`/${path}`)}`)
      .join(' ');
  return new Set(Array.from({ length: 200 }, () => show(disk.fork().powerCut())));
}

test('contents and names become durable apart, and a rename is whole or absent', async () => {
  const disk = new SimulatedDisk();
  const fileSystem = disk.spawn();
  await put(fileSystem.create('/a'), 'x', { sync: true });
  expect(afterPowerCuts(disk)).toEqual(new Set(['', 'a=x']));
  await fileSystem.syncDirectory('/');
  await fileSystem.rename('/a', '/b');
  await fileSystem.rename('/b', '/c');
  expect(afterPowerCuts(disk)).toEqual(new Set(['a=x', 'b=x', 'c=x']));
  await fileSystem.syncDirectory('/');
  await put(fileSystem.append('/c'), 'y');
  expect(afterPowerCuts(disk)).toEqual(new Set(['c=x', 'c=xy', 'c=x\0']));
});

test('a sync that follows a failed one succeeds and saves nothing', async () => {
  const disk = new SimulatedDisk();
  const fileSystem = disk.spawn().failAt(({ name }) => name === 'sync');
  const file = await fileSystem.create('/a');
  await file.write(Buffer.from('x'));
  await expect(file.sync()).rejects.toMatchObject({ code: 'EIO' });
  await file.sync();
  await fileSystem.syncDirectory('/');
  expect(afterPowerCuts(disk)).toContain('a=');
});

test.each([
  ['a kill', (fileSystem) => fileSystem.killAt(1), ['a'], 2],
  ['a fault', (fileSystem) => fileSystem.failAt(1), ['a', 'c'], 1],
  ['a lasting fault', (fileSystem) => fileSystem.failAt(1, { mode: 'for-good' }), ['a'], 2],
  ['a false report', (fileSystem) => fileSystem.failAt(1, { mode: 'after-effect' }), ['a', 'b', 'c'], 1],
])('%s strikes the chosen operation', async (_name, arm, made, numErrors) => {
  const disk = new SimulatedDisk();
  const fileSystem = arm(disk.spawn());
  const errors = [];
  for (const name of 'abc') await fileSystem.create(`/${name}`).catch((error) => errors.push(error));
  expect([disk.listFiles('/'), errors.length]).toEqual([made, numErrors]);
});

test('the seed decides how processes interleave', async () => {
  async function orderWith(seed) {
    const disk = new SimulatedDisk({ seed });
    const order = [];
    disk.onOperation = ({ path }) => order.push(path);
    const run = async (name, fileSystem = disk.spawn()) => {
      for (const step of '12') await fileSystem.mkdir(`/${name}${step}`);
    };
    await Promise.all([run('a'), run('b')]);
    return order.join();
  }
  const orders = () => Promise.all(Array.from({ length: 200 }, (_, seed) => orderWith(seed)));
  expect(await orders()).toEqual(await orders());
  expect(new Set(await orders()).size).toBe(6);
});

test('what was there at a sync of the whole disk survives every power cut', () => {
  for (let seed = 1; seed <= 20; seed++) {
    const disk = new SimulatedDisk({ seed });
    disk.writeFile('/in/a.csv', 'id\n1\n');
    expect(String(disk.sync().powerCut().readFile('/in/a.csv'))).toBe('id\n1\n');
  }
});
