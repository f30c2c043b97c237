// The numbers of a Parquet page: dropping nulls, bounds and dictionary codes.
//
// A dictionary is its values end to end, and a value's code is its place there. Values are compared by their
// bits, so -0 and each NaN stay as they are. A table of slots finds them: a slot is a word that holds a code
// plus one, or 0 if it is free. The table is built again for each page.

const FIRST_SLOTS = 4096;
const GOLDEN: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;

/** Keeps the first `size` of the `stride` bytes of each value that `present` marks, in place. Gives their number. */
export function dropNulls(values: usize, length: i32, stride: usize, size: usize, present: usize): i32 {
  let to = values;
  let from = values;
  // Nulls fall at random, so a null's value is copied and then overwritten, which takes no branch.
  for (let row = 0; row < length; row++) {
    if (size === 4) store<u32>(to, load<u32>(from));
    else if (size === 8) store<u64>(to, load<u64>(from));
    else v128.store(to, v128.load(from));
    to += load<u8>(present + row) !== 0 ? size : 0;
    from += stride;
  }
  return i32((to - values) / size);
}

/** Stores the least and the greatest of one or more integers of `size` bytes, as two long words at `bounds`. */
export function boundIntegers(values: usize, count: i32, size: i32, bounds: usize): void {
  if (size === 4) boundIntegersOf<i32>(values, count, bounds);
  else boundIntegersOf<i64>(values, count, bounds);
}

/** It fills the spare bytes after the values with the first of them, so that it can take whole vectors. */
function boundIntegersOf<T extends number>(values: usize, count: i32, bounds: usize): void {
  const end = values + usize(count) * sizeof<T>();
  let lows = v128.load_splat<T>(values);
  let highs = lows;
  v128.store(end, lows);
  v128.store(end, lows, 16);
  for (let at = values; at < end; at += 32) {
    const first = v128.load(at);
    const second = v128.load(at, 16);
    const isLess = v128.lt<T>(first, second);
    const low = v128.bitselect(first, second, isLess);
    const high = v128.bitselect(second, first, isLess);
    lows = v128.bitselect(low, lows, v128.lt<T>(low, lows));
    highs = v128.bitselect(high, highs, v128.gt<T>(high, highs));
  }
  v128.store(end, lows);
  v128.store(end, highs, 16);
  let least = load<T>(end);
  let greatest = least;
  for (let at = end; at < end + 32; at += sizeof<T>()) {
    least = min(least, load<T>(at));
    greatest = max(greatest, load<T>(at));
  }
  store<i64>(bounds, i64(least));
  store<i64>(bounds, i64(greatest), 8);
}

/** Stores the bounds of floats as two doubles, which cross if there is only NaN. Gives whether there is NaN. */
export function boundFloats(values: usize, count: i32, size: i32, bounds: usize): bool {
  const end = values + usize(count * size);
  let least = Infinity;
  let greatest = -Infinity;
  let hasNaN = false;
  for (let at = values; at < end; at += size) {
    const value = size === 4 ? f64(load<f32>(at)) : load<f64>(at);
    if (value >= least && value <= greatest) continue;
    if (value < least) least = value;
    if (value > greatest) greatest = value;
    if (Number.isNaN(value)) hasNaN = true;
  }
  store<f64>(bounds, least);
  store<f64>(bounds, greatest, 8);
  return hasNaN;
}

/**
 * Writes each value's code, and adds new values to a dictionary of `known` entries. It gives the new number of
 * entries, or -1 on passing `limit`. `bounds` is what `boundIntegers` found. `mostSlots` is a power of two,
 * and at least twice `limit`.
 */
export function codeNumbers(
  values: usize,
  count: i32,
  size: i32,
  bounds: usize,
  dictionary: usize,
  known: i32,
  limit: i32,
  slots: usize,
  mostSlots: i32,
  codes: usize,
): i32 {
  const least = load<i64>(bounds);
  const span = u64(load<i64>(bounds, 8) - least);
  if (span < u64(mostSlots)) {
    return size === 4
      ? codeByOffset<i32>(values, count, least, span, dictionary, known, limit, slots, codes)
      : codeByOffset<i64>(values, count, least, span, dictionary, known, limit, slots, codes);
  }
  return size === 4
    ? codeByHash<i32>(values, count, least, span, dictionary, known, limit, slots, mostSlots, codes)
    : codeByHash<i64>(values, count, least, span, dictionary, known, limit, slots, mostSlots, codes);
}

/** Values that lie close together need no hash: each has the slot at its distance from the least. */
function codeByOffset<T extends number>(
  values: usize,
  count: i32,
  least: i64,
  span: u64,
  dictionary: usize,
  known: i32,
  limit: i32,
  slots: usize,
  codes: usize,
): i32 {
  memory.fill(slots, 0, usize(span + 1) << 2);
  for (let code = 0; code < known; code++) {
    const offset = u64(i64(load<T>(dictionary + code * sizeof<T>())) - least);
    if (offset <= span) store<i32>(slots + (usize(offset) << 2), code + 1);
  }
  // Addresses wrap round, so only the low word of a value counts.
  const origin = slots - (usize(least) << 2);
  const end = values + usize(count) * sizeof<T>();
  let entries = known;
  for (let at = values, to = codes; at < end; at += sizeof<T>(), to += 4) {
    const slot = origin + (load<usize>(at) << 2);
    let entry = load<i32>(slot);
    if (entry === 0) {
      if (entries === limit) return -1;
      store<T>(dictionary + entries * sizeof<T>(), load<T>(at));
      entry = ++entries;
      store<i32>(slot, entry);
    }
    store<i32>(to, entry - 1);
  }
  return entries;
}

function codeByHash<T extends number>(
  values: usize,
  count: i32,
  least: i64,
  span: u64,
  dictionary: usize,
  known: i32,
  limit: i32,
  slots: usize,
  mostSlots: i32,
  codes: usize,
): i32 {
  const end = values + usize(count) * sizeof<T>();
  if (known === 0 && countRises<T>(values, end) >= limit) return -1;
  let entries = known;
  let at = values;
  let to = codes;
  // The table starts small, so that it stays in the cache, and is built larger whenever it is a quarter full.
  for (let size = min(FIRST_SLOTS, mostSlots); at < end; size = min(8 * size, mostSlots)) {
    let room = fillSlots<T>(
      dictionary,
      entries,
      least,
      span,
      slots,
      size,
      size < mostSlots ? size >> 2 : size,
    );
    while (at < end && room > 0) {
      const value = load<T>(at);
      const slot = inline.always(slotOf<T>(value, dictionary, slots, size));
      let entry = load<i32>(slot);
      if (entry === 0) {
        if (entries === limit) return -1;
        store<T>(dictionary + entries * sizeof<T>(), value);
        entry = ++entries;
        store<i32>(slot, entry);
        room--;
      }
      do {
        store<i32>(to, entry - 1);
        at += sizeof<T>();
        to += 4;
      } while (load<T>(at) === value && at < end);
    }
  }
  return entries;
}

/** How many values are above all before them. Each of those is new, so ids and times are refused without a hash. */
function countRises<T extends number>(values: usize, end: usize): i32 {
  let rises = 0;
  let greatest = load<T>(values);
  for (let at = values; at < end; at += sizeof<T>()) {
    const value = load<T>(at);
    rises += i32(value > greatest);
    greatest = max(greatest, value);
  }
  return rises;
}

/**
 * Gives a slot to each entry within the page's bounds, which in sorted data are few. It stops when they have used
 * up `room`, and gives what is left of that.
 */
function fillSlots<T extends number>(
  dictionary: usize,
  entries: i32,
  least: i64,
  span: u64,
  slots: usize,
  size: i32,
  room: i32,
): i32 {
  memory.fill(slots, 0, usize(size) << 2);
  let left = room;
  for (let code = 0; code < entries && left > 0; code++) {
    const value = load<T>(dictionary + code * sizeof<T>());
    if (u64(i64(value) - least) > span) continue;
    store<i32>(inline.always(slotOf<T>(value, dictionary, slots, size)), code + 1);
    left--;
  }
  return left;
}

/** The slot that holds the value, or else the free one where it belongs. */
function slotOf<T extends number>(value: T, dictionary: usize, slots: usize, size: i32): usize {
  // Multiplying alone would crowd values that are evenly spaced, as times are.
  const mixed = u64(value) * GOLDEN;
  let index = (u32(mixed ^ (mixed >> 32)) * 0x85ebca6b) >> clz(size - 1);
  let entry = load<i32>(slots + (index << 2));
  while (entry !== 0 && load<T>(dictionary + (entry - 1) * sizeof<T>()) !== value) {
    index = (index + 1) & (size - 1);
    entry = load<i32>(slots + (index << 2));
  }
  return slots + (index << 2);
}
