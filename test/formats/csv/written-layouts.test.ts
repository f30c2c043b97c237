// What the layout of a CSV file means for a whole write and for a stream.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fromFiles, openTable } from 'lakesink';
import { expect, test } from 'vitest';
import { scratch } from '../../support/scratch.js';
import { failureOf } from './read-csv.js';

function placeFor(content) {
  const root = scratch();
  const [file, table, rejects] = ['in.csv', 'table', 'bad.jsonl'].map((name) => join(root, name));
  writeFileSync(file, content);
  return { file, table, rejects };
}

async function rowsOf(table) {
  const rows = [];
  for await (const row of (await openTable(table)).scan()) rows.push(Object.values(row).join());
  return rows.sort();
}

test.each([undefined, 'a int, b int, c int'])(
  'no table is made if every row is rejected (%s)',
  async (schema) => {
    const { file, table, rejects } = placeFor('a,b,c\n1,2\n3,4\n');
    const error = await failureOf(fromFiles(file, { schema, options: { rejects } }).writeTo(table).create());
    expect(error.message).toContain('Every row was rejected');
    expect(await failureOf(openTable(table))).toMatchObject({ code: 'TABLE_NOT_FOUND' });
    expect(readFileSync(rejects, 'utf8')).toContain('3,4');
  },
);

test('a stream gets past a first epoch of which every row is rejected', async () => {
  const { file, table, rejects } = placeFor('a,b\n1\n');
  const writer = fromFiles(file, { schema: 'a int, b int', options: { rejects } }).writeTo(table);
  expect(await writer.stream({ id: 's', once: true })).toMatchObject({ numRejectedRows: 1 });
  appendFileSync(file, '2,3\n');
  await writer.stream({ id: 's', once: true });
  expect(await rowsOf(table)).toEqual(['2,3']);
});

test('a stream pads rows, and leaves out comments and repeated headers, in every epoch', async () => {
  const { file, table } = placeFor('# Source: here, today\na,b\n1,2\n');
  const writer = fromFiles(file, { options: { padRows: true } }).writeTo(table);
  await writer.stream({ id: 's', once: true });
  appendFileSync(file, '# restarted, again\na,b\n3\n4,5\n');
  const { warnings } = await writer.stream({ id: 's', once: true });
  expect(await rowsOf(table)).toEqual(['1,2', '3,', '4,5']);
  expect(warnings.join()).toMatch(/line 4.*line 5 repeats the header/);
});

test('a stream keeps the first row of a file with no header once', async () => {
  const { file, table } = placeFor('1,x\n2,y\n');
  const writer = fromFiles(file).writeTo(table);
  await writer.stream({ id: 's', once: true });
  appendFileSync(file, '3,z\n');
  await writer.stream({ id: 's', once: true });
  expect(await rowsOf(table)).toEqual(['1,x', '2,y', '3,z']);
});

test('a stream refuses skipFooter, which would drop the last rows of every epoch', async () => {
  const { file, table } = placeFor('a,b\n1,2\nEnd\n');
  const stream = fromFiles(file, { options: { skipFooter: 1 } })
    .writeTo(table)
    .stream({ id: 's', once: true });
  expect(await failureOf(stream)).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringContaining('skipFooter'),
  });
});
