import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { eachRow, toRows } from '../../../src/data/rows/to-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatScalar } from '../../../src/data/values/scalar-text.js';
import { Timestamp } from '../../../src/data/values/timestamp.js';
import { writeParquet } from '../../formats/parquet/files.js';
import { batchOf, tableOf } from '../../support/arbitraries.js';
import { scratch } from '../../support/scratch.js';

/** What a cell should become, worked out one value at a time. */
function valueOfCell(type, cell) {
  if (cell === null) return null;
  switch (type.kind) {
    case 'array':
      return cell.map((item) => valueOfCell(type.element, item));
    case 'map':
      return new Map(
        cell.map(([key, value]) => [valueOfCell(type.key, key), valueOfCell(type.value, value)]),
      );
    case 'struct':
      return Object.fromEntries(
        type.fields.map((field, at) => [field.name, valueOfCell(field.type, cell[at])]),
      );
    case 'timestamp':
      return Timestamp.fromMicros(cell);
    case 'date':
    case 'decimal':
    case 'timestamp_ntz':
      return formatScalar(type, cell);
    default:
      return cell;
  }
}

const column = (type, cells, bigints?) =>
  toRows(
    batchOf(
      parseSchema(`a ${type}`),
      cells.map((cell) => [cell]),
    ),
    bigints,
  ).map((row) => row.a);

describe('rows from a batch', () => {
  test('hold the values of its cells, whatever the types', () => {
    fc.assert(
      fc.property(tableOf(), ({ schema, rows }) => {
        const expected = rows.map((row) => valueOfCell({ kind: 'struct', ...schema }, row));
        expect(toRows(batchOf(schema, rows))).toEqual(expected);
      }),
    );
  });

  test('keep every microsecond, before 1970 and on both sides of 2^53', () => {
    const near = fc.constantFrom(
      0n,
      2n ** 31n,
      2n ** 32n,
      2n ** 53n,
      9_007_199_254_000_000n,
      86_400_000_000n,
    );
    const micros = fc.oneof(
      fc.bigInt(-(2n ** 54n), 2n ** 54n),
      fc
        .tuple(near, fc.constantFrom(1n, -1n), fc.bigInt(-1001n, 1001n))
        .map(([at, sign, by]) => at * sign + by),
    );
    fc.assert(
      fc.property(fc.array(micros, { minLength: 20, maxLength: 40 }), (cells) => {
        expect(column('timestamp', cells).map((time) => time.micros)).toEqual(cells);
        expect(column('timestamp_ntz', cells)).toEqual(
          cells.map((cell) => formatScalar({ kind: 'timestamp_ntz' }, cell)),
        );
      }),
    );
  });

  test('tell apart days that share a place in the cache', () => {
    expect(column('date', [0, 16_384, 0, -16_384])).toEqual([
      '1970-01-01',
      '2014-11-10',
      '1970-01-01',
      '1925-02-22',
    ]);
  });

  test('give bigints as numbers only while they are exact', () => {
    const cells = [0n, -1n, 2n ** 31n, -(2n ** 31n) - 1n, 2n ** 53n - 1n, 1n - 2n ** 53n];
    expect(column('bigint', cells, 'number')).toEqual(cells.map(Number));
    for (const cell of [2n ** 53n, -(2n ** 53n)])
      expect(() => column('array<bigint>', [[cell]], 'number')).toThrow(`Column a holds ${cell}`);
  });

  test('hold many distinct strings, short and long, ASCII or not', () => {
    for (const other of ['x', 'é😀']) {
      const texts = Array.from({ length: 3000 }, (_, i) => `${'a'.repeat(i % 300)}${i}${i % 7 ? '' : other}`);
      expect(column('string', texts)).toEqual(texts);
    }
  });

  test('share nothing that can be changed', () => {
    const repeated = {
      binary: Uint8Array.of(1),
      timestamp: 5n,
      'array<int>': [],
      'map<int, int>': [],
      'struct<b: int>': [1],
    };
    for (const [type, cell] of Object.entries(repeated)) {
      const [first, second] = column(type, [cell, cell]);
      expect(first).toEqual(second);
      expect(first).not.toBe(second);
      if (type === 'binary') expect(first.buffer).not.toBe(second.buffer);
    }
  });

  const names = ['__proto__', 'constructor', 'then', '"}); throw 1; ({"', "'\\", 'a\nb\u2028', '`*/', '7'];
  const fields = names.map((name) => ({ name, type: { kind: 'int' }, nullable: true }));
  const schema = { fields: [...fields, { name: 's', type: { kind: 'struct', fields }, nullable: true }] };
  const cells = names.map((_, at) => at || null);
  const record = Object.fromEntries(names.map((name, at) => [name, cells[at]]));
  const expected = JSON.stringify([{ ...record, s: record }]);

  test('take any name as text', () => {
    const rows = toRows(batchOf(schema, [[...cells, cells]]));
    expect(JSON.stringify(rows)).toBe(expected);
    expect(Object.getPrototypeOf(rows[0])).toBe(Object.prototype);
  });

  test('are the same where code may not be generated', async () => {
    const path = `${scratch()}/names.parquet`;
    await writeParquet(path, schema, [batchOf(schema, [[...cells, cells]])]);
    const script = `import { fromFiles } from 'lakesink';
      process.stdout.write(JSON.stringify(await fromFiles(process.argv[1]).toArray()));`;
    const flags = ['--disallow-code-generation-from-strings', '--input-type=module'];
    expect(String(execFileSync(process.execPath, [...flags, '-e', script, path]))).toBe(expected);
  });
});

describe('the iterator of rows', () => {
  const schema = parseSchema('a bigint');

  async function* plainly(batches) {
    for await (const batch of batches) {
      for (const a of batch.columns[0].values) {
        if (a > 2n ** 53n) throw new Error('Column a holds');
        yield { a: Number(a) };
      }
    }
  }

  /** Makes the calls, some without waiting for the one before, and tells all that happened, in order. */
  async function story(iterate, contents, failure, calls) {
    const [answers, source] = [[], []];
    async function* batches() {
      try {
        for (const cells of contents) {
          await new Promise(setImmediate);
          source.push('read');
          yield batchOf(
            schema,
            cells.map((cell) => [cell]),
          );
        }
        if (failure === 'read') throw new Error('cannot read');
      } finally {
        source.push('closed');
        await (failure === 'close' ? Promise.reject(new Error('cannot close')) : new Promise(setImmediate));
      }
    }
    const rows = iterate(batches(), 'number');
    const settled = [];
    for (const [at, [method, waits]] of calls.entries()) {
      settled[at] = rows[method](new Error('given')).then(
        (result) => answers.push([at, result]),
        (error) => answers.push([at, error.message.slice(0, 14)]),
      );
      if (waits) await settled[at];
    }
    await Promise.all(settled);
    return { answers, source };
  }

  test('answers any calls as an async generator does', async () => {
    const cell = fc.nat(30).map((n) => (n === 13 ? 2n ** 60n : BigInt(n)));
    const method = fc.nat(15).map((n) => ({ 7: 'return', 8: 'throw' })[n] ?? 'next');
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.array(cell, { maxLength: 6 }), { maxLength: 4 }),
        fc.constantFrom('none', 'read', 'close'),
        fc.array(fc.tuple(method, fc.boolean()), { minLength: 8, maxLength: 20 }),
        async (...plot) => {
          expect(await story(eachRow, ...plot)).toEqual(await story(plainly, ...plot));
        },
      ),
      { numRuns: 400 },
    );
  });
});
