import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { filesUnder } from './support/files.js';

/** A folder imports only from itself and from the rows above its own. */
const LAYERS = [
  ['errors'],
  ['kernels'],
  ['data', 'storage'],
  ['connector'],
  ['formats', 'commit-protocol', 'execution'],
  ['writers'],
  ['table-formats'],
  ['table'],
  ['sources'],
  ['operations'],
  ['api'],
  ['index.', 'connector.'],
  ['kafka', 'testing'],
  ['recipes'],
  ['bullmq'],
  ['cli'],
];

const folderOf = (path) =>
  /^(index|connector)\.[jt]s$/.test(path) ? path.slice(0, -2) : path.split(/[/.]/)[0];
const layerOf = (path) => LAYERS.findIndex((folders) => folders.includes(folderOf(path)));

const imports = filesUnder('src').flatMap((file) =>
  Array.from(
    readFileSync(`src/${file}`, 'utf8').matchAll(/(?:\bfrom |\bimport\()'([\w.@][^'\n]*)'/g),
    ([, name]) => ({
      file,
      name,
      target: name.startsWith('.') ? posix.join(posix.dirname(file), name) : undefined,
    }),
  ),
);

test('every folder has a layer, and imports only from the layers above it', () => {
  const own = imports.filter(({ target }) => target);
  expect(own.length).toBeGreaterThan(500);
  expect(own.filter(({ file }) => layerOf(file) < 0)).toEqual([]);
  expect(
    own.filter(({ file, target }) => folderOf(file) !== folderOf(target) && layerOf(target) >= layerOf(file)),
  ).toEqual([]);
});

test('only storage touches the real file system', () => {
  const users = imports
    .filter(({ name }) => /^(node:)?fs($|\/|-extra)/.test(name))
    .map(({ file }) => folderOf(file));
  expect([...new Set(users)]).toEqual(['storage']);
});

test("no files import each other in a circle, apart from the contracts' types", () => {
  let left = imports
    .filter(({ target }) => target)
    .map(({ file, target }) => [file, target.replace(/\.js$/, '.ts')])
    .filter((pair) => !pair.every((path) => path.startsWith('connector/')));
  // An import is on no circle if nothing imports its file, or if its target imports nothing.
  for (let before = Infinity; left.length < before; ) {
    before = left.length;
    const [files, targets] = [0, 1].map((end) => new Set(left.map((pair) => pair[end])));
    left = left.filter(([file, target]) => targets.has(file) && files.has(target));
  }
  expect(left).toEqual([]);
});
