import { readFileSync } from 'node:fs';
import { sep } from 'node:path';
import { expect, test } from 'vitest';
import { filesUnder } from '../support/files.js';
import { MUTANTS } from './mutants.js';

// `npm run test:mutants` is slow, so these keep its list in step with the source meanwhile.

const SYNC_CALL =
  /(?<!function )\b(sync(|File|Directory|Directories|Ancestors|Survivors)|writeSyncedFile)\(/g;
/** These provide syncs or pass them on. They do not decide when one is needed. */
const PLUMBING = /^(storage\/|testing\/|sources\/follow\/in-memory\.ts)/;
const sourceOf = (file) => readFileSync(`src/${file}`, 'utf8');

test('the code that each mutant takes out is in its file exactly once', () => {
  for (const [name, [file, code]] of Object.entries(MUTANTS)) {
    expect(sourceOf(file).split(code), name).toHaveLength(2);
  }
});

test('every line that syncs has a mutant', () => {
  const files = filesUnder('src').map((path) => path.replaceAll(sep, '/'));
  const syncs = files
    .filter((file) => file.endsWith('.ts') && !PLUMBING.test(file))
    .flatMap((file) => [...sourceOf(file).matchAll(SYNC_CALL)].map(({ index }) => placeOf(file, index)));
  const mutated = Object.values(MUTANTS).map(([file, code]) => placeOf(file, sourceOf(file).indexOf(code)));
  expect(syncs.length).toBeGreaterThan(10);
  expect(syncs.filter((place) => !mutated.includes(place))).toEqual([]);
});

function placeOf(file, offset) {
  return `${file}:${sourceOf(file).slice(0, offset).split('\n').length}`;
}
