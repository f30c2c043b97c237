import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test, vi } from 'vitest';
import { permittedModules } from '../../src/bullmq/permitted-modules.js';
import { filesUnder } from '../support/files.js';
import { scratch } from '../support/scratch.js';

// The recipes that a worker follows are those of the build.
vi.mock('../../src/bullmq/protocol.js', () => ({ HOME: new URL('../../dist/', import.meta.url).href }));

const DRIVER = 'file:///elsewhere/node_modules/lakesink/dist/';
const HERE = new URL('../../dist/', import.meta.url).href;
const locate = permittedModules(DRIVER, []);
const refusal = { code: 'UNSUPPORTED', message: expect.stringContaining('--module') };

/** Uses of a module's own URL that make no recipe. */
const OTHER_USES = /createRequire\(import\.meta\.url\)|`import\.meta\.url`/g;
const SCRIPTS = /new URL\('(\.\.|\.\/[\w-]*(worker|thread)\.js)', import\.meta\.url\)/g;

test("every recipe that lakesink makes leads to a function in the worker's own copy", async () => {
  const recipes = filesUnder('src').flatMap((file) => {
    const text = readFileSync(`src/${file}`, 'utf8').replace(OTHER_USES, '').replace(SCRIPTS, '');
    // A use in any form but `module: import.meta.url, name: '…'` gets no name here, and fails below.
    const uses = text.matchAll(/import\.meta\.url(?:,\s*name: '(\w+)')?/g);
    return Array.from(uses, ([, name]) => ({ path: file.replace(/\.ts$/, '.js'), name }));
  });
  expect(recipes.length).toBeGreaterThan(12);
  for (const { path, name } of recipes) {
    expect(await locate({ module: DRIVER + path, name })).toBe(HERE + path);
    expect((await import(HERE + path))[name], `${name} in ${path}`).toBeTypeOf('function');
  }
});

test.each([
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
