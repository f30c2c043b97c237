import { viewOf } from '../data/batches/byte-buffer.js';

/** Expands one raw LZ4 block. Throws if it is corrupt, or would grow past `maxLength` bytes. */
export function decompressLz4(block: Uint8Array, maxLength: number): Uint8Array {
  const out = new Uint8Array(Math.min(maxLength, 255 * block.length));
  let from = 0;
  let to = 0;
  const extended = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15 ? 255 : 0; more === 255 && from < block.length; length += more)
      more = block[from++];
    return length;
  };
  while (from < block.length) {
    const token = block[from++];
    const literals = extended(token >> 4);
    if (from + literals > block.length || to + literals > out.length) throw corrupt();
    for (const end = to + literals; to < end; ) out[to++] = block[from++];
    if (from === block.length) break;
    const distance = block[from++] | (block[from++] << 8);
    const match = extended(token & 15) + 4;
    if (from > block.length || distance === 0 || distance > to || to + match > out.length) throw corrupt();
    for (const end = to + match; to < end; to++) out[to] = out[to - distance];
  }
  return out.subarray(0, to);
}

function corrupt(): Error {
  return new RangeError('an LZ4 block is corrupt');
}

/** The old LZ4 codec: Hadoop put two big-endian sizes before each block, and other writers did not. */
export function decompressHadoopLz4(bytes: Uint8Array, length: number): Uint8Array {
  const view = viewOf(bytes);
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
