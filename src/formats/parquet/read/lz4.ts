import { decompressLz4 } from '../../lz4.js';
import { ByteReader } from './byte-reader.js';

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
