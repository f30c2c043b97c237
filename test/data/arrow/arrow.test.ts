import * as arrow from 'apache-arrow';
import { expect, test } from 'vitest';
import { arrowBatches, arrowSchema, isArrowData } from '../../../src/data/arrow/arrow-batches.js';
import { formatSchema } from '../../../src/data/schema/types.js';
import { batchOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';

const field = (name, type, nullable = true) => new arrow.Field(name, type, nullable);
const tableOf = (vector) => new arrow.Table({ v: vector });
const built = (type, values) => arrow.vectorFromArray(values, type);
const raw = (type, data, more = {}) => arrow.makeVector(arrow.makeData({ type, data, ...more }));
const longs = (type, ...values) => raw(type, BigInt64Array.from(values), { length: values.length });
const cells = (data) => cellsOf(...arrowBatches(data)).map(([cell]) => cell);
const bytes = (...values) => Uint8Array.from(values);
const [int, text] = [new arrow.Int32(), new arrow.Utf8()];
const mapType = new arrow.Map_(
  field('entries', new arrow.Struct([field('key', text, false), field('value', int)])),
);

function decimals(precision, scale, bitWidth, ...values) {
  const words = values.flatMap((value) =>
    Array.from({ length: bitWidth / 32 }, (_, word) =>
      Number(BigInt.asUintN(32, value >> BigInt(32 * word))),
    ),
  );
  return raw(new arrow.Decimal(scale, precision, bitWidth), Uint32Array.from(words), {
    length: values.length,
  });
}

const same = (ddl, type, values) => [ddl, built(type, values), values];
const TEXTS = ['é😀', null, '', 'longer than any inline view', 'é😀'];
const BLOBS = [bytes(255, 0), null, bytes(), new Uint8Array(50).fill(7)];

test.each([
  same('boolean', new arrow.Bool(), [true, null, false, true, true, false, null, false, true, true]),
  same('tinyint', new arrow.Int8(), [-128, null, 127]),
  same('smallint', new arrow.Uint8(), [0, null, 255]),
  same('int', new arrow.Uint16(), [0, null, 65535]),
  same('int', int, [null, -(2 ** 31), null, 5]),
  ['bigint', built(new arrow.Uint32(), [1, null, 2 ** 32 - 1]), [1n, null, 2n ** 32n - 1n]],
  same('bigint', new arrow.Int64(), [2n ** 53n + 1n, null, -(2n ** 63n)]),
  same('decimal(20,0)', new arrow.Uint64(), [1n, null, 2n ** 64n - 1n]),
  [
    'float',
    raw(new arrow.Float16(), Uint16Array.of(0x3e00, 0x8000, 1, 0x7bff, 0xfc00, 0x7e00)),
    [1.5, -0, 2 ** -24, 65504, -Infinity, Number.NaN],
  ],
  same('float', new arrow.Float32(), [0.5, null, Number.NaN]),
  same('double', new arrow.Float64(), [0.1, null, -0]),
  ['decimal(9,2)', decimals(9, 2, 32, 1999n, -1n), [1999n, -1n]],
  ['decimal(10,2)', decimals(10, 2, 128, 1999n, -1n), [1999n, -1n]],
  ['decimal(5,0)', decimals(3, -2, 64, 1n, -999n), [100n, -99900n]],
  ['decimal(38,3)', decimals(50, 3, 256, 1n, 1n - 10n ** 38n), [1n, 1n - 10n ** 38n]],
  same('string', text, TEXTS),
  same('string', new arrow.LargeUtf8(), TEXTS),
  same('string', new arrow.Utf8View(), TEXTS),
  same('string', new arrow.Dictionary(text, new arrow.Int8()), TEXTS),
  same('string', new arrow.Null(), [null, null]),
  same('double', new arrow.Dictionary(new arrow.Float64(), int), [1.5, null, 2, 1.5]),
  same('binary', new arrow.Binary(), BLOBS),
  same('binary', new arrow.LargeBinary(), BLOBS),
  same('binary', new arrow.BinaryView(), BLOBS),
  same('binary', new arrow.FixedSizeBinary(2), [bytes(1, 2), null, bytes(3, 4)]),
  ['date', raw(new arrow.DateDay(), Int32Array.of(-1, 9)), [-1, 9]],
  ['date', longs(new arrow.DateMillisecond(), 0n, -86_400_000n), [0, -1]],
  ['timestamp', longs(new arrow.TimestampSecond('UTC'), 1n, -2n), [1_000_000n, -2_000_000n]],
  ['timestamp_ntz', longs(new arrow.TimestampMillisecond(), 1n, -2n), [1000n, -2000n]],
  ['timestamp', longs(new arrow.TimestampMicrosecond('Asia/Tokyo'), 1n, -2n), [1n, -2n]],
  ['timestamp_ntz', longs(new arrow.TimestampNanosecond(), 1000n, -2000n), [1n, -2n]],
  same('array<int>', new arrow.List(field('item', int)), [[1, 2], [], null, [null, 3]]),
  same('array<string>', new arrow.LargeList(field('item', text)), [['a'], [], null, [null, 'b']]),
  same('array<int>', new arrow.FixedSizeList(2, field('item', int)), [[1, 2], null, [null, 3]]),
  [
    'map<string,int>',
    built(mapType, [
      new Map([['a', 1]]),
      null,
      new Map(),
      new Map([
        ['a', null],
        ['b', 2],
      ]),
    ]),
    [
      [['a', 1]],
      null,
      [],
      [
        ['a', null],
        ['b', 2],
      ],
    ],
  ],
  [
    'struct<a: int not null, b: array<string>>',
    built(new arrow.Struct([field('a', int, false), field('b', new arrow.List(field('item', text)))]), [
      { a: 1, b: ['x'] },
      null,
      { a: 2, b: null },
    ]),
    [[1, ['x']], null, [2, null]],
  ],
])('Arrow values become %s exactly: whole, sliced and in chunks (%#)', (ddl, vector, expected) => {
  const table = tableOf(vector);
  expect(formatSchema(arrowSchema(table))).toBe(`v ${ddl}`);
  expect(cells(table)).toEqual(expected);
  expect(cells(table.batches[0])).toEqual(expected);
  for (let from = 1; from < expected.length; from++) {
    expect(cells(table.slice(from).concat(table))).toEqual([...expected.slice(from), ...expected]);
  }
});

test('Arrow data is told from other things', () => {
  const table = arrow.tableFromArrays({ a: [1] });
  expect([table, table.batches[0], new arrow.Table()].map(isArrowData)).toEqual([true, true, true]);
  const others = [null, 'a', [], table.getChild('a'), table.get(0), batchOf(arrowSchema(table), [[1]])];
  expect(others.filter(isArrowData)).toEqual([]);
});

test('a dictionary may come in parts, and hold nulls and unused rubbish', () => {
  const rubbish = raw(text, bytes(255), { valueOffsets: Int32Array.of(0, 1) });
  const dictionary = built(text, ['a', null]).concat(rubbish, built(text, ['b']));
  const coded = (...codes) =>
    tableOf(raw(new arrow.Dictionary(text, int), Int32Array.from(codes), { dictionary }));
  expect(cells(coded(3, 1, 0, 3))).toEqual(['b', null, 'a', 'b']);
  expect(() => cells(coded(3, 0, 0, 2))).toThrow(/Row 4, column v: .* not valid UTF-8/);
  expect(() => cells(coded(0, 4))).toThrow(/Row 2, column v: .* no such item/);
});

test('what lies under a null is dropped', () => {
  const nullBitmap = bytes(0b10);
  const child = longs(new arrow.TimestampNanosecond(), 1n, 2000n).data[0];
  const list = raw(new arrow.List(field('item', child.type)), undefined, {
    child,
    valueOffsets: Int32Array.of(0, 1, 2),
    nullBitmap,
  });
  const struct = raw(new arrow.Struct([field('a', child.type)]), undefined, {
    children: [child],
    length: 2,
    nullBitmap,
  });
  const [{ columns }] = arrowBatches(new arrow.Table({ list, struct }));
  expect([...columns[0].offsets]).toEqual([0, 0, 1]);
  expect([...columns[1].children[0].validity]).toEqual([0, 1]);
});

test('large data is cut by rows and by bytes, and copied', () => {
  const values = Int32Array.from({ length: 70_000 }, (_, row) => row);
  const batches = [...arrowBatches(tableOf(raw(int, values)))];
  values.fill(0);
  expect(batches.map((batch) => [batch.numRows, batch.columns[0].values[1]])).toEqual([
    [32_768, 1],
    [32_768, 32_769],
    [4464, 65_537],
  ]);
  const wide = raw(new arrow.FixedSizeBinary(100_000), new Uint8Array(10_000_000), { length: 100 });
  expect([...arrowBatches(tableOf(wide))].map((batch) => batch.numRows)).toEqual([84, 16]);
});

function mapWithKeys(...keys) {
  const children = [
    built(text, keys).data[0],
    built(
      int,
      keys.map(() => 1),
    ).data[0],
  ];
  const child = arrow.makeData({ type: mapType.children[0].type, children, length: keys.length });
  return raw(mapType, undefined, { child, valueOffsets: Int32Array.of(0, 1, keys.length) });
}

test.each([
  [
    raw(text, bytes(97, 0xc3, 0xa9), { valueOffsets: Int32Array.of(0, 1, 2, 3) }),
    /Row 2, column v: .* not valid UTF-8/,
  ],
  [
    longs(new arrow.TimestampNanosecond(), 0n).concat(longs(new arrow.TimestampNanosecond(), 1n)),
    /Row 2, column v: .* finer/,
  ],
  [longs(new arrow.TimestampSecond(), 0n, 2n ** 62n), /Row 2, column v: .* does not fit/],
  [longs(new arrow.DateMillisecond(), 0n, 5n), /Row 2, column v: .* midnight/],
  [decimals(3, 1, 128, 999n, -1000n), /Row 2, column v: '-100.0' does not fit decimal\(3,1\)/],
  [built(new arrow.Struct([field('a', int, false)]), [null, { a: null }]), /Row 2, column v\.a: .* not null/],
  [mapWithKeys('a', 'a', 'b', 'a'), /Row 2, column v: .* keys are equal/],
  [mapWithKeys('a', 'b', 'c', null), /Row 2, column v\.key: .* not null/],
  [longs(new arrow.TimeMicrosecond(), 0n, -1n), /Row 2, column v: .* times of day/],
  [raw(new arrow.IntervalYearMonth(), Int32Array.of(1)), /Column v holds Arrow's Interval/],
])('what cannot be kept exactly is refused by column and row: %#', (vector, message) => {
  expect(() => cells(tableOf(vector))).toThrow(message);
});
