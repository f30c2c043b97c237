import { ByteBuffer } from '../../../data/batches/byte-buffer.js';

/**
 * Spare buffers, by the power of two that is their size. Fresh memory is slow twice over: the system
 * faults in each page of it, and V8 collects garbage each time that some megabytes more are taken.
 */
const spares: ArrayBuffer[][] = Array.from({ length: 33 }, () => []);
let spareBytes = 0;

const MAX_SPARE_BYTES = 16 << 20;
const LARGEST_SPARE = 4 << 20;
const SMALLEST = 1 << 10;

/** A buffer of at least this size, with anything in it. */
export function borrow(size: number): ArrayBuffer {
  if (size > LARGEST_SPARE) return new ArrayBuffer(8 * Math.ceil(size / 8));
  const power = 32 - Math.clz32(Math.max(size, SMALLEST) - 1);
  const spare = spares[power].pop();
  spareBytes -= spare?.byteLength ?? 0;
  return spare ?? Buffer.allocUnsafeSlow(2 ** power).buffer;
}

/** Takes back a borrowed buffer, or an empty one. Nothing may use it afterwards. */
export function giveBack(buffer: ArrayBufferLike): void {
  const size = buffer.byteLength;
  const isWanted = size >= SMALLEST && size <= LARGEST_SPARE && spareBytes + size <= MAX_SPARE_BYTES;
  if (!isWanted || !(buffer instanceof ArrayBuffer)) return;
  spares[31 - Math.clz32(size)].push(buffer);
  spareBytes += size;
}

/** A byte buffer whose memory is borrowed. Nothing may keep a view of it across a write. */
export class PooledBuffer extends ByteBuffer {
  /** Empties it, and lets others have its memory. */
  release(): void {
    giveBack(this.take().buffer);
  }

  protected override enlarged(size: number): Buffer {
    const larger = Buffer.from(borrow(size));
    larger.set(this.written());
    giveBack(this.bytes.buffer);
    return larger;
  }
}

/** The array itself if it has `needed` slots. Otherwise it is given up for a larger one with its first `used`. */
export function withRoom(words: Int32Array, used: number, needed: number): Int32Array {
  if (needed <= words.length) return words;
  const larger = new Int32Array(borrow(4 * Math.max(needed, 2 * words.length)));
  larger.set(words.subarray(0, used));
  giveBack(words.buffer);
  return larger;
}

export const NO_WORDS: Int32Array = new Int32Array(0);

/** Gives up an array that `withRoom` made, for an empty one. */
export function released(words: Int32Array): Int32Array {
  giveBack(words.buffer);
  return NO_WORDS;
}
