import { existsSync, linkSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MAX_COLUMNS, MAX_RECORD_BYTES } from '../../../src/data/schema/limits.js';
import { scratch } from '../../support/scratch.js';
import { failureOf, fileOf, plan, read, readSplit, repeated } from './read-csv.js';

const schema = 'a int not null, b string';
const rejected = (path) =>
  readFileSync(path, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

test.each([
  ['1.9,x', 'INVALID_VALUE', "column a: '1.9' does not fit int"],
  ['2147483648,x', 'INVALID_VALUE', "'2147483648' does not fit int"],
  [',x', 'INVALID_VALUE', 'not null'],
  ['1,x,y', 'MALFORMED_INPUT', '3 fields instead of 2'],
  ['1', 'MALFORMED_INPUT', '1 field instead of 2'],
  ['1,"x"y', 'MALFORMED_INPUT', 'closing quote'],
  ['1,"x', 'MALFORMED_INPUT', 'never closed'],
])('the row %j fails with its true line, in any split', async (row, code, words) => {
  const content = `Title\n\na,b\r\n${repeated(100, () => '1,"two\nlines"')}${row}\n${repeated(100, () => '2,x')}`;
  for (const splitBytes of [1 << 20, 301]) {
    expect(await failureOf(read(content, { schema, splitBytes }))).toMatchObject({
      code,
      place: { file: 'in.csv', line: 204 },
      message: expect.stringContaining(words),
    });
  }
});

test('an unclosed quote is refused at the limit, without reading the rest', async () => {
  const lines = Buffer.alloc(1 << 20, 'no quote here\n');
  let sent = 0;
  async function* endless() {
    yield Buffer.from('a,b\n1,x\n2,y\n3,"');
    for (; ; sent += lines.length) yield lines;
  }
  expect(await failureOf(read({ name: 'stdin', stream: endless() }))).toMatchObject({
    code: 'LIMIT_EXCEEDED',
    place: { line: 4 },
  });
  expect(sent).toBeLessThan(1.1 * MAX_RECORD_BYTES);
});

test('too many columns are refused by name', async () => {
  const wide = `${'x,'.repeat(3 * MAX_COLUMNS)}x\n`;
  for (const content of [wide, `a,b\n1,2\n3,4\n${wide}`]) {
    expect(await failureOf(read(content))).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('10000 columns'),
    });
  }
});

test('bad rows go to the rejects file with their reasons, and are counted', async () => {
  const rejects = join(scratch(), 'bad.jsonl');
  const { rows, metrics } = await read('b,a\nw,1\n"x\ny",no\nz\nv,2\n', { schema, options: { rejects } });
  expect([rows, metrics.numRejectedRows]).toEqual([
    [
      ['1', 'w'],
      ['2', 'v'],
    ],
    2,
  ]);
  expect(rejected(rejects)).toEqual([
    { file: 'in.csv', line: 3, column: 'a', reason: "'no' does not fit int", text: '"x\ny",no' },
    { file: 'in.csv', line: 5, reason: "the row has 1 field instead of 2: 'z'", text: 'z' },
  ]);
  await read('a,b\n1,x\n', { schema, options: { rejects } });
  expect(existsSync(rejects)).toBe(false);
});

test('a retried task writes each bad row once', async () => {
  const rejects = join(scratch(), 'bad.jsonl');
  const scan = await plan([fileOf(`a,b\nno,x\n${repeated(33_000, () => '1,x')}nor,x\n`)], {
    schema,
    options: { rejects },
    splitBytes: 999,
  });
  const factory = scan.createReaderFactory();
  const [split, ...others] = scan.planInputPartitions();
  expect([others, factory.recipe()]).toEqual([[], undefined]);
  const failed = await factory.createColumnarReader(split);
  await failed.next();
  await failed.close();
  const metrics = {};
  await readSplit(factory, split, metrics);
  expect([metrics.numRejectedRows, rejected(rejects).map(({ line }) => line)]).toEqual([2, [2, 33_003]]);
});

test('the rejects file never replaces an input or a stranger', async () => {
  const input = fileOf('a,b\n1\n');
  const [alias, notes] = [`${input.path}.link`, `${input.path}.txt`];
  linkSync(input.path, alias);
  writeFileSync(notes, 'mine');
  for (const rejects of [input.path, alias, notes, join(notes, 'below')]) {
    expect(await failureOf(read(input, { options: { rejects } }))).toMatchObject({
      code: 'INVALID_ARGUMENT',
    });
  }
  expect([readFileSync(input.path, 'utf8'), readFileSync(notes, 'utf8')]).toEqual(['a,b\n1\n', 'mine']);
});
