// A column that nearly has a type stays text only with a warning that says why.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { from, fromFiles, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { scratch } from '../../support/scratch.js';

function csvOf(values) {
  const path = join(scratch(), 'a.csv');
  writeFileSync(path, `id,v\n${values.map((value, id) => `${id},${value}\n`).join('')}`);
  return path;
}

const load = (values, options, to = join(scratch(), 't')) =>
  fromFiles(csvOf(values), { options }).writeTo(to).append();
const times = (count, value) => Array(count).fill(value);

async function tableWith(type) {
  const path = join(scratch(), 't');
  await from([], { schema: `id int, v ${type}` })
    .writeTo(path)
    .create();
  return path;
}

describe.each(['NA', 'NULL', '\\N', '#N/A', '-'])('%s', (word) => {
  test('among numbers is warned of at any count, wherever it stands', async () => {
    for (const values of [
      [...times(199, 5), word],
      [...times(6, word), ...times(194, 5)],
      [...times(199, word), 5],
    ]) {
      const { schema, warnings } = await load(values);
      expect(schema).toBe('id bigint, v string');
      expect(warnings).toEqual([expect.stringContaining(`nullValue=${word}`)]);
      expect((await load(values, { nullValue: word })).schema).toBe('id bigint, v bigint');
    }
  });

  test("is refused by a table's numbers with the same advice", async () => {
    await expect(load([1, word], {}, await tableWith('int'))).rejects.toThrow(`nullValue=${word}`);
  });
});

test.each([
  ['numbers come only after the sample', [...times(20_000, 'NA'), 5]],
  ['it comes only after a sample of numbers', [...times(20_000, 5), ...times(20_000, 'NA')]],
  ['it comes only after a sample of nothing', [...times(20_000, ''), 'NA', 5]],
  ['the others are dates', [...times(50, 'NA'), '2024-01-05']],
  ['the others are booleans', [...times(50, 'NA'), 'TRUE']],
])('NA is warned of when %s', async (_, values) => {
  expect((await load(values)).warnings).toEqual([expect.stringContaining('nullValue=NA')]);
});

test('NA among other words is only text', async () => {
  expect((await load([...times(50, 'NA'), 'EU', 'AS'])).warnings).toEqual([]);
});

test('any other word is warned of while most values are numbers', async () => {
  const { warnings } = await load([...times(30, 'unknown'), ...times(170, 5), ...times(20, 'unknown')]);
  expect(warnings).toEqual([expect.stringContaining("line 2 has 'unknown' among its numbers")]);
});

test.each([
  ['1/5/24', 'dateFormat=dd/MM/yy or dateFormat=MM/dd/yy', 'dd/MM/yy', '2024-05-01'],
  ['28.08.24', 'dateFormat=dd.MM.yy', 'dd.MM.yy', '2024-08-28'],
  ['31-Oct-23', 'dateFormat=dd-MMM-yy', 'dd-MMM-yy', '2023-10-31'],
  ['12/31/23 17:05', 'dateFormat=MM/dd/yy', 'MM/dd/yy', '2023-12-31T17:05:00'],
])('%s stays text, with a warning that gives the dateFormat', async (text, advice, dateFormat, read) => {
  for (const count of [1, 200]) {
    const { schema, warnings } = await load(times(count, text));
    expect(schema).toBe('id bigint, v string');
    expect(warnings.map((warning) => warning.split('--input-option ')[1])).toEqual([advice]);
  }
  const to = join(scratch(), 't');
  await load([text], { dateFormat }, to);
  expect(await (await openTable(to)).scan().toArray()).toEqual([{ id: 0n, v: read }]);
  await expect(load([text], {}, to)).rejects.toThrow(`dateFormat=${dateFormat}`);
});

test('numbers that no type holds, and inputs that disagree, are warned of', async () => {
  expect((await load(['1'.repeat(45)])).warnings).toEqual([expect.stringContaining('no numeric type holds')]);
  const { warnings } = await fromFiles([csvOf([1]), csvOf(['one'])])
    .writeTo(join(scratch(), 't'))
    .create();
  expect(warnings).toEqual([
    expect.stringContaining('Column v is kept as text, because it has another type'),
  ]);
});

test('t and f go into a boolean column, and alone are text', async () => {
  const to = await tableWith('boolean');
  await load(['t', 'f', 'T', 'false'], {}, to);
  expect((await (await openTable(to)).scan().toArray()).map(({ v }) => v)).toEqual([
    true,
    false,
    true,
    false,
  ]);
  expect((await load(['t', 'f'])).schema).toBe('id bigint, v string');
});
