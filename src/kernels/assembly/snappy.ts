// Snappy's raw format, without the length that a block starts with. A block is a series of elements. Each is a
// literal, or a copy of bytes that came earlier, and the low two bits of its first byte say which.

import { copyLoosely } from './parts/vectors';

const LITERAL = 0;
/** Copies, by how many bytes tell their distance. */
const COPY_1 = 1;
const COPY_2 = 2;

/** The input is compressed in fragments, so that a place in one fits into 16 bits. */
const FRAGMENT: usize = 1 << 16;
const MOST_SLOTS = 1 << 14;
/** No match starts this near a fragment's end. */
const MARGIN: usize = 15;

/** Gives the end of its output, which is at most 32 bytes and a sixth longer than the input. `table` is 32 KB. */
export function compressSnappy(input: usize, end: usize, table: usize, out: usize): usize {
  let to = out;
  for (let from = input; from < end; from += FRAGMENT) {
    const stop = min(from + FRAGMENT, end);
    to = stop - from < MARGIN + 2 ? writeLiteral(from, stop, to) : compressFragment(from, stop, table, to);
  }
  return to;
}

/** The table holds, for each hash of four bytes, where in the fragment they were last seen. */
function compressFragment(start: usize, end: usize, table: usize, out: usize): usize {
  const shift = clz(max(256, min(i32(end - start), MOST_SLOTS)) - 1);
  memory.fill(table, 0, 2 << (32 - shift));
  const limit = end - MARGIN;
  let to = out;
  let written = start;
  let at = start + 1;
  // The longer it finds no match, the more it skips, so bytes that do not compress cost little.
  let misses: usize = 32;
  while (at + (misses >> 5) <= limit) {
    let earlier = inline.always(swapPlace(at, start, table, shift));
    if (load<u32>(earlier) !== load<u32>(at)) {
      at += misses >> 5;
      misses += misses >> 5;
      continue;
    }
    to = inline.always(writeLiteral(written, at, to));
    do {
      const length = inline.always(matchLength(earlier, at, end));
      to = inline.always(writeCopies(at - earlier, length, to));
      at += length;
      if (at >= limit) return at < end ? writeLiteral(at, end, to) : to;
      inline.always(swapPlace(at - 1, start, table, shift));
      earlier = inline.always(swapPlace(at, start, table, shift));
    } while (load<u32>(earlier) === load<u32>(at));
    written = at++;
    misses = 32;
  }
  return writeLiteral(written, end, to);
}

/** Notes where these four bytes are, and gives the place of the last ones with their hash. */
function swapPlace(at: usize, start: usize, table: usize, shift: i32): usize {
  const slot = table + (((load<u32>(at) * 0x1e35a7bd) >> shift) << 1);
  const earlier = start + load<u16>(slot);
  store<u16>(slot, at - start);
  return earlier;
}

/** The first four bytes are known to match. */
function matchLength(earlier: usize, at: usize, end: usize): usize {
  let length: usize = 4;
  let differences = load<u64>(earlier, 4) ^ load<u64>(at, 4);
  while (differences === 0 && at + length < end) {
    length += 8;
    differences = load<u64>(earlier + length) ^ load<u64>(at + length);
  }
  return min(length + usize(ctz(differences) >> 3), end - at);
}

function writeLiteral(from: usize, end: usize, out: usize): usize {
  const size = end - from;
  if (size <= 60) {
    store<u8>(out, (size - 1) << 2);
    inline.always(copyLoosely(out + 1, from, size));
    return out + 1 + size;
  }
  const sizeBytes: usize = size <= 256 ? 1 : 2;
  store<u32>(out, ((size - 1) << 8) | ((59 + sizeBytes) << 2));
  memory.copy(out + 1 + sizeBytes, from, size);
  return out + 1 + sizeBytes + size;
}

/** One copy is 4 to 64 bytes long. */
function writeCopies(distance: usize, length: usize, out: usize): usize {
  let to = out;
  let left = length;
  while (left > 64) {
    const part: usize = left >= 68 ? 64 : 60;
    store<u32>(to, (distance << 8) | ((part - 1) << 2) | COPY_2);
    to += 3;
    left -= part;
  }
  const isSmall = (i32(left < 12) & i32(distance < 2048)) !== 0;
  const small = (distance << 8) | ((distance >> 8) << 5) | ((left - 4) << 2) | COPY_1;
  store<u32>(to, select<usize>(small, (distance << 8) | ((left - 1) << 2) | COPY_2, isSmall));
  return to + 3 - usize(isSmall);
}

/** Gives whether the elements are sound, and fill the output exactly. */
export function expandSnappy(input: usize, end: usize, out: usize, outEnd: usize): bool {
  let at = input;
  let to = out;
  while (at < end) {
    const tag = usize(load<u8>(at++));
    const kind = tag & 3;
    // An element has up to four more bytes before its data. They may lie past the end, which is checked later.
    const after = load<usize>(at);
    let length = (tag >> 2) + 1;
    if (kind === LITERAL) {
      if (length > 60) {
        const sizeBytes = length - 60;
        at += sizeBytes;
        length = (after & (usize.MAX_VALUE >> (32 - 8 * sizeBytes))) + 1;
        if (at > end || length === 0) return false;
      }
      if (length > end - at || length > outEnd - to) return false;
      if (length > 128) memory.copy(to, at, length);
      else inline.always(copyLoosely(to, at, length));
      at += length;
    } else {
      const isSmall = kind === COPY_1;
      const far = select<usize>(after & 0xffff, after, kind === COPY_2);
      const distance = select<usize>(((tag >> 5) << 8) | (after & 0xff), far, isSmall);
      length = select<usize>(((tag >> 2) & 7) + 4, length, isSmall);
      at += 1 << (kind - 1);
      if (distance - 1 >= to - out || length > outEnd - to) return false;
      inline.always(copyEarlier(to, distance, length));
    }
    to += length;
  }
  return at === end && to === outEnd;
}

/** A copy may overlap its own output, which then repeats. Each step doubles how much of the pattern is there. */
function copyEarlier(out: usize, distance: usize, length: usize): void {
  const from = out - distance;
  const end = out + length;
  let to = out;
  for (; to - from < 16 && to < end; to += to - from) v128.store(to, v128.load(from));
  if (to < end) inline.always(copyLoosely(to, from, end - to));
}
