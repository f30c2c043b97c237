import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { lakesink, start } from '../support/command.js';
import { literal, sql } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';

const ids = (from, to) =>
  Array.from({ length: to - from }, (_, index) => `{"id":${from + index}}\n`).join('');
const counts = async (table) =>
  (
    await sql(`select count(*)::int n, count(distinct id)::int d from ${literal(`${table}/**/*.parquet`)}`)
  )[0];

function setUp(numRows) {
  const root = scratch();
  const [input, table] = [join(root, 'a.jsonl'), join(root, 't')];
  writeFileSync(input, ids(0, numRows));
  return { input, table, words: ['stream', input, '--to', table, '--id', 's'] };
}

describe('lakesink stream', { timeout: 60_000 }, () => {
  it('follows a file until a signal, and exits 0 with its totals', async () => {
    const { input, table, words } = setUp(2);
    const { child, ended } = start([...words, '--every', '20ms']);
    await once(child.stdout, 'data');
    appendFileSync(input, ids(2, 5));
    await once(child.stdout, 'data');
    child.kill('SIGTERM');
    const { code, stdout } = await ended;
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /^Epoch 0: 2 rows as version 1.\nEpoch 1: 3 rows as version 2.\nWrote 5 rows .* in 2 epochs/,
    );
    expect(await counts(table)).toEqual({ n: 5, d: 5 });
  });

  it('exits 130 when --once is cut short, and goes on from there', async () => {
    const { table, words } = setUp(5000);
    const { child, ended } = start([...words, '--once', '--every-rows', '1']);
    await once(child.stdout, 'data');
    child.kill('SIGINT');
    expect((await ended).code).toBe(130);
    const { stdout } = await lakesink([...words, '--once', '--json', '--workers', '2']);
    expect(JSON.parse(stdout)).toMatchObject({ endedBy: 'once', numEpochs: 1 });
    expect(await counts(table)).toEqual({ n: 5000, d: 5000 });
  });

  it('exits 3 when another process has run under its id', async () => {
    const { input, table, words } = setUp(2);
    const { child, ended } = start([...words, '--every', '20ms']);
    await once(child.stdout, 'data');
    child.kill('SIGSTOP');
    appendFileSync(input, ids(2, 4));
    const rival = await lakesink([...words, '--once']);
    child.kill('SIGCONT');
    expect(rival.code).toBe(0);
    expect(await ended).toMatchObject({ code: 3, stderr: expect.stringContaining('Another process') });
    expect(await counts(table)).toEqual({ n: 4, d: 4 });
  });

  it('commits the lines of stdin as they come, and says which one a signal cut', async () => {
    const { table } = setUp(0);
    const { child, ended } = start(['stream', '-', '--to', table, '--id', 's', '--every', '20ms'], {
      input: null,
    });
    child.stdin.write(`${ids(0, 2)}{"id`);
    await once(child.stdout, 'data');
    child.kill('SIGINT');
    expect(await ended).toMatchObject({ code: 0, stderr: expect.stringContaining('middle of line 3') });
    expect(await counts(table)).toEqual({ n: 2, d: 2 });
  });

  it('exits 2 for a time with no unit', async () => {
    expect(await lakesink([...setUp(1).words, '--every', '5'])).toMatchObject({ code: 2 });
  });
});
