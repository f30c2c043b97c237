import { mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { confinedFileSystem } from '../../../src/storage/local/confined-file-system.js';
import { nodeFileSystem } from '../../../src/storage/local/node-file-system.js';
import { contentsOf } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';

function setUp() {
  const top = realpathSync(scratch());
  const [root, outside] = [`${top}/lake`, `${top}/lake-2`];
  for (const directory of [root, outside, `${outside}/empty`]) mkdirSync(directory);
  for (const directory of [root, outside]) writeFileSync(`${directory}/file`, 'kept');
  symlinkSync(outside, `${root}/out`);
  symlinkSync(`${outside}/file`, `${root}/file-link`);
  symlinkSync(`${outside}/new`, `${root}/dangling`);
  symlinkSync(root, `${top}/in`);
  return { top, root, outside, fs: confinedFileSystem(nodeFileSystem, [root]) };
}

test.each(['../lake-2', 'out', 'out/../lake-2', 'missing/../out', 'missing/../../lake-2'])(
  'no change gets out of a root by way of %s',
  async (way) => {
    const { root, outside, fs } = setUp();
    const before = contentsOf(outside);
    const there = `${root}/${way}`;
    const changes = [
      () => fs.create(`${there}/new`),
      () => fs.append(`${there}/file`),
      () => fs.mkdir(`${there}/new`),
      () => fs.mkdir(`${there}/missing/new`),
      () => fs.rmdir(`${there}/empty`),
      () => fs.unlink(`${there}/file`),
      () => fs.rename(`${there}/file`, `${root}/new`),
      () => fs.rename(`${root}/file`, `${there}/new`),
      () => fs.link(`${there}/file`, `${root}/new`),
      () => fs.link(`${root}/file`, `${there}/new`),
    ];
    for (const change of changes) await expect(change()).rejects.toMatchObject({ code: 'UNSUPPORTED' });
    expect(contentsOf(outside)).toEqual(before);
  },
);

test('a link to a file outside is never written through, and can be removed', async () => {
  const { root, outside, fs } = setUp();
  await expect(fs.append(`${root}/file-link`)).rejects.toMatchObject({ code: 'UNSUPPORTED' });
  await expect(fs.create(`${root}/dangling`)).rejects.toMatchObject({ code: 'EEXIST' });
  await expect(fs.append(`${root}/dangling`)).rejects.toMatchObject({ code: 'ENOENT' });
  await fs.unlink(`${root}/file-link`);
  expect(contentsOf(outside)).toEqual({ file: btoa('kept') });
});

test('a path that leads into a root may be written, and anything may be read', async () => {
  const { top, root, outside, fs } = setUp();
  await fs.mkdir(`${top}/in/..dots`);
  const file = await fs.create(`${top}/in/..dots/new`);
  await file.write(Buffer.from('new'));
  await file.close();
  expect(readFileSync(`${root}/..dots/new`, 'utf8')).toBe('new');
  expect(await fs.stat(`${outside}/file`)).toMatchObject({ size: 4 });
});
