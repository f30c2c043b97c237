import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lakesink, start } from '../support/command.js';
import { sql } from '../support/duckdb.js';
import { contentsOf } from '../support/files.js';
import { scratch } from '../support/scratch.js';

function workplace() {
  const cwd = scratch();
  writeFileSync(join(cwd, 'in.csv'), 'id,home town,price\n1,Oslo,1.5\n2,Rome,\n');
  return { cwd, run: (words, options) => lakesink(words, { cwd, ...options }) };
}

test('write, info and cat agree, in words and as JSON', async () => {
  const { cwd, run } = workplace();
  const written = await run(['write', 'in.csv', '--to', 't', '--partition-by', 'home town']);
  expect(written).toMatchObject({
    code: 0,
    stderr: '',
    stdout: expect.stringMatching(/^Wrote 2 rows to t as version 1: 2 files in 2 partitions/),
  });
  const appended = await run(['write', '-', '--to', 't', '--mode', 'append', '--json'], {
    input: '{"id":9007199254740993}\n',
  });
  expect(JSON.parse(appended.stdout)).toMatchObject({
    version: 2,
    numOutputRows: 1,
    numFiles: 1,
    numParts: 1,
  });
  expect(await sql(`select max(id) id from '${cwd}/t/**/*.parquet'`)).toEqual([{ id: '9007199254740993' }]);

  expect(JSON.parse((await run(['info', 't', '--json'])).stdout)).toMatchObject({
    version: 2,
    numRows: 3,
    numFiles: 3,
    partitioning: ['`home town`'],
  });
  expect((await run(['info', 't'])).stdout).toMatch(/home town +string/);
  expect((await run(['cat', 't', '--where', 'id > 1'])).stdout).toBe(
    '{"id":2,"home town":"Rome","price":null}\n{"id":9007199254740993,"home town":null,"price":null}\n',
  );
  expect((await run(['cat', 't', '--at', '1', '--format', 'csv', '--columns', 'price,id'])).stdout).toBe(
    'price,id\n1.5,1\n,2\n',
  );
});

test('a dry run shows the schema and the dialect, and writes nothing', async () => {
  const { cwd, run } = workplace();
  const { stdout } = await run(['write', '-', '--to', 't', '--dry-run'], { input: 'a;b\n1,5;x\n' });
  expect(stdout).toMatch(/Would write 1 row.*Schema: a double, b string.*sep=";"/s);
  expect(existsSync(join(cwd, 't'))).toBe(false);
});

test('bad rows go to the rejects file, and are counted', async () => {
  const { cwd, run } = workplace();
  const flags = ['--schema', 'n int', '--input-option', 'rejects=bad.jsonl', '--json'];
  const { stdout } = await run(['write', '-', '--to', 't', ...flags], { input: 'n\n1\nx\n3\n' });
  expect(JSON.parse(stdout)).toMatchObject({ numOutputRows: 2, numRejectedRows: 1 });
  expect(readFileSync(join(cwd, 'bad.jsonl'), 'utf8')).toContain('does not fit int');
});

test('each mistake has its exit code and a message with no stack trace, and changes nothing', async () => {
  const { cwd, run } = workplace();
  await run(['write', 'in.csv', '--to', 't']);
  const before = contentsOf(cwd);
  const write = ['write', 'in.csv', '--to', 't'];
  const mistakes = [
    [write, 1, 'exists already'],
    [['write', 'nope.csv', '--to', 'u'], 1, 'There is no file nope.csv'],
    [
      [...write, '--mode', 'overwrite', '--schema', 'id int, `home town` string, price int'],
      1,
      'in.csv, line 2, column price',
    ],
    [['cat', 'nope'], 1, 'There is no table'],
    [['write', 'in.csv'], 2, '--to'],
    [['wrte'], 2, 'Did you mean write?'],
    [[...write, '--partiton-by', 'id'], 2, 'Did you mean --partition-by?'],
    [[...write, '--workers', 'two'], 2, 'whole number'],
    [[...write, '--mode', 'append', '--option', 'compresion=zstd'], 2, 'Did you mean compression?'],
    [[...write, '--mode', 'append', '--input-option', 'seperator=;'], 2, 'no option "seperator"'],
    [[...write, '--mode', 'overwrite', '--where', ''], 2, 'condition'],
    [[...write, '--where', 'id = 1'], 2, 'only with --mode overwrite'],
  ];
  for (const [words, code, message] of mistakes) {
    const result = await run(words);
    expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(message) });
    expect(result.stderr).not.toMatch(/\n\s+at /);
  }
  expect(JSON.parse((await run([...write, '--json'])).stdout)).toMatchObject({
    error: { code: 'TABLE_EXISTS' },
  });
  expect(contentsOf(cwd)).toEqual(before);
});

test('cat ends quietly when its reader leaves', async () => {
  const { cwd, run } = workplace();
  await run(['write', '-', '--to', 't'], { input: `n,m\n${'12345,67890\n'.repeat(300_000)}` });
  const { child, ended } = start(['cat', 't'], { cwd });
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
});

test('cat takes --json, and flags that disagree are refused', async () => {
  const { run } = workplace();
  await run(['write', 'in.csv', '--to', 't']);
  const [json, ...refused] = await Promise.all([
    run(['cat', 't', '--json', '--columns', 'id']),
    run(['cat', 't', '--json', '--format', 'csv']),
    run(['write', 'in.csv', '--to', 'u', '--compression', 'zstd', '--option', 'compression=gzip']),
  ]);
  expect(json.stdout).toBe('{"id":1}\n{"id":2}\n');
  expect(refused.map(({ code }) => code)).toEqual([2, 2]);
});
