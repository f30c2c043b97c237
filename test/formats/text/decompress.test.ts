import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { loadCodec } from '../../../src/formats/codecs.js';
import { decompressed } from '../../../src/formats/text/decompress.js';
import { pipeOf } from '../csv/read-csv.js';

const TEXT = 'a,b\n1,hello hello hello hello\n';
/** TEXT as the zstd command writes it, with a checksum. */
const ZSTD = Buffer.from('28b52ffd04589d000068612c620a312c68656c6c6f200a0100994b12216bc449', 'hex');

async function unpacked(bytes, size = 5) {
  const parts = [];
  for await (const chunk of decompressed(pipeOf(bytes, size).stream, 'in')) parts.push(Buffer.from(chunk));
  return Buffer.concat(parts).toString();
}

describe.each([
  ['gzip', gzipSync(TEXT)],
  ['zstd', ZSTD],
])('%s', (_, packed) => {
  test('is read through all of its members', async () => {
    expect(await unpacked(Buffer.concat([packed, packed, packed]))).toBe(TEXT.repeat(3));
  });

  test('is refused wherever it is cut', async () => {
    const twice = Buffer.concat([packed, packed]);
    for (let length = 4; length < twice.length; length++) {
      if (length === packed.length) continue;
      await expect(unpacked(twice.subarray(0, length), 999), `at ${length}`).rejects.toMatchObject({
        code: 'MALFORMED_INPUT',
      });
    }
  });

  test('never gives other text when a bit is flipped', async () => {
    for (let at = 4; at < packed.length; at++) {
      const damaged = Buffer.from(packed);
      damaged[at] ^= 2;
      expect([TEXT, 'MALFORMED_INPUT']).toContain(await unpacked(damaged).catch((error) => error.code));
    }
  });
});

test('zstd frames may be long, empty or skippable', async () => {
  const { compressSync } = await loadCodec('zstd');
  const long = Array.from({ length: 60_000 }, (_, at) => at * at).join() + 'x'.repeat(300_000);
  const skippable = Buffer.from('502a4d18020000000000', 'hex');
  const frames = [skippable, compressSync(Buffer.from(long)), compressSync(Buffer.alloc(0)), ZSTD];
  expect((await unpacked(Buffer.concat(frames), 50_000)) === long + TEXT).toBe(true);
});

test('a workbook is named as one', async () => {
  await expect(unpacked('PK\x03\x04....')).rejects.toThrow('Excel workbook');
});
