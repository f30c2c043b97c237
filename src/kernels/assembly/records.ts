/*
 * Columns as packed records, and back. A lane is an array of whole numbers of `size` bytes: 1, 4 or 8. Its field
 * in a record is `width` bytes wide (0, 1, 2, 4 or 8), and holds how far the value lies above the lane's least.
 * Records follow each other, `stride` bytes apart. A lane is described in 16 bytes:
 *
 *   0   i64   the least value
 *   8   i32   the field's width
 *   12  i32   where the field starts in a record
 */
const LANE_BYTES = 16;

function valueAt(at: usize, size: i32): i64 {
  if (size === 8) return load<i64>(at);
  return size === 4 ? i64(load<i32>(at)) : i64(load<u8>(at));
}

function storeLow(at: usize, value: i64, size: i32): void {
  if (size === 8) store<i64>(at, value);
  else if (size === 4) store<i32>(at, i32(value));
  else if (size === 2) store<u16>(at, u16(value));
  else store<u8>(at, u8(value));
}

function widthOf(range: u64): i32 {
  if (range === 0) return 0;
  if (range <= 0xff) return 1;
  if (range <= 0xffff) return 2;
  return range <= 0xffffffff ? 4 : 8;
}

/**
 * Gives each row its place in the order of groups, in place of its group's number. `starts` has `count + 1`
 * slots, and is filled with where each group starts.
 */
export function placeRows(groups: usize, numRows: i32, starts: usize, count: i32): void {
  const end = groups + 4 * numRows;
  memory.fill(starts, 0, 4 * (count + 1));
  for (let at = groups; at < end; at += 4) {
    const slot = starts + 4 * load<i32>(at);
    store<i32>(slot, load<i32>(slot) + 1);
  }
  for (let slot = starts; slot < starts + 4 * count; slot += 4)
    store<i32>(slot, load<i32>(slot) + load<i32>(slot, 4), 4);
  // Each slot now holds its group's end, and counts down to its start.
  for (let at = end - 4; at >= groups; at -= 4) {
    const slot = starts + 4 * load<i32>(at);
    const place = load<i32>(slot) - 1;
    store<i32>(slot, place);
    store<i32>(at, place);
  }
}

/** Replaces each code with its entry in `table`. A null row's code can be anything, and becomes 0 if it has none. */
export function renumberCodes(codes: usize, numRows: i32, table: usize, count: u32): void {
  for (let at = codes; at < codes + 4 * numRows; at += 4) {
    const code = load<u32>(at);
    store<i32>(at, code < count ? load<i32>(table + 4 * code) : 0);
  }
}

/** Describes a lane whose field will start at `offset`, and gives the field's width. */
export function measureLane(values: usize, size: i32, numRows: i32, offset: i32, lane: usize): i32 {
  let least = inline.always(valueAt(values, size));
  let most = least;
  for (let at = values; at < values + size * numRows; at += size) {
    const value = inline.always(valueAt(at, size));
    if (value < least) least = value;
    if (value > most) most = value;
  }
  const width = widthOf(u64(most - least));
  store<i64>(lane, least);
  store<i32>(lane, width, 8);
  store<i32>(lane, offset, 12);
  return width;
}

/** Writes each value into the record at its row's place. */
export function packLane(
  values: usize,
  size: i32,
  numRows: i32,
  lane: usize,
  places: usize,
  records: usize,
  stride: i32,
): void {
  const least = load<i64>(lane);
  const width = load<i32>(lane, 8);
  const field = records + load<i32>(lane, 12);
  if (width === 0) return;
  for (let row = 0; row < numRows; row++) {
    const value = inline.always(valueAt(values + size * row, size));
    inline.always(storeLow(field + stride * load<i32>(places + 4 * row), value - least, width));
  }
}

function unpackLane(records: usize, stride: i32, numRows: i32, lane: usize, values: usize, size: i32): void {
  const least = load<i64>(lane);
  const width = load<i32>(lane, 8);
  const mask: i64 = width === 8 ? -1 : (i64(1) << (8 * width)) - 1;
  let field = records + load<i32>(lane, 12);
  // All eight bytes are stored. The next value overwrites the excess, and the last one's falls in the spare bytes.
  for (let at = values; at < values + size * numRows; at += size) {
    store<i64>(at, (load<i64>(field) & mask) + least);
    field += stride;
  }
}

/**
 * Spreads records over their lanes, from row `firstRow` on. `targets` has two i32 for each lane: where its values
 * go, and their size. A lane of size 0 is left out.
 */
export function unpackRecords(
  records: usize,
  stride: i32,
  numRows: i32,
  lanes: usize,
  numLanes: i32,
  targets: usize,
  firstRow: i32,
): void {
  for (let index = 0; index < numLanes; index++) {
    const size = load<i32>(targets + 8 * index, 4);
    const values = load<u32>(targets + 8 * index) + size * firstRow;
    unpackLane(records, stride, numRows, lanes + LANE_BYTES * index, values, size);
  }
}
