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
