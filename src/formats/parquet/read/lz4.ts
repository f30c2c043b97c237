import { ByteReader } from './byte-reader.js';
import { ensure } from './faults.js';

/** Decompresses one LZ4 block, of at most `maxLength` bytes. */
export function decompressLz4(block: Uint8Array, maxLength: number): Uint8Array {
  const input = new ByteReader(block);
  const out = new Uint8Array(maxLength);
  let at = 0;
  while (input.remaining > 0) {
    const token = input.byte();
    const literals = longLength(input, token >> 4);
    ensure(literals <= input.remaining && literals <= maxLength - at, BAD_BLOCK);
    for (const end = at + literals; at < end; ) out[at++] = block[input.offset++];
    if (input.remaining === 0) break;
    const distance = input.byte() | (input.byte() << 8);
    const length = longLength(input, token & 0x0f) + 4;
    ensure(distance > 0 && distance <= at && length <= maxLength - at, BAD_BLOCK);
    // A match may overlap its own output, so it goes byte by byte.
    for (const end = at + length; at < end; at++) out[at] = out[at - distance];
  }
  return out.subarray(0, at);
}

const BAD_BLOCK = 'a page is not valid LZ4';

function longLength(input: ByteReader, start: number): number {
  let length = start;
  for (let more = start === 15; more; ) {
    const byte = input.byte();
    length += byte;
    more = byte === 255;
  }
  return length;
}

/** The old LZ4 codec: Hadoop put two big-endian sizes before each block, and other writers did not. */
export function decompressHadoopLz4(bytes: Uint8Array, length: number): Uint8Array {
  const { view } = new ByteReader(bytes);
  const frames: { block: Uint8Array; size: number }[] = [];
  let at = 0;
  while (at + 8 <= bytes.length) {
    const end = at + 8 + view.getUint32(at + 4);
    frames.push({ block: bytes.subarray(at + 8, end), size: view.getUint32(at) });
    at = end;
  }
  const isFramed = at === bytes.length && frames.reduce((sum, { size }) => sum + size, 0) === length;
  return isFramed
    ? Buffer.concat(frames.map(({ block, size }) => decompressLz4(block, size)))
    : decompressLz4(bytes, length);
}
