import { createHash } from 'node:crypto';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { from, fromFiles, openTable } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import { describe, expect, test } from 'vitest';
import { contentsOf, dataFiles, filesUnder } from '../support/files.js';
import { plainValues } from '../support/plain-reader.js';
import { scratch } from '../support/scratch.js';

// fixtures/README.md tells the history of these tables.
const STORED = fileURLToPath(new URL('../../fixtures/v1', import.meta.url));

const ROWS = [
  { id: 1, price: '19.90', at: 1772355600000001n, note: 'a "quote", größer', city: 'Porto' },
  { id: 4, price: '-0.01', at: -14182940000000n, note: '', city: null },
  { id: 5, price: null, at: null, note: 'streamed', city: 'São Paulo' },
  { id: 6, price: '7.50', at: 1772409600000000n, note: 'line one\nline two', city: 'Oslo' },
];

async function rowsOf(table, options) {
  const rows = await table.scan(options).toArray();
  return rows.map((row) => ({ ...row, at: row.at?.micros ?? null })).sort((a, b) => a.id - b.id);
}
const idsOf = async (table, options) => (await rowsOf(table, options)).map(({ id }) => id);

test('the stored tables are as they were first written', () => {
  expect(readdirSync(STORED).sort()).toEqual(['csv', 'json', 'orc', 'parquet']);
  const digest = createHash('sha256').update(JSON.stringify(contentsOf(STORED)));
  expect(digest.digest('hex')).toBe('12bbc277f6c4ce5417e6209dc83e2f255662df32ecdc87331e26bf4d5f18aa2b');
});

describe.each(readdirSync(STORED))('a stored %s table', (format) => {
  function copy() {
    const path = join(scratch(), 'orders');
    cpSync(join(STORED, format), path, { recursive: true });
    return path;
  }

  test('opens whole, with its history and its older versions, and reading changes nothing', async () => {
    const path = copy();
    const table = await openTable(path);
    expect(await rowsOf(table)).toEqual(ROWS);
    expect(await idsOf(table, { where: 'price < 0' })).toEqual([4]);
    expect(await idsOf(table, { version: 2 })).toEqual([1, 2, 3, 4]);
    expect(await idsOf(table, { version: 50 })).toEqual([1, 3, 4, 5]);
    expect(await table.info()).toMatchObject({ version: 51, format, properties: { step: '50' } });
    expect((await table.history()).slice(-4)).toMatchObject([
      { version: 4, epoch: { queryId: 'inbox', epochId: 0 } },
      { version: 3, operation: 'delete' },
      { version: 2, operation: 'append', id: 'second' },
      { version: 1, operation: 'create' },
    ]);
    expect(contentsOf(path)).toEqual(contentsOf(join(STORED, format)));
  });

  test('has its caught commit finished by recovery', async () => {
    const path = copy();
    const table = await openTable(path);
    expect((await table.verify()).problems).toMatchObject([{ kind: 'unfinished' }]);
    await table.recover();
    expect((await table.verify()).problems).toEqual([]);
    expect(filesUnder(join(path, '_temporary'))).toEqual([]);
    expect(dataFiles(path)).toHaveLength(4);
    expect(await rowsOf(table)).toEqual(ROWS);
    // DuckDB reads no ORC.
    if (format !== 'orc') expect(await plainValues(path, 'id::int', format)).toEqual([1, 4, 5, 6]);
  });

  test('takes an append and a restore, and remembers the ids of its writes', async () => {
    const path = copy();
    const more = () => from([{ id: 7, city: 'Oslo' }]).writeTo(path);
    expect(await more().overwritePartitions({ id: 'caught' })).toMatchObject({ alreadyDone: true });
    expect(await more().append({ id: 'second' })).toMatchObject({ alreadyDone: true });
    expect(await more().append({ id: 'third' })).toMatchObject({ version: 52 });
    const table = await openTable(path);
    expect(await idsOf(table)).toEqual([1, 4, 5, 6, 7]);
    await table.restore(1);
    expect(await idsOf(table)).toEqual([1, 2, 3]);
    expect((await table.verify()).problems).toEqual([]);
  });

  test('resumes its stream from the stored offset', async () => {
    const disk = new SimulatedDisk();
    for (const name of filesUnder(join(STORED, format)))
      disk.writeFile(`/lake/orders/${name}`, readFileSync(join(STORED, format, name)));
    disk.writeFile('/inbox/orders.jsonl', '{"id":5,"note":"streamed","city":"São Paulo"}\n{"id":8}\n');
    const options = { fileSystem: disk.spawn() };
    const writer = fromFiles('/inbox/orders.jsonl', options).writeTo('/lake/orders', options);
    expect(await writer.stream({ id: 'inbox', once: true })).toMatchObject({ epochId: 1, numOutputRows: 1 });
    expect(await idsOf(await openTable('/lake/orders', options))).toEqual([1, 4, 5, 6, 8]);
  });
});

test('streams that the first release began go on, though their logs were rotated meanwhile', async () => {
  const stored = `${STORED}-streams`;
  const disk = new SimulatedDisk();
  // They are made in the same order as they were then, which gives them the same identities.
  disk.writeFile('/in/app.jsonl', '{"id":1}\n{"id":2}\n');
  disk.writeFile('/in/other.csv', 'id\n3\n');
  disk.writeFile('/log/app.jsonl', '{"id":11}\n{"id":12}\n');
  for (const name of filesUnder(stored)) disk.writeFile(`/lake/t/${name}`, readFileSync(join(stored, name)));
  const fileSystem = disk.spawn();
  for (const [input, id, log, next] of [
    ['/in', 'directory', '/in/app.jsonl', 4],
    ['/log/app.jsonl', 'file', '/log/app.jsonl', 13],
  ]) {
    await (await fileSystem.append(log)).write(Buffer.from(`{"id":${next}}\n`));
    await fileSystem.rename(log, `${log}.2`);
    disk.writeFile(`${log}.1`, `{"id":${next + 1}}\n`);
    disk.writeFile(log, `{"id":${next + 2}}\n`);
    await fromFiles(input, { fileSystem }).writeTo('/lake/t', { fileSystem }).stream({ id, once: true });
  }
  expect(await idsOf(await openTable('/lake/t', { fileSystem }))).toEqual([
    1, 2, 3, 4, 5, 6, 11, 12, 13, 14, 15,
  ]);
});
