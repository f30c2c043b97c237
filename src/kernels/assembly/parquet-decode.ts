import { copyLoosely } from './parts/vectors';

// Parquet's encodings. A function that reads a page is given its bytes as `from` up to `end`, and trusts
// nothing in them. It gives DECLINED, or false, for anything that is not plainly right.

const DECLINED = -1;

/** The place after the last thing that was read. It passes the end of the page if that was cut short. */
let cursor: usize = 0;

/** A number of more than `mostBytes`, or of more than 64 bits, sends the cursor past `end`. */
function readVarint(end: usize, mostBytes: i32): u64 {
  let value: u64 = 0;
  for (let shift = 0; shift < 7 * mostBytes && cursor < end; shift += 7) {
    const byte = load<u8>(cursor++);
    if (shift === 63 && byte > 1) break;
    value |= u64(byte & 0x7f) << shift;
    if (byte < 0x80) return value;
  }
  cursor = end + 1;
  return 0;
}

/** At least 57 bits, from this one on. */
function bitsAt(from: usize, bit: u32): u64 {
  return load<u64>(from + (bit >> 3)) >> (bit & 7);
}

/** Gives the highest of the values. */
function unpackBits<T>(from: usize, width: u32, count: u32, out: usize): u32 {
  const mask = (u64(1) << width) - 1;
  let highest: u32 = 0;
  for (let i: u32 = 0, bit: u32 = 0; i < count; i++, bit += width) {
    const value = u32(inline.always(bitsAt(from, bit)) & mask);
    store<T>(out + i * sizeof<T>(), value);
    highest = max(highest, value);
  }
  return highest;
}

function repeatValue<T>(value: u32, count: u32, out: usize): void {
  const values = sizeof<T>() === 1 ? i8x16.splat(i8(value)) : i32x4.splat(value);
  for (let at: usize = 0; at < count * sizeof<T>(); at += 16) v128.store(out + at, values);
}

function decodeRuns<T>(from: usize, end: usize, width: u32, most: u32, count: u32, out: usize): bool {
  cursor = from;
  for (let done: u32 = 0; done < count; ) {
    const header = inline.always(readVarint(end, 5));
    const isPacked = (header & 1) !== 0;
    const length = u32(min<u64>(count - done, (header >> 1) * (isPacked ? 8 : 1)));
    const run = cursor;
    const bits = isPacked ? length * width : width;
    cursor += (bits + 7) >> 3;
    if (cursor > end) return false;
    const to = out + done * sizeof<T>();
    if (isPacked) {
      if (unpackBits<T>(run, width, length, to) > most) return false;
    } else {
      const value = u32(load<u64>(run) & ((u64(1) << ((width + 7) & ~7)) - 1));
      if (value > most) return false;
      inline.always(repeatValue<T>(value, length, to));
    }
    done += length;
  }
  return true;
}

/** Decodes repeated and bit-packed runs into bytes. `width` is 1 to 8, and no value may be above `most`. */
export function decodeByteRuns(from: usize, end: usize, width: u32, most: u32, count: u32, out: usize): bool {
  return decodeRuns<u8>(from, end, width, most, count, out);
}

/** The same into words. `width` is 1 to 32. */
export function decodeWordRuns(from: usize, end: usize, width: u32, most: u32, count: u32, out: usize): bool {
  return decodeRuns<u32>(from, end, width, most, count, out);
}

function lookUpAll<T>(table: usize, codes: usize, count: u32, out: usize): void {
  for (let i: u32 = 0; i < count; i++)
    store<T>(out + i * sizeof<T>(), load<T>(table + load<u32>(codes + 4 * i) * sizeof<T>()));
}

/** Replaces codes, which have been checked, by the table's values of `size` bytes: 1, 4, 8 or 16. */
export function lookUpCodes(table: usize, size: u32, codes: usize, count: u32, out: usize): void {
  if (size === 1) lookUpAll<u8>(table, codes, count, out);
  else if (size === 4) lookUpAll<u32>(table, codes, count, out);
  else if (size === 8) lookUpAll<u64>(table, codes, count, out);
  else lookUpAll<v128>(table, codes, count, out);
}

/** Puts strings that each follow their length end to end, and gives their size. */
export function decodeSizedStrings(from: usize, end: usize, count: u32, offsets: usize, out: usize): i32 {
  let at = from;
  let total: u32 = 0;
  store<u32>(offsets, 0);
  for (let i: u32 = 1; i <= count; i++) {
    const size = load<u32>(at);
    at += 4;
    if (at > end || size > u32(end - at)) return DECLINED;
    inline.always(copyLoosely(out + total, at, size));
    at += size;
    total += size;
    store<u32>(offsets + 4 * i, total);
  }
  return total;
}

function fromZigzag(value: u64): u64 {
  return (value >> 1) ^ -(value & 1);
}

/** Gives the last of the values. Sums wrap around, as the format asks. */
function addDeltas<T>(from: usize, width: u32, least: u64, before: u64, count: u32, out: usize): u64 {
  const mask = width === 64 ? ~u64(0) : (u64(1) << width) - 1;
  let value = before;
  for (let i: u32 = 0, bit: u32 = 0; i < count; i++, bit += width) {
    let delta = inline.always(bitsAt(from, bit));
    if (width > 56) delta = u64(u32(delta)) | (inline.always(bitsAt(from, bit + 32)) << 32);
    value += least + (delta & mask);
    store<T>(out + i * sizeof<T>(), value);
  }
  return value;
}

function decodeBlocks<T>(from: usize, end: usize, miniblocks: u32, each: u32, count: u32, out: usize): i32 {
  const mostBytes = sizeof<T>() === 4 ? 5 : 10;
  cursor = from;
  const first = readVarint(end, mostBytes);
  if (cursor > end || (sizeof<T>() === 4 && first >> 32 !== 0)) return DECLINED;
  let value = fromZigzag(first);
  store<T>(out, value);
  for (let done: u32 = 1; done < count; ) {
    const least = fromZigzag(readVarint(end, mostBytes));
    const widths = cursor;
    cursor += miniblocks;
    if (cursor > end) return DECLINED;
    for (let miniblock: u32 = 0; miniblock < miniblocks && done < count; miniblock++) {
      const width = u32(load<u8>(widths + miniblock));
      const size = u64(each >> 3) * width;
      if (width > 64 || size > u64(end - cursor)) return DECLINED;
      const length = min(each, count - done);
      value = addDeltas<T>(cursor, width, least, value, length, out + done * sizeof<T>());
      cursor += usize(size);
      done += length;
    }
  }
  return i32(cursor - from);
}

/**
 * Decodes DELTA_BINARY_PACKED, from its first value on, into numbers of `size` bytes: 4 or 8. A block has
 * `miniblocks` of `each` values. It gives the number of bytes that it read.
 */
export function decodeDeltaBlocks(
  from: usize,
  end: usize,
  miniblocks: u32,
  each: u32,
  size: u32,
  count: u32,
  out: usize,
): i32 {
  return size === 4
    ? decodeBlocks<u32>(from, end, miniblocks, each, count, out)
    : decodeBlocks<u64>(from, end, miniblocks, each, count, out);
}

/** Undoes BYTE_STREAM_SPLIT for values of `size` bytes. */
export function joinByteStreams(streams: usize, size: u32, count: u32, out: usize): void {
  for (let stream: u32 = 0; stream < size; stream++) {
    const from = streams + stream * count;
    for (let i: u32 = 0; i < count; i++) store<u8>(out + i * size + stream, load<u8>(from + i));
  }
}

export function countEqualLevels(levels: usize, count: u32, level: u8): u32 {
  const wanted = i8x16.splat(level);
  let found: u32 = 0;
  let at: u32 = 0;
  for (; at + 16 <= count; at += 16) found += popcnt(i8x16.bitmask(i8x16.eq(v128.load(levels + at), wanted)));
  for (; at < count; at++) found += u32(load<u8>(levels + at) === level);
  return found;
}

function spreadAll<T>(values: usize, validity: usize, count: u32, out: usize): void {
  let next = values;
  for (let slot: u32 = 0; slot < count; slot++) {
    const isValid = u32(load<u8>(validity + slot));
    store<T>(out + slot * sizeof<T>(), select<T>(load<T>(next), load<T>(out + count * sizeof<T>()), isValid));
    next += isValid * sizeof<T>();
  }
}

/** Gives each value of `size` bytes the next slot that `validity` marks. The other slots get zeros. */
export function spreadOverNulls(values: usize, size: u32, validity: usize, count: u32, out: usize): void {
  // The zero that nulls get lies in the spare bytes after `out`.
  v128.store(out + count * size, i32x4.splat(0));
  if (size === 1) spreadAll<u8>(values, validity, count, out);
  else if (size === 4) spreadAll<u32>(values, validity, count, out);
  else if (size === 8) spreadAll<u64>(values, validity, count, out);
  else spreadAll<v128>(values, validity, count, out);
}

/** The same for the offsets of strings. A null is empty. */
export function spreadOffsetsOverNulls(offsets: usize, validity: usize, count: u32, out: usize): void {
  let next = offsets;
  store<u32>(out, load<u32>(next));
  for (let slot: u32 = 0; slot < count; slot++) {
    next += 4 * u32(load<u8>(validity + slot));
    store<u32>(out + 4 * slot, load<u32>(next), 4);
  }
}
