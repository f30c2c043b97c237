// The strings of a Parquet page: gathering them from batches, bounds and dictionary codes.
//
// A batch's string `i` lies from `data + offsets[i]` to `data + offsets[i + 1]`. An item is a string as Parquet
// stores it plain, behind its length in one word. A page's items lie end to end, and so do a dictionary's.

import { copyLoosely } from './parts/vectors';

const MIXER: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;

/** Writes `count` words that go up from `first`. */
export function countUp(first: i32, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) store<i32>(out + (i << 2), first + i);
}

/** Writes an item for each of the strings that `picks` names, and gives their end. */
export function gatherEach(offsets: usize, data: usize, picks: usize, count: i32, out: usize): usize {
  let to = out;
  for (let i = 0; i < count; i++)
    to = inline.always(writeItem(offsets + (load<usize>(picks + (i << 2)) << 2), data, to));
  return to;
}

/**
 * Writes one item for each string that `picks` names, however often, and gives their end. Each pick becomes its
 * item's number, from `first` on. `numbers` starts as a zero word for each string. `totals` gets two words: the
 * number of the next item, and the size that an item for each pick would come to.
 */
export function gatherOnce(
  offsets: usize,
  data: usize,
  picks: usize,
  count: i32,
  first: i32,
  numbers: usize,
  out: usize,
  totals: usize,
): usize {
  const end = picks + (usize(count) << 2);
  let to = out;
  let next = first;
  let size = count << 2;
  for (let at = picks; at < end; at += 4) {
    const place = load<usize>(at) << 2;
    let entry = load<i32>(numbers + place);
    if (entry === 0) {
      to = inline.always(writeItem(offsets + place, data, to));
      entry = ++next;
      store<i32>(numbers + place, entry);
    }
    store<i32>(at, entry - 1);
    size += load<i32>(offsets + place, 4) - load<i32>(offsets + place);
  }
  store<i32>(totals, next);
  store<i32>(totals, size, 4);
  return to;
}

function writeItem(offset: usize, data: usize, to: usize): usize {
  const start = load<usize>(offset);
  const size = load<usize>(offset, 4) - start;
  store<usize>(to, size);
  inline.always(copyLoosely(to + 4, data + start, size));
  return to + 4 + size;
}

/** Stores where the least and the greatest of one or more items start, counting from `items`, as two words. */
export function boundItems(items: usize, end: usize, bounds: usize): void {
  let least = items;
  let greatest = items;
  for (let item = items; item < end; item += 4 + load<usize>(item)) {
    if (inline.always(compareItems(item, least)) < 0) least = item;
    else if (inline.always(compareItems(item, greatest)) > 0) greatest = item;
  }
  store<usize>(bounds, least - items);
  store<usize>(bounds, greatest - items, 4);
}

function compareItems(a: usize, b: usize): i32 {
  const shared = min(load<i32>(a), load<i32>(b));
  let same = 0;
  let differences = 0;
  do {
    differences = i8x16.bitmask(i8x16.ne(v128.load(a + same, 4), v128.load(b + same, 4)));
    same += ctz(differences | 0x10000);
  } while (differences === 0 && same < shared);
  return same < shared
    ? i32(load<u8>(a + same, 4)) - i32(load<u8>(b + same, 4))
    : load<i32>(a) - load<i32>(b);
}

/**
 * Writes the code of each of `count` items, and adds the new ones to a dictionary of `known` entries. It gives the
 * new number of entries. `starts` gets a word for each entry's place, and one for their end. `slots` is `size`
 * words, a power of two and more than there can be entries. A slot holds a code plus one, or 0 if it is free.
 */
export function codeItems(
  items: usize,
  count: i32,
  dictionary: usize,
  known: i32,
  starts: usize,
  slots: usize,
  size: i32,
  codes: usize,
): i32 {
  memory.fill(slots, 0, usize(size) << 2);
  let end = dictionary;
  for (let code = 0; code < known; code++) {
    store<usize>(starts + (code << 2), end);
    store<i32>(slotOfItem(end, starts, slots, size), code + 1);
    end += 4 + load<usize>(end);
  }
  let entries = known;
  let item = items;
  for (let i = 0; i < count; i++) {
    const slot = inline.always(slotOfItem(item, starts, slots, size));
    const itemSize = load<usize>(item) + 4;
    if (load<i32>(slot) === 0) {
      store<usize>(starts + (entries << 2), end);
      inline.always(copyLoosely(end, item, itemSize));
      end += itemSize;
      store<i32>(slot, ++entries);
    }
    store<i32>(codes + (i << 2), load<i32>(slot) - 1);
    item += itemSize;
  }
  store<usize>(starts + (entries << 2), end);
  return entries;
}

/** The slot that holds the item, or else the free one where it belongs. */
function slotOfItem(item: usize, starts: usize, slots: usize, size: i32): usize {
  let index = inline.always(hashItem(item)) >> clz(size - 1);
  let entry = load<i32>(slots + (index << 2));
  while (entry !== 0 && inline.always(compareItems(item, load<usize>(starts + ((entry - 1) << 2)))) !== 0) {
    index = (index + 1) & (size - 1);
    entry = load<i32>(slots + (index << 2));
  }
  return slots + (index << 2);
}

function hashItem(item: usize): u32 {
  const end = item + 4 + load<usize>(item);
  let hash = u64(load<u32>(item));
  let at = item + 4;
  for (; at + 8 <= end; at += 8) hash = rotl((hash ^ load<u64>(at)) * MIXER, 29);
  const rest = load<u64>(at) & ((u64(1) << (u64(end - at) << 3)) - 1);
  return u32(((hash ^ (rest << 8)) * MIXER) >> 32);
}

/** Replaces each of `count` words with the word that it names in `table`. */
export function lookUpWords(words: usize, count: i32, table: usize): void {
  const end = words + (usize(count) << 2);
  for (let at = words; at < end; at += 4) store<i32>(at, load<i32>(table + (load<usize>(at) << 2)));
}
