import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { permittedModules } from '../../src/bullmq/permitted-modules.js';
import { filesUnder } from '../support/files.js';
import { scratch } from '../support/scratch.js';

const DRIVER = 'file:///elsewhere/node_modules/lakesink/dist/';
const HERE = new URL('../../src/', import.meta.url).href;
const locate = permittedModules(DRIVER, []);
const refusal = { code: 'UNSUPPORTED', message: expect.stringContaining('--module') };

test("every recipe that lakesink makes is in the registry, and leads to the worker's own copy", async () => {
  const names = filesUnder('src').flatMap((file) =>
    Array.from(
      readFileSync(`src/${file}`, 'utf8').matchAll(/(?:ownRecipe\(\s*|rebuilder: )'(\w+)'/g),
      ([, name]) => name,
    ),
  );
  expect(names.toSorted()).toEqual(Object.keys(await import('../../src/recipes.js')).sort());
  for (const name of names)
    expect(await locate({ module: `${DRIVER}recipes.js`, name })).toBe(`${HERE}recipes.js`);
});

test.each([
  [`${DRIVER}recipes.js`, 'lazily'],
  [`${DRIVER}recipes.js`, 'constructor'],
  [`${DRIVER}storage/directories.js`, 'removeTree'],
  [`${DRIVER}execution/derive-scan.js`, 'deriveScan'],
  [`${HERE}connector/recipe.js`, 'rebuild'],
  [`${DRIVER}cli/main.js`, 'rebuildTaskStaging'],
  [`${DRIVER}no-such.js`, 'rebuildTaskStaging'],
  [`${DRIVER}../dist/commit-protocol/task-staging.js`, 'rebuildTaskStaging'],
  ['file:///other/dist/commit-protocol/task-staging.js', 'rebuildTaskStaging'],
  ['node:path', 'basename'],
  ['data:text/javascript,export const make = () => {}', 'make'],
])('%s is refused for %s', async (module, name) => {
  await expect(locate({ module, name })).rejects.toMatchObject(refusal);
});

test("a module that the worker was given is admitted by any of its paths, and its neighbour isn't", async () => {
  const directory = scratch();
  const url = (name) => pathToFileURL(join(directory, name)).href;
  for (const name of ['my sink.js', 'other.js']) writeFileSync(join(directory, name), '');
  symlinkSync('my sink.js', join(directory, 'link.js'));
  const withSink = permittedModules(DRIVER, [join(directory, 'my sink.js')]);
  for (const name of ['my sink.js', 'link.js'])
    expect(await withSink({ module: url(name), name: 'make' })).toBe(url('my sink.js'));
  await expect(withSink({ module: url('other.js'), name: 'make' })).rejects.toMatchObject(refusal);
});
