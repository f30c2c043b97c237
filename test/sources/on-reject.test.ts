import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { from, openTable } from '../../src/index.js';
import { sql } from '../support/duckdb.js';
import { plain, plainValues } from '../support/plain-reader.js';
import { scratch } from '../support/scratch.js';

const newPath = () => join(scratch(), 't');
const schemaOf = async (path) => (await (await openTable(path)).info()).schema;
const idsIn = (path) => plainValues(path, 'id::int');

function bin() {
  const rejected = [];
  const onReject = (row, reason) => void rejected.push({ row, reason });
  return { rejected, onReject, numbers: () => rejected.map(({ reason }) => reason.place.row) };
}

async function tableOf(rows, schema, partitioning = []) {
  const path = newPath();
  await from(rows, { schema })
    .writeTo(path)
    .partitionedBy(...partitioning)
    .create();
  return path;
}

function* reusing(rows) {
  const shared = {};
  for (const row of rows) yield row?.constructor === Object ? Object.assign(clear(shared), row) : row;
}

function clear(object) {
  for (const key in object) delete object[key];
  return object;
}

const holdsItself = { id: 0 };
Object.assign(holdsItself, { left: holdsItself, right: holdsItself });

describe.each([
  ['an array', (rows) => rows],
  ['an iterable that reuses its row', reusing],
])('onReject, with %s', (_, shaped) => {
  it.each([
    ['a value of another kind', { id: 'x', at: { n: 1 }, junk: true }],
    ['a nested value of another kind', { id: 0, at: { n: [1] } }],
    ['a name in other letters', { ID: 0 }],
    ['an empty name', { '': 0 }],
    ['no object', 'text'],
    ['null', null],
    ['a function', { id: 0, f() {} }],
    ['an invalid date', { id: 0, when: new Date(Number.NaN) }],
    ['a row that holds itself', holdsItself],
    ['a fraction among numbers that no double holds', { id: 0, big: 0.5 }],
  ])('leaves no mark of a first row with %s', async (_, odd) => {
    const [path, { onReject, numbers }] = [newPath(), bin()];
    const good = [1, 2].map((id) => ({ id, at: { n: id }, big: 2n ** 60n + 1n }));
    const result = await from(shaped([odd, ...good]), { onReject })
      .writeTo(path)
      .append();
    expect(result).toMatchObject({ numOutputRows: 2, numRejectedRows: 1 });
    expect(numbers()).toEqual([1]);
    expect(await schemaOf(path)).toBe('id bigint, at struct<n: bigint>, big bigint');
    expect(await idsIn(path)).toEqual([1, 2]);
  });

  it('sets aside what the table would refuse, with the row and the reason', async () => {
    const path = await tableOf([{ id: 1, city: 'a' }], 'id int not null, city string', ['city']);
    const { rejected, onReject } = bin();
    const rows = [
      { id: 2, extra: 1 },
      { id: 3 },
      { city: 'b' },
      { id: 4, city: 'x'.repeat(300) },
      { id: 2 ** 40 },
    ];
    await from(shaped(rows), { onReject }).writeTo(path).append();
    expect(rejected.map(({ row }) => row)).toEqual(rows.toSpliced(1, 1));
    expect(rejected.map(({ reason }) => reason.message)).toEqual([
      expect.stringMatching(/^Row 1: .*extra is an extra column.*mergeSchema/s),
      expect.stringMatching(/^Row 3.*id.*not null/s),
      expect.stringMatching(/^Row 4: .*directory name/),
      expect.stringMatching(/^Row 5, column id: 1099511627776 does not fit int/),
    ]);
    expect(await idsIn(path)).toEqual([1, 3]);
  });

  it('numbers late rows among all of them', async () => {
    const [path, { onReject, numbers }] = [newPath(), bin()];
    const rows = Array.from({ length: 21_000 }, (_, id) => ({ id: id % 10_000 === 9999 ? 'x' : id }));
    const result = await from(shaped(rows), { onReject }).writeTo(path).append();
    expect(numbers()).toEqual([10_000, 20_000]);
    expect(result).toMatchObject({ numOutputRows: 20_998, numRejectedRows: 2 });
  });

  it('lets only good rows add a column', async () => {
    const [path, { onReject, numbers }] = [await tableOf([{ id: 1 }], 'id int'), bin()];
    const rows = [
      { id: 'x', junk: 1 },
      { id: 9, tag: 1 },
      { id: 2, tag: 'a' },
      { id: 3, tag: 'b' },
    ];
    await from(shaped(rows), { onReject }).writeTo(path).option('mergeSchema', true).append();
    expect(numbers()).toEqual([1, 2]);
    expect(await schemaOf(path)).toBe('id int, tag string');
  });

  it.each(['overwriteAll', 'replace'])(
    'refuses to %s with no good row, and warns with some',
    async (mode) => {
      const [path, { onReject }] = [await tableOf([{ id: 1 }], 'id int'), bin()];
      const load = (rows) => from(shaped(rows), { schema: 'id int', onReject }).writeTo(path)[mode]();
      await expect(load([{ id: 'x' }])).rejects.toThrow(/Every row was rejected.*'x' does not fit int/);
      expect(await idsIn(path)).toEqual([1]);
      expect((await load([{ id: 'x' }, { id: 2 }])).warnings).toEqual([
        expect.stringMatching(/^1 row was rejected/),
      ]);
    },
  );

  it('merges the good rows, but never takes a bad one for missing', async () => {
    const [path, { onReject, numbers }] = [await tableOf([{ id: 1, n: 1 }], 'id int, n int'), bin()];
    const rows = [
      { id: 1, n: 'x' },
      { id: 2, n: 2 },
      { id: 3, stray: 3 },
    ];
    const merge = async (more) =>
      (await openTable(path)).merge(from(shaped(rows), { onReject }), {
        on: 'id',
        whenNotMatched: 'insert',
        ...more,
      });
    expect(await merge({})).toMatchObject({ numTargetRowsInserted: 1, numRejectedRows: 2 });
    expect(numbers()).toEqual([1, 3]);
    await expect(merge({ whenNotMatchedBySource: 'delete' })).rejects.toThrow('were rejected');
    expect(await idsIn(path)).toEqual([1, 2]);
  });

  it('keeps a stream going through epochs that have only bad rows, the first ones too', async () => {
    const [path, { onReject, numbers }] = [newPath(), bin()];
    const rows = [null, {}, 7, { id: 1 }, { id: 'x' }, { nope: 1 }, { id: 2 }];
    const result = await from(shaped(rows), { onReject }).writeTo(path).stream({ id: 's', everyRows: 1 });
    expect(numbers()).toEqual([1, 2, 3, 5, 6]);
    expect(result).toMatchObject({ numOutputRows: 2, numRejectedRows: 5 });
    expect(await idsIn(path)).toEqual([1, 2]);
  });
});

describe('onReject', () => {
  it.each([
    ['a key, when the schema may grow', true, {}],
    ['the first value of a column', false, { late: null }],
  ])('does not take %s for a fault because it comes late', async (_, mergeSchema, early) => {
    const [path, { onReject, numbers }] = [newPath(), bin()];
    const rows = [
      ...Array.from({ length: 10_001 }, () => ({ id: 1, ...early })),
      { id: 'x' },
      { id: 2, late: 5 },
    ];
    await from(rows.values(), { onReject }).writeTo(path).options({ mergeSchema }).append();
    expect(numbers()).toEqual([10_002]);
    expect(await sql(`select count(*)::int n, sum(late)::int late from ${plain(path)}`)).toEqual([
      { n: 10_002, late: 5 },
    ]);
  });

  it('is told once when a rival makes the table and the write is planned again', async () => {
    const [path, seen] = [newPath(), []];
    async function onReject(row) {
      if (seen.push(row.id) === 1)
        await from([{ id: 1 }], { schema: 'id tinyint' })
          .writeTo(path)
          .create();
    }
    const result = await from([{ id: 2 }, { id: 'x' }, { id: 300 }], { onReject })
      .writeTo(path)
      .append();
    expect(seen).toEqual(['x', 300]);
    expect(result.numRejectedRows).toBe(2);
    expect(await idsIn(path)).toEqual([1, 2]);
  });

  it('is told again in a second write of the same dataset', async () => {
    const [path, { onReject, numbers }] = [newPath(), bin()];
    const writer = from([{ id: 1 }, null], { onReject }).writeTo(path);
    await writer.append({ dryRun: true });
    await writer.append();
    expect(numbers()).toEqual([2, 2]);
  });

  it('fails the write if it throws, so that no row is lost unseen', async () => {
    const path = await tableOf([{ id: 1 }], 'id int');
    const onReject = () => Promise.reject(new Error('the bin is full'));
    const write = from([{ id: 2 }, null], { onReject })
      .writeTo(path)
      .append();
    await expect(write).rejects.toMatchObject({
      code: 'SOURCE_FAILED',
      cause: { message: 'the bin is full' },
    });
    expect(await idsIn(path)).toEqual([1]);
  });

  it("does not blame the rows for the write's own mistake", async () => {
    const { onReject, rejected } = bin();
    for (const path of [newPath(), await tableOf([{ id: 1 }], 'id int')]) {
      const writer = from([{ id: 2 }], { onReject })
        .writeTo(path)
        .option('compresion', 'zstd');
      await expect(writer.stream({ id: 's' })).rejects.toThrow('There is no option "compresion"');
    }
    expect(rejected).toEqual([]);
  });

  it.each([
    ['the partition column', (writer) => writer.partitionedBy('id').stream({ id: 's', everyRows: 1 })],
    ['the key', (writer) => writer.stream({ id: 's', everyRows: 1, upsert: { on: 'id' } })],
  ])('keeps a stream going whose very first row lacks %s', async (_, stream) => {
    const [path, { onReject, numbers }] = [newPath(), bin()];
    await stream(from([{ n: 1 }, { id: 2, n: 2 }], { onReject }).writeTo(path));
    expect(numbers()).toEqual([1]);
    expect(await idsIn(path)).toEqual([2]);
  });

  it('refuses rows that are not objects of their own', () => {
    expect(() => from(from([{ id: 1 }]), { onReject() {} })).toThrow('use the input option rejects');
  });
});
