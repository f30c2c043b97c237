// A Roaring bitmap is a set of numbers. It is divided into containers of 65,536 numbers, each of which is a sorted
// list, a plain bitmap or a list of runs. The layout is at https://github.com/RoaringBitmap/RoaringFormatSpec.

const COOKIE_WITHOUT_RUNS = 12_346;
const COOKIE_WITH_RUNS = 12_347;
const CONTAINER_SIZE = 65_536;
/** A container with more numbers than this is a plain bitmap, unless it has runs. */
const MAX_LISTED = 4096;
/** A bitmap with runs has a table of offsets only from this many containers on. */
const OFFSETS_FROM = 4;

/** Calls `visit` with each number of a 64-bit Roaring bitmap in the portable layout. Throws if it is not one. */
export function visitRoaring(bytes: Buffer, visit: (value: number) => void): void {
  let at = 0;
  function skip(size: number): number {
    if (at + size > bytes.length) throw new Error('its bitmap ends too soon');
    at += size;
    return at - size;
  }
  const uint16 = (): number => bytes.readUInt16LE(skip(2));
  const uint32 = (): number => bytes.readUInt32LE(skip(4));

  function visitBucket(base: number): void {
    const cookie = uint32();
    const hasRuns = (cookie & 0xffff) === COOKIE_WITH_RUNS;
    if (!hasRuns && cookie !== COOKIE_WITHOUT_RUNS) throw new Error('it is not a Roaring bitmap');
    const count = hasRuns ? (cookie >>> 16) + 1 : uint32();
    const runFlags = skip(hasRuns ? Math.ceil(count / 8) : 0);
    const headers = skip(4 * count);
    if (!hasRuns || count >= OFFSETS_FROM) skip(4 * count);
    for (let index = 0; index < count; index++) {
      const first = base + CONTAINER_SIZE * bytes.readUInt16LE(headers + 4 * index);
      const cardinality = bytes.readUInt16LE(headers + 4 * index + 2) + 1;
      if (hasRuns && (bytes[runFlags + (index >> 3)] >> (index & 7)) & 1) visitRuns(first);
      else if (cardinality > MAX_LISTED) visitBits(first);
      else for (let left = cardinality; left > 0; left--) visit(first + uint16());
    }
  }

  function visitRuns(first: number): void {
    for (let left = uint16(); left > 0; left--) {
      const start = first + uint16();
      for (let value = start, last = start + uint16(); value <= last; value++) visit(value);
    }
  }

  function visitBits(first: number): void {
    const start = skip(CONTAINER_SIZE / 8);
    for (let bit = 0; bit < CONTAINER_SIZE; bit++)
      if ((bytes[start + (bit >> 3)] >> (bit & 7)) & 1) visit(first + bit);
  }

  const numBuckets = uint32() + uint32() * 2 ** 32;
  for (let bucket = 0; bucket < numBuckets; bucket++) visitBucket(uint32() * 2 ** 32);
}
