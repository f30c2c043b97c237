import { expect, test } from 'vitest';
import { bucketRows, hashRows } from '../../../src/data/batches/hash.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { batchOf } from '../../support/arbitraries.js';

const hash = (ddl, row, seed) => hashRows(batchOf(parseSchema(ddl), [row]), [...row.keys()], seed)[0];

test("hashes are those in Spark's tests and manual", () => {
  expect(hash('a string', ['ABC'])).toBe(-757602832);
  expect(hash('a string, b string', ['ABC', 'DEF'])).toBe(599895104);
  expect(hash('a int', [0], 0)).toBe(593689054);
  expect(hash('a bigint', [0n], 0)).toBe(1669671676);
  expect(hash('a string, b array<int>, c int', ['Spark', [123], 2])).toBe(-1321691492);
});

test.each([
  ['boolean', true, 'int', 1],
  ['date', -3, 'int', -3],
  ['tinyint', -3, 'binary', Uint8Array.of(253, 255, 255, 255)],
  ['timestamp', 258n, 'binary', Uint8Array.of(2, 1, 0, 0, 0, 0, 0, 0)],
  ['decimal(18,2)', -1999n, 'bigint', -1999n],
  ['decimal(19,2)', 0n, 'binary', Uint8Array.of(0)],
  ['decimal(19,2)', 128n, 'binary', Uint8Array.of(0, 128)],
  ['decimal(38,0)', -129n, 'binary', Uint8Array.of(255, 127)],
  ['float', 1, 'int', 0x3f800000],
  ['float', -0, 'int', 0],
  ['float', Number.NaN, 'int', 0x7fc00000],
  ['double', -0, 'bigint', 0n],
  ['double', Number.NaN, 'bigint', 0x7ff8000000000000n],
])('the %s %s hashes as its Java form does', (type, value, sameType, same) => {
  expect(hash(`a ${type}`, [value])).toBe(hash(`a ${sameType}`, [same]));
});

test('a null leaves the hash as it is, and a bucket is never negative', () => {
  expect(hash('a int, b string, c double', [null, 'ABC', null])).toBe(-757602832);
  expect([...bucketRows(batchOf(parseSchema('a string'), [['ABC'], [null]]), [0], 10)]).toEqual([8, 2]);
});
