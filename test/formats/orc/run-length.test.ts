import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { wordsOf } from '../../../src/data/batches/batch.js';
import { ByteBuffer } from '../../../src/data/batches/byte-buffer.js';
import { decompressLz4 } from '../../../src/formats/lz4.js';
import { BooleanDecoder, ByteDecoder, InputStream } from '../../../src/formats/orc/read/input-stream.js';
import { IntegerDecoder } from '../../../src/formats/orc/read/integer-decoder.js';
import { BooleanEncoder, writeByteRuns } from '../../../src/formats/orc/write/byte-runs.js';
import { toChunks } from '../../../src/formats/orc/write/chunks.js';
import { IntegerEncoder } from '../../../src/formats/orc/write/integer-encoder.js';

const input = (hex) => new InputStream(Buffer.from(hex.replaceAll(' ', ''), 'hex'), undefined);
const hexOf = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(' ');
const decode = (hex, count, version, signed) => [
  ...new BigInt64Array(new IntegerDecoder(input(hex), version, signed).read64(count).buffer),
];

function written(write) {
  const out = new ByteBuffer();
  write(out);
  return hexOf(out.take());
}

const encode = (values, signed) =>
  written((out) => {
    const encoder = new IntegerEncoder(out, signed);
    encoder.write64(wordsOf(BigInt64Array.from(values, BigInt)));
    encoder.flush();
  });

describe("the specification's worked examples", () => {
  test.each([
    ['short repeat', Array(5).fill(10000), '0a 27 10'],
    ['direct', [23713, 43806, 57005, 48879], '5e 03 5c a1 ab 1e de ad be ef'],
    ['delta', [2, 3, 5, 7, 11, 13, 17, 19, 23, 29], 'c6 09 02 02 22 42 42 46'],
  ])('version 2 %s is written and read', (_, values, hex) => {
    expect(encode(values, false)).toBe(hex);
    expect(decode(hex, values.length, 2, false).map(Number)).toEqual(values);
  });

  test('version 2 patched base is read', () => {
    const hex = '8e 13 2b 21 07 d0 1e 00 14 70 28 32 3c 46 50 5a 64 6e 78 82 8c 96 a0 aa b4 be fc e8';
    const values = [2030, 2000, 2020, 1000000, ...Array.from({ length: 16 }, (_, i) => 2040 + 10 * i)];
    expect(decode(hex, 20, 2, false).map(Number)).toEqual(values);
    // The base's top bit makes it -2000.
    expect(decode(hex.replace('07 d0', '87 d0'), 20, 2, true).map(Number)).toEqual(
      values.map((v) => v - 4000),
    );
  });

  test.each([
    [Array(100).fill(7), '61 00 07'],
    [Array.from({ length: 100 }, (_, i) => 100 - i), '61 ff 64'],
    [[2, 3, 4, 7, 11], 'fb 02 03 04 07 0b'],
    [[0, 1, 127, 128, 129, 16383, 16384, 16385], 'f8 00 01 7f 80 01 81 01 ff 7f 80 80 01 81 80 01'],
  ])('version 1 is read: %#', (values, hex) => {
    expect(decode(hex, values.length, 1, false).map(Number)).toEqual(values);
  });

  test('signed values are zigzagged', () => {
    expect(decode('fb 00 01 02 03 04', 5, 1, true)).toEqual([0n, -1n, 1n, -2n, 2n]);
    expect(encode([0, -1, 1, -2, 2], true)).toBe('46 04 01 23 40');
  });

  test.each([
    [Array(100).fill(0), '61 00'],
    [[0x44, 0x45], 'fe 44 45'],
  ])('byte runs are written and read: %#', (values, hex) => {
    expect(written((out) => writeByteRuns(Uint8Array.from(values), out))).toBe(hex);
    expect([...new ByteDecoder(input(hex)).read(values.length)]).toEqual(values);
  });

  test('booleans fill bytes from the highest bit', () => {
    const hex = written((out) => {
      const encoder = new BooleanEncoder(out);
      encoder.write(Uint8Array.of(1, 0));
      encoder.finish();
    });
    expect(hex).toBe('ff 80');
    expect([...new BooleanDecoder(input('ff 80')).read(8)]).toEqual([1, 0, 0, 0, 0, 0, 0, 0]);
  });

  test('a chunk header holds its length, and whether it is compressed', async () => {
    const codec = { compress: async () => new Uint8Array(100_000) };
    const header = async (length) => hexOf((await toChunks(new Uint8Array(length), codec))[0].subarray(0, 3));
    expect(await header(200_000)).toBe('40 0d 03');
    expect(await header(5)).toBe('0b 00 00');
  });
});

test('runs of any start, step and jitter come back', () => {
  const anyWidth = fc
    .tuple(fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }), fc.bigInt({ min: 0n, max: 63n }))
    .map(([value, shift]) => value >> shift);
  const run = fc
    .tuple(
      anyWidth,
      fc.oneof(fc.constant(0n), anyWidth),
      fc.constantFrom(1, 2, 3, 300),
      fc.oneof(fc.nat(12), fc.nat(700)),
    )
    .map(([start, step, jitter, length]) =>
      Array.from({ length }, (_, i) =>
        BigInt.asIntN(64, start + step * BigInt(i) + BigInt((i * i) % jitter)),
      ),
    );
  fc.assert(
    fc.property(fc.array(run, { maxLength: 4 }), (runs) => {
      const values = runs.flat();
      expect(decode(encode(values, true), values.length, 2, true).join()).toBe(values.join());
    }),
    { numRuns: 300 },
  );
});

test('an LZ4 block may copy from what it is still writing, and never from outside', () => {
  const block = Uint8Array.of(0x2f, 97, 98, 2, 0, 1, 0x10, 33);
  expect(Buffer.from(decompressLz4(block, 100)).toString()).toBe(`${'ab'.repeat(11)}!`);
  expect(() => decompressLz4(block, 22)).toThrow('corrupt');
  expect(() => decompressLz4(block.with(3, 3), 100)).toThrow('corrupt');
});
