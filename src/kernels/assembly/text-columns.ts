// From the places of values in a text to the arrays of a column. ../text-columns.ts has the layout.

import { parseBoolean, parseDecimal, parseDouble, parseWhole } from './parts/numbers';
import { parseDate, parseTimestamp } from './parts/times';
import { copyLoosely } from './parts/vectors';

enum Parser {
  None,
  Boolean,
  Whole,
  Double,
  Decimal,
  Date,
  Timestamp,
}

enum State {
  Null,
  Parsed,
  Left,
}

/** `a`, `b` and `c` are what the parser takes beside the text. */
function parse(parser: Parser, start: usize, end: usize, to: usize, a: i32, b: i32, c: i32): bool {
  if (parser === Parser.Whole) return inline.always(parseWhole(start, end, to, a));
  if (parser === Parser.Timestamp) return inline.always(parseTimestamp(start, end, to, a !== 0, b !== 0));
  if (parser === Parser.Double) return inline.always(parseDouble(start, end, to, a));
  if (parser === Parser.Date) return inline.always(parseDate(start, end, to));
  if (parser === Parser.Boolean) return inline.always(parseBoolean(start, end, to));
  return parser === Parser.Decimal && parseDecimal(start, end, to, a, b, c);
}

/** Stores each row's state, and its value in `width` bytes. It gives a bit for each state that it met but `Parsed`. */
export function parseValues(
  spans: usize,
  stride: usize,
  count: usize,
  states: usize,
  values: usize,
  width: usize,
  parser: Parser,
  a: i32,
  b: i32,
  c: i32,
): i32 {
  let met = 0;
  memory.fill(states, u8(State.Parsed), count);
  for (let row: usize = 0, span = spans, to = values; row < count; row++, span += stride, to += width) {
    const start = load<usize>(span);
    if (start !== 0 && inline.always(parse(parser, start, load<usize>(span, 4), to, a, b, c))) continue;
    const state = start === 0 ? State.Null : State.Left;
    store<u8>(states + row, state);
    store<u64>(to, 0);
    met |= 1 << state;
  }
  return met;
}

/** Stores 1 for each value and 0 for each null, and gives the number of nulls. */
export function markNulls(spans: usize, stride: usize, count: usize, validity: usize): usize {
  let nulls = count;
  for (let row: usize = 0, span = spans; row < count; row++, span += stride) {
    const present = usize(load<usize>(span) !== 0);
    store<u8>(validity + row, present);
    nulls -= present;
  }
  return nulls;
}

/** How many bytes the values have in all. */
export function measureStrings(spans: usize, stride: usize, count: usize): usize {
  let size: usize = 0;
  for (let span = spans; span < spans + count * stride; span += stride)
    size += load<usize>(span) === 0 ? 0 : load<usize>(span, 4) - load<usize>(span);
  return size;
}

/** Lays the values end to end in `data`, with `count + 1` offsets. */
export function gatherStrings(spans: usize, stride: usize, count: usize, offsets: usize, data: usize): void {
  let size: usize = 0;
  store<usize>(offsets, 0);
  for (let row: usize = 0, span = spans; row < count; row++, span += stride) {
    const start = load<usize>(span);
    const length: usize = start === 0 ? 0 : load<usize>(span, 4) - start;
    inline.always(copyLoosely(data + size, start, length));
    size += length;
    store<usize>(offsets + 4 * row, size, 4);
  }
}

const MIXER: u64 = 0x9e3779b97f4a7c15;
/** Up to this many bytes, with their number, are their own key. A longer value's key is a hash, with its top bit set. */
const SHORT: usize = 7;

function keyOf(start: usize, length: usize): u64 {
  if (length <= SHORT) return (load<u64>(start) & ((u64(1) << (8 * length)) - 1)) | (u64(length) << 56);
  let hash = u64(length);
  const last = start + length - 8;
  for (let at = start; at < last; at += 8) hash = rotl((hash ^ load<u64>(at)) * MIXER, 29);
  return ((hash ^ load<u64>(last)) * MIXER) | (u64(1) << 63);
}

/** Whether an item's span holds these bytes, of which there are more than `SHORT`. */
function holds(item: usize, start: usize, length: usize): bool {
  const other = load<usize>(item);
  if (load<usize>(item, 4) - other !== length) return false;
  for (let at: usize = 0; at < length - 8; at += 8)
    if (load<u64>(start + at) !== load<u64>(other + at)) return false;
  return load<u64>(start + length - 8) === load<u64>(other + length - 8);
}

/** A text made to collide would otherwise take time by the square of its rows. */
const MOST_PROBES = 64;

/**
 * Stores a code for each value, and adds the new ones to the `known` items. It gives the number of items, or
 * -1 once more than `fewItems` are new and they come to half of the rows so far.
 */
export function codeStrings(
  spans: usize,
  stride: usize,
  count: i32,
  codes: usize,
  slots: usize,
  slotBits: i32,
  items: usize,
  known: i32,
  fewItems: i32,
): i32 {
  const mask = (1 << slotBits) - 1;
  let size = known;
  for (let row = 0, span = spans; row < count; row++, span += stride) {
    const start = load<usize>(span);
    let code = 0;
    if (start !== 0) {
      const length = load<usize>(span, 4) - start;
      const key = inline.always(keyOf(start, length));
      for (let slot = i32((key * MIXER) >> (64 - slotBits)), probes = 0; ; slot = (slot + 1) & mask) {
        code = i32(load<u16>(slots + 2 * slot)) - 1;
        if (code < 0) {
          code = size++;
          if (code - known > fewItems && 2 * (code - known) > row) return -1;
          store<u16>(slots + 2 * slot, size);
          store<u64>(items + 16 * code, load<u64>(span));
          store<u64>(items + 16 * code, key, 8);
          break;
        }
        const item = items + 16 * code;
        if (load<u64>(item, 8) === key && (length <= SHORT || inline.always(holds(item, start, length))))
          break;
        if (++probes === MOST_PROBES) return -1;
      }
    }
    store<i32>(codes + 4 * row, code);
  }
  return size;
}

/** The spans of `count` strings that lie end to end. */
export function spansOfStrings(offsets: usize, data: usize, count: usize, spans: usize): void {
  for (let item: usize = 0; item < count; item++) {
    store<usize>(spans + 8 * item, data + load<usize>(offsets + 4 * item));
    store<usize>(spans + 8 * item, data + load<usize>(offsets + 4 * item, 4), 4);
  }
}
