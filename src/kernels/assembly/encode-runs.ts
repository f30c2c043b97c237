// Parquet's mix of repeated and bit-packed runs, for levels and for codes. The values are 32-bit words, and
// each writer gives the end of what it wrote.

/** Writes values of `width` bits, from 1 to 31. It needs `width` bytes for each eight, and eight more a run. */
export function packRuns(values: usize, count: i32, width: i32, out: usize): usize {
  // A repeated run must save more than its own header and that of the packed run which it interrupts.
  const worthwhile = usize(max(8, (31 + width) / width)) << 2;
  const end = values + (usize(count) << 2);
  let to = out;
  let packedFrom = values;
  // Packed runs hold whole groups of eight, so a repeated run can start only where a group would.
  for (let at = values; at + worthwhile <= end; ) {
    const value = load<i32>(at);
    const next = load<i32>(at + worthwhile - 4) === value ? inline.always(endOfRepeats(at, end)) : at;
    if (next - at < worthwhile) {
      at += 32;
      continue;
    }
    to = writePacked(packedFrom, at, width, to);
    to = writeVarint(u32(next - at) >> 1, to);
    store<i32>(to, value);
    to += (width + 7) >> 3;
    at = next;
    packedFrom = next;
  }
  padGroup(end);
  return writePacked(packedFrom, end, width, to);
}

function endOfRepeats(from: usize, end: usize): usize {
  const value = v128.load32_splat(from);
  let at = from;
  let differences = 0;
  do {
    differences =
      i32x4.bitmask(i32x4.ne(v128.load(at), value)) |
      (i32x4.bitmask(i32x4.ne(v128.load(at, 16), value)) << 4);
    at += ctz(differences | 0x100) << 2;
  } while (differences === 0 && at < end);
  return min(at, end);
}

/** Packs values that are 0 or 1, with no header. */
export function packFlags(values: usize, count: i32, out: usize): usize {
  const end = values + (usize(count) << 2);
  padGroup(end);
  return packNarrow(values, end, 1, out);
}

/** Fills the last group of eight with zeros, in the spare bytes after the values. */
function padGroup(end: usize): void {
  v128.store(end, i32x4.splat(0));
  v128.store(end, i32x4.splat(0), 16);
}

function writePacked(from: usize, end: usize, width: i32, out: usize): usize {
  if (from === end) return out;
  const groups = u32(end - from + 31) >> 5;
  const to = writeVarint(2 * groups + 1, out);
  return width <= 16 ? packNarrow(from, end, width, to) : packWide(from, end, width, to);
}

/** Four values of up to 16 bits fit into one long word. */
function packNarrow(from: usize, end: usize, width: i32, out: usize): usize {
  const pairBits = u64(2 * width);
  let to = out;
  for (let at = from; at < end; at += 32) {
    const low = v128.load(at);
    const high = v128.load(at, 16);
    const even = v128.shuffle<i32>(low, high, 0, 2, 4, 6);
    const odd = v128.shuffle<i32>(low, high, 1, 3, 5, 7);
    const pairs = v128.or(even, i32x4.shl(odd, width));
    const fours = v128.or(
      v128.and(pairs, i64x2.splat(0xffffffff)),
      i64x2.shl(i64x2.shr_u(pairs, 32), 2 * width),
    );
    const second = u64(i64x2.extract_lane(fours, 1));
    // One shift by 64 would be taken for none, so this makes two.
    store<u64>(to, u64(i64x2.extract_lane(fours, 0)) | ((second << pairBits) << pairBits));
    store<u64>(to, second >> (64 - 2 * pairBits), 8);
    to += width;
  }
  return to;
}

function packWide(from: usize, end: usize, width: i32, out: usize): usize {
  const groupsEnd = from + ((end - from + 31) & ~31);
  let to = out;
  let word: u64 = 0;
  let bits = 0;
  for (let at = from; at < groupsEnd; at += 4) {
    word |= u64(load<u32>(at)) << bits;
    store<u64>(to, word);
    bits += width;
    to += bits >> 3;
    word >>= bits & ~7;
    bits &= 7;
  }
  return to;
}

function writeVarint(value: u32, out: usize): usize {
  let to = out;
  let rest = value;
  for (; rest > 0x7f; rest >>= 7) store<u8>(to++, rest | 0x80);
  store<u8>(to, rest);
  return to + 1;
}
