import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { byteSize } from '../../../src/data/batches/batch.js';
import { concatBatches } from '../../../src/data/batches/concat.js';
import { sliceBatch } from '../../../src/data/batches/select-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { sortIndexes } from '../../../src/data/sort/sort-indexes.js';
import { compareScalars } from '../../../src/data/values/cell.js';
import { formatScalar } from '../../../src/data/values/scalar-text.js';
import { localDisk as nodeFileSystem } from '../../../src/storage/local/disk-storage.js';
import { batchOf, cellOf, dataType, scalarType, tableOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { literal, sql } from '../../support/duckdb.js';
import { scratch } from '../../support/scratch.js';
import { externalSort } from './sort-all.js';

const ascending = (column) => ({ column, descending: false, nullsFirst: true });

async function sorted(batches, options) {
  const result = [];
  for await (const batch of externalSort(batches, { fs: nodeFileSystem, ...options })) result.push(batch);
  return result;
}

function inBatches(schema, rows, size) {
  return Array.from({ length: Math.ceil(rows.length / size) }, (_, i) =>
    batchOf(schema, rows.slice(i * size, (i + 1) * size)),
  );
}

/** Rows of two keys with many ties, a value of any type, and the row's number. */
const cases = fc.tuple(scalarType, scalarType, dataType(2)).chain((types) => {
  const fields = [...types, { kind: 'int' }].map((type, index) => ({
    name: 'abcd'[index],
    type,
    nullable: true,
  }));
  const key = (column) =>
    fc.record({ column: fc.constant(column), descending: fc.boolean(), nullsFirst: fc.boolean() });
  return fc.record({
    schema: fc.constant({ fields }),
    keys: fc.tuple(key('a'), key('b')),
    rows: fc
      .tuple(
        fc.tuple(...types.map((type) => fc.array(cellOf(type), { minLength: 1, maxLength: 8 }))),
        fc.array(fc.tuple(fc.nat(), fc.nat(), fc.nat()), { maxLength: 80, size: 'max' }),
      )
      .map(([pools, picks]) =>
        picks.map((row, id) => [...row.map((pick, i) => pools[i][pick % pools[i].length]), id]),
      ),
  });
});

function plainSort(rows, keys) {
  const by = (x, y, { descending, nullsFirst }) => {
    if (x === null || y === null) return x === y ? 0 : (x === null) === nullsFirst ? -1 : 1;
    return descending ? compareScalars(y, x) : compareScalars(x, y);
  };
  return rows.toSorted((x, y) => keys.reduce((order, key, index) => order || by(x[index], y[index], key), 0));
}

test('joined batches hold the rows of all', () => {
  fc.assert(
    fc.property(tableOf(), ({ schema, rows }) => {
      const half = rows.length >> 1;
      const parts = [
        batchOf(schema, rows),
        batchOf(schema, []),
        sliceBatch(batchOf(schema, rows), half, rows.length),
      ];
      expect(cellsOf(concatBatches(parts))).toEqual([...rows, ...rows.slice(half)]);
    }),
  );
});

test('rows sort as in a plain stable sort, whatever the budget', async () => {
  const directory = scratch();
  await fc.assert(
    fc.asyncProperty(cases, fc.constantFrom(1, 9000, 1e9), async ({ schema, keys, rows }, memory) => {
      const result = await sorted(inBatches(schema, rows, 9), { keys, memory, directory });
      expect(cellsOf(...result)).toEqual(plainSort(rows, keys));
      expect(readdirSync(directory)).toEqual([]);
    }),
    { numRuns: 150 },
  );
}, 60_000);

test("rows sort as in DuckDB's ORDER BY", async () => {
  const value = (type, cell) => {
    const text = cell === null ? 'null' : literal(formatScalar(type, cell));
    if (type.kind === 'binary') return `from_base64(${text})`;
    if (type.kind === 'string')
      return cell === null ? text : `decode(from_hex('${Buffer.from(cell).toString('hex')}'))`;
    if (type.kind === 'decimal') return `${text}::decimal(${type.precision},${type.scale})`;
    return `${text}::${type.kind.replace('_ntz', '')}`;
  };
  await fc.assert(
    fc.asyncProperty(cases, async ({ schema, keys, rows }) => {
      fc.pre(rows.length > 0);
      const tuples = rows.map(
        ([a, b, , id]) => `(${value(schema.fields[0].type, a)}, ${value(schema.fields[1].type, b)}, ${id})`,
      );
      const order = keys.map(
        (key) =>
          `${key.column} ${key.descending ? 'desc' : 'asc'} nulls ${key.nullsFirst ? 'first' : 'last'}`,
      );
      const expected = await sql(`select id from (values ${tuples}) t(a, b, id) order by ${order}, id`);
      expect([...(await sortIndexes(batchOf(schema, rows), keys))]).toEqual(expected.map((row) => row.id));
    }),
  );
}, 60_000);

const schema = parseSchema('name string, id int');
// Batches of many different names hold plain bytes, and the others dictionaries.
const name = (id) =>
  id % 97 === 0 ? null : id % 6000 < 4000 ? `https://é/${(id * 7919) % 9001}` : `kind ${id % 7}`;
const rows = Array.from({ length: 24_000 }, (_, id) => [name(id), id]);
const batches = inBatches(schema, rows, 1000);
const keys = [ascending('name')];

test.each([40_000, 400_000, 1e9])(
  'strings in both layouts sort within %d bytes and two open files',
  async (memory) => {
    let [open, most] = [0, 0];
    const counted = (method) => async (path) => {
      const file = await nodeFileSystem[method](path);
      most = Math.max(most, ++open);
      return { ...file, close: () => file.close().then(() => void open--) };
    };
    const fs = { ...nodeFileSystem, create: counted('create'), open: counted('open') };
    const result = await sorted(batches, { keys, memory, fs, directory: scratch() });
    expect(cellsOf(...result).join('\n')).toBe(plainSort(rows, keys).join('\n'));
    expect(Math.max(...result.map(byteSize))).toBeLessThan(memory / 4);
    expect(open).toBe(0);
    expect(most).toBe({ 40000: 2, 400000: 1 }[memory] ?? 0);
  },
);

test('no scratch file outlives an early return, a failed source, a full disk or a signal', async () => {
  const directory = scratch();
  const options = { keys, memory: 400_000, fs: nodeFileSystem, directory };
  for await (const _ of externalSort(batches, options)) {
    expect(readdirSync(directory)).toHaveLength(1);
    break;
  }

  function* failing() {
    yield* batches;
    throw new Error('The source broke');
  }
  await expect(sorted(failing(), options)).rejects.toThrow('The source broke');

  const write = () => Promise.reject(Object.assign(new Error('no space'), { code: 'ENOSPC' }));
  const full = {
    ...nodeFileSystem,
    create: async (path) => ({ ...(await nodeFileSystem.create(path)), write }),
  };
  await expect(sorted(batches, { ...options, fs: full })).rejects.toThrow(/scratch file .* disk is full/);

  const controller = new AbortController();
  const stopped = externalSort(batches, { ...options, signal: controller.signal });
  await stopped.next();
  controller.abort();
  await expect(stopped.next()).rejects.toMatchObject({ code: 'ABORTED' });

  expect(readdirSync(directory)).toEqual([]);
});

test('a key that is missing or nested is refused', async () => {
  const batch = batchOf(parseSchema('tags array<int>'), []);
  await expect(sortIndexes(batch, [ascending('tag')])).rejects.toThrow(/Did you mean tags/);
  await expect(sortIndexes(batch, [ascending('tags')])).rejects.toThrow(/has no order/);
});

test('strings that share a start sort rightly when there are more than one slice holds', async () => {
  const texts = Array.from({ length: 70_000 }, (_, at) =>
    at === 69_000 ? 'ka' : `key ${(at * 7919) % 50_021}`,
  );
  const order = await sortIndexes(
    batchOf(
      parseSchema('s string'),
      texts.map((text) => [text]),
    ),
    [ascending('s')],
  );
  expect(Array.from(order, (row) => texts[row]).join()).toBe(texts.toSorted().join());
});
