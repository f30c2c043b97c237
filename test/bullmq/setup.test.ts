import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { connectScheduler, startWorker } from 'lakesink/bullmq';
import { expect, test } from 'vitest';
import { lakesink } from '../support/command.js';
import { scratch } from '../support/scratch.js';
import { installCopy } from './cluster.js';

// Nothing here gets as far as connecting.
const URL = 'redis://:hunter2@127.0.0.1:1';

test.each([
  undefined,
  '',
  'hunter2@127.0.0.1:1',
  'http://:hunter2@127.0.0.1:1',
  'redis://',
  'redis://user:12/hunter2@127.0.0.1:1',
  'redis://user:12#hunter2@127.0.0.1:1',
  'redis://:hunter2%@127.0.0.1:1',
  'redis://127.0.0.1:1?password=hunter2',
])('the URL %s is refused without being shown', async (url) => {
  for (const call of [connectScheduler, startWorker]) {
    const error = await call(url).catch((thrown) => thrown);
    expect(error.code).toBe('INVALID_ARGUMENT');
    expect(inspect(error)).not.toContain('hunter2');
  }
});

test.each([
  [{ roots: ['no/such/directory'] }, /root no\/such\/directory must be a directory/],
  [{ roots: ['package.json'] }, /must be a directory/],
  [{ roots: [] }, /no roots/],
  [{ modules: ['src'] }, /module src must be a file/],
  [{ concurrency: 0 }, /1 or more/],
  [{ root: '.' }, /no option "root"/],
])('a worker does not start with %j', async (options, message) => {
  await expect(startWorker(URL, options)).rejects.toThrow(message);
});

test.each([
  ['worker', `--reddis=${URL}`, '--redis', URL],
  ['worker', '--redis', URL, '--redis', URL],
  ['write', 'in.csv', '--to', 'unused', '--workers', URL],
])('the mistyped command %s %s does not echo the password', async (...words) => {
  const { stdout, stderr } = await lakesink([...words, '--json'], { cwd: scratch() });
  expect(JSON.parse(stdout).error.code).toBe('INVALID_ARGUMENT');
  expect(stdout + stderr).not.toContain('hunter2');
});

test('without the optional packages lakesink still loads, and --redis says what to install', () => {
  const command = installCopy({ packages: false });
  const entry = JSON.stringify(pathToFileURL(join(command, '../../index.js')));
  const script = `import(${entry}).then(({ from }) => console.log(typeof from))`;
  expect(execFileSync(process.execPath, ['-e', script], { encoding: 'utf8' })).toBe('function\n');
  for (const words of [['worker'], ['write', 'a.csv', '--to', 'unused']]) {
    const { stdout } = spawnSync(process.execPath, [command, ...words, '--redis', URL, '--json']);
    expect(JSON.parse(stdout).error).toMatchObject({
      code: 'MISSING_PACKAGE',
      message: expect.stringContaining('npm install bullmq@6 ioredis@6'),
    });
  }
});
