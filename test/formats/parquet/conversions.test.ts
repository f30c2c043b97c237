import { expect, test } from 'vitest';
import { decompressHadoopLz4 } from '../../../src/formats/lz4.js';
import {
  checkText,
  fromFloat16,
  fromInt96,
  toDecimal,
} from '../../../src/formats/parquet/read/conversions.js';

function bytes(...items) {
  const offsets = Int32Array.from([0, ...items], (_, end) => items.slice(0, end).join('').length / 2);
  return { layout: 'bytes', validity: null, offsets, data: Buffer.from(items.join(''), 'hex') };
}

test('INT96 is exact before 1970, and refuses nanoseconds', () => {
  // 1000 nanoseconds into Julian day 2440587.
  expect([...fromInt96(bytes('e8030000000000008b3d2500')).values]).toEqual([1n - 86_400_000_000n]);
  expect(() => fromInt96(bytes('e9030000000000008b3d2500'))).toThrow('nanoseconds');
});

test('half floats are exact', () => {
  expect([...fromFloat16(bytes('003c', '0080', '0100', '00fc')).values]).toEqual([
    1,
    -0,
    2 ** -24,
    -Infinity,
  ]);
});

test('decimals of any length keep their sign, and may not outgrow their type', () => {
  const convert = toDecimal({ kind: 'decimal', precision: 3, scale: 0 });
  expect([...convert(bytes('ff', '0080', `${'ff'.repeat(19)}00`)).values]).toEqual([-1n, 128n, -256n]);
  for (const item of ['03e8', '010000000000000001'])
    expect(() => convert(bytes(item))).toThrow('more digits');
});

test('a character split between two strings is not text', () => {
  expect(checkText(bytes('c3a9', '')).offsets).toHaveLength(3);
  expect(() => checkText(bytes('c3', 'a9'))).toThrow('UTF-8');
});

test.each(['', '0000000900000007'])('the old LZ4 codec is read behind the frame %j', (frame) => {
  const block = Buffer.from(`${frame}22616202001063`, 'hex');
  expect(Buffer.from(decompressHadoopLz4(block, 9)).toString()).toBe('ababababc');
});
