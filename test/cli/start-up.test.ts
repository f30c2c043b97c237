import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { COMMAND } from '../support/command.js';
import { scratch } from '../support/scratch.js';

/** Notes each thread that starts, and at the end the packages' files that the main one has loaded. */
const WATCHER = `
  const note = (line) => require('node:fs').appendFileSync(__dirname + '/notes', line + '\\n');
  if (!require('node:worker_threads').isMainThread) note('thread');
  else process.on('exit', () => note(Object.keys(require.cache).join('\\n')));`;

function write(numRows) {
  const home = scratch();
  const [input, table, watcher, notes] = ['in.csv', 'table', 'watch.cjs', 'notes'].map((name) =>
    join(home, name),
  );
  writeFileSync(input, `id,text\n${`1,${'x'.repeat(97)}\n`.repeat(numRows)}`);
  writeFileSync(watcher, WATCHER);
  const words = ['--require', watcher, COMMAND, 'write', input, '--to', table, '--json'];
  const result = JSON.parse(execFileSync(process.execPath, words, { encoding: 'utf8' }));
  const lines = readFileSync(notes, 'utf8').split('\n');
  return { result, numThreads: lines.filter((line) => line === 'thread').length, loaded: lines.join(' ') };
}

test('a small write starts no thread, and loads only the file calls of fs-extra', () => {
  const { result, numThreads, loaded } = write(10);
  expect([result.numOutputRows, numThreads]).toEqual([10, 0]);
  expect(loaded.match(/(?<=fs-extra.)lib\S+/g)).toEqual([join('lib', 'fs', 'index.js')]);
});

test('a write of two tasks runs on the main thread and the one that was started ahead', () => {
  const { result, numThreads } = write(90_000);
  const numTasks = Math.min(2, availableParallelism());
  expect(result).toMatchObject({ numOutputRows: 90_000, numFiles: numTasks });
  expect(numThreads).toBe(numTasks - 1);
});

test("a write's code imports nothing that only the library or the other commands use", () => {
  const code = readFileSync(join(COMMAND, '../../chunks/command.js'), 'utf8');
  expect(code.match(/(?<= from "\.\/)[\w-]+/g).sort()).toEqual(['core', 'rolldown-runtime', 'tasks']);
});
