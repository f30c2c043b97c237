import { spawnSync } from 'node:child_process';
import { chmodSync, chownSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { from, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { COMMAND, lakesink, start } from '../support/command.js';
import { contentsOf, filesUnder } from '../support/files.js';
import { plainValues } from '../support/plain-reader.js';
import { until } from '../support/promise.js';
import { scratch } from '../support/scratch.js';
import { csvOf, killOverwrites, numJobs, race, raceAppendsThenOverwrites, writeWords } from './processes.js';

/** A table of batch 0, and a file of batch 1 to write into it. */
async function prepared(numParts = 2, perPart = 1) {
  const root = scratch();
  const [table, input] = [join(root, 't'), join(root, 'rows.csv')];
  await from([{ batch: 0, part: 0 }], { schema: 'batch int, part int' })
    .writeTo(table)
    .partitionedBy('part')
    .create();
  writeFileSync(input, csvOf(1, numParts, perPart));
  return { table, input, before: contentsOf(table) };
}

const batchesIn = (table) => plainValues(table, 'distinct batch');

/** Spawn options under which the command first runs `code`, which can replace the methods of `fs`. */
function withHook(code) {
  const hook = join(scratch(), 'hook.mjs');
  writeFileSync(hook, `import fs from 'node:fs';\n${code}`);
  return { env: { ...process.env, NODE_OPTIONS: `--import ${pathToFileURL(hook)}` } };
}

/** The command runs `action` in place of moving a data file into the table. */
const atPromotion = (action) =>
  withHook(`const rename = fs.rename;
    fs.rename = (from, to, done) => (from.endsWith('.staged') ? ${action} : rename(from, to, done));`);

/**
 * Permissions do not bind root. So root gives the table to another user, and the command becomes that user
 * at its first change, when it has loaded its modules from a checkout that only root may be able to read.
 */
function boundByPermissions(table) {
  if (process.getuid?.() !== 0) return {};
  const nobody = 65534;
  for (const name of ['', ...readdirSync(dirname(table), { recursive: true })])
    chownSync(join(dirname(table), name), nobody, nobody);
  return withHook(`const mkdir = fs.mkdir;
    fs.mkdir = (...args) => (process.getuid() === 0 && process.setuid(${nobody}), mkdir(...args));`);
}

const underLimit = (limit, words) =>
  spawnSync('sh', ['-c', `ulimit ${limit} && exec "$@"`, 'sh', process.execPath, COMMAND, ...words], {
    encoding: 'utf8',
  });

describe('a signal', () => {
  test('before the commit aborts a write whose stdin is held open', async () => {
    const { table, before } = await prepared();
    const { child, ended } = start(writeWords(table, 'overwrite'), { input: null });
    child.stdin.write(csvOf(1, 2, 400_000));
    await until(() => numJobs(table) > 0);
    child.kill('SIGINT');
    expect(await ended).toMatchObject({
      code: 130,
      stderr: expect.stringMatching(/^error: Interrupted before the commit/),
    });
    expect([contentsOf(table), existsSync(join(table, '_temporary'))]).toEqual([before, false]);
  });

  test('before the commit aborts a write on threads', async () => {
    const { table, input, before } = await prepared(100, 10_000);
    const { child, ended } = start([...writeWords(table, 'overwrite', input), '--workers', '2']);
    await until(() => numJobs(table) > 0);
    child.kill('SIGTERM');
    expect(await ended).toMatchObject({ code: 143 });
    expect([contentsOf(table), existsSync(join(table, '_temporary'))]).toEqual([before, false]);
  });

  test('after the commit lets the write finish', async () => {
    const { table, input } = await prepared();
    const options = atPromotion(
      "(process.kill(process.pid, 'SIGINT'), process.kill(process.pid, 'SIGTERM'), setTimeout(rename, 20, from, to, done))",
    );
    expect(await lakesink(writeWords(table, 'overwrite', input), options)).toMatchObject({ code: 0 });
    expect([await batchesIn(table), existsSync(join(table, '_temporary'))]).toEqual([[1], false]);
  });
});

test('a rename that fails during promotion exits 4, and recover finishes the commit', async () => {
  const { table, input } = await prepared();
  const failed = await lakesink(
    writeWords(table, 'overwrite', input),
    atPromotion("done(Object.assign(new Error('i/o error'), { code: 'EIO' }))"),
  );
  expect(failed).toMatchObject({
    code: 4,
    stderr: expect.stringMatching(/committed, but not finished.*lakesink recover/),
  });
  expect((await (await openTable(table)).verify()).problems).toMatchObject([{ kind: 'unfinished' }]);
  expect(await lakesink(['recover', table])).toMatchObject({
    code: 0,
    stdout: `Finished the last commit.\n${table} is at version 2.\n`,
  });
  expect(await batchesIn(table)).toEqual([1]);
});

test('nothing of a killed create is published when the command is run again', async () => {
  const table = join(scratch(), 't');
  const words = [...writeWords(table, 'create'), '--option', 'maxRecordsPerFile=50000'];
  const { child, ended } = start(words, { input: null });
  child.stdin.write(csvOf(1, 2, 400_000));
  await until(() => filesUnder(table).some((path) => path.endsWith('.staged')));
  child.kill('SIGKILL');
  await ended;
  expect(await lakesink(words, { input: csvOf(2, 1) })).toMatchObject({ code: 0 });
  expect([await plainValues(table, 'batch'), readdirSync(table).sort()]).toEqual([
    [2],
    ['_SUCCESS', '_lakesink', 'part=0'],
  ]);
});

describe('a real limit', () => {
  test('on the size of files fails the write, and loses nothing', async () => {
    const { table, input, before } = await prepared();
    writeFileSync(
      input,
      `batch,part\n${Array.from({ length: 20_000 }, (_, n) => `${Math.imul(n, 2654435761)},0\n`).join('')}`,
    );
    expect(underLimit('-f 16', writeWords(table, 'overwrite', input))).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^error: Could not write .*ulimit -f/),
    });
    expect(contentsOf(table)).toEqual(before);
  });

  test('of 64 open files is enough to write, and to replace, 200 partitions', async () => {
    const { table, input } = await prepared(200);
    expect(underLimit('-n 64', writeWords(table, 'overwrite', input))).toMatchObject({
      status: 0,
      stderr: '',
    });
    expect(await plainValues(table, 'batch')).toEqual(Array(200).fill(1));
  });

  test('on a read-only partition fails the write before its commit', async () => {
    const { table, input, before } = await prepared();
    const options = boundByPermissions(table);
    chmodSync(join(table, 'part=0'), 0o555);
    const result = await lakesink(writeWords(table, 'overwrite', input), options);
    chmodSync(join(table, 'part=0'), 0o755);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/part=0.*permissions/) });
    expect(contentsOf(table)).toEqual(before);
  });
});

describe('of processes that race', () => {
  test('all appends land, though there is no table yet, and all overwrites but one exit 3', () =>
    raceAppendsThenOverwrites(2));

  test('with one id, one lands and both succeed', async () => {
    const { table } = await prepared();
    expect(await race(table, 'append', [1, 1], ['--id', 'load'])).toEqual([0, 0]);
    expect(await plainValues(table, 'count(*)::int')).toEqual([800_001]);
  });
});

test('an overwrite that is killed at any instant leaves the old rows or the new', async () => {
  const delays = fc
    .sample(fc.integer({ min: 0, max: 100 }), { numRuns: 4, unbiased: true })
    .map((percent) => percent / 100);
  const tally = await killOverwrites(delays);
  expect(tally.old + tally.new + tally.mixed).toBe(4);
});
