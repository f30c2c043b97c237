// Each function prints the UTF-8 from `from` to `end` at `to`, and gives the place after it.
import { copyLoosely } from './vectors';

const QUOTE: u8 = 0x22;
const BACKSLASH: u8 = 0x5c;
/** The letters of the escapes for the characters from 8 to 13, the first lowest: b t n u f r. */
const ESCAPE_LETTERS: u64 = 0x7266756e7462;

/** Prints what `JSON.stringify` does. */
export function printJsonString(start: usize, from: usize, end: usize): usize {
  store<u8>(start, QUOTE);
  let to = start + 1;
  for (let at = from; at < end; ) {
    const bytes = v128.load(at);
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(QUOTE)), i8x16.eq(bytes, i8x16.splat(BACKSLASH)));
    const first = usize(ctz(i8x16.bitmask(v128.or(marks, i8x16.lt_u(bytes, i8x16.splat(0x20)))) | 0x10000));
    const plain = min(first, end - at);
    v128.store(to, bytes);
    at += plain;
    to += plain;
    if (plain < 16 && at < end) to = inline.always(printEscape(to, load<u8>(at++)));
  }
  store<u8>(to, QUOTE);
  return to + 1;
}

function printEscape(to: usize, byte: u32): usize {
  const letter =
    byte >= 0x20 ? byte : byte - 8 < 6 ? u32(ESCAPE_LETTERS >> u64(8 * (byte - 8))) & 0xff : 0x75;
  store<u32>(to, 0x30300000 | (letter << 8) | BACKSLASH);
  if (letter !== 0x75) return to + 2;
  const last = byte & 15;
  store<u8>(to, 0x30 + (byte >> 4), 4);
  store<u8>(to, last + (last < 10 ? 0x30 : 0x57), 5);
  return to + 6;
}

/** Whether the text has either of two bytes, or a line break. */
export function hasMark(from: usize, end: usize, first: u8, second: u8): bool {
  for (let at = from; at < end; at += 16) {
    const bytes = v128.load(at);
    const given = v128.or(i8x16.eq(bytes, i8x16.splat(first)), i8x16.eq(bytes, i8x16.splat(second)));
    const breaks = v128.or(i8x16.eq(bytes, i8x16.splat(10)), i8x16.eq(bytes, i8x16.splat(13)));
    const marks = i8x16.bitmask(v128.or(given, breaks));
    if (marks !== 0) return at + ctz(marks) < end;
  }
  return false;
}

/** Prints a field as RFC 4180 has it, and an empty one in quotes. */
export function printCsvString(start: usize, from: usize, end: usize, sep: u8, quote: u8): usize {
  if (from < end && !inline.always(hasMark(from, end, sep, quote))) {
    inline.always(copyLoosely(start, from, end - from));
    return start + (end - from);
  }
  store<u8>(start, quote);
  let to = start + 1;
  for (let at = from; at < end; ) {
    const bytes = v128.load(at);
    const plain = min(usize(ctz(i8x16.bitmask(i8x16.eq(bytes, i8x16.splat(quote))) | 0x10000)), end - at);
    v128.store(to, bytes);
    at += plain;
    to += plain;
    if (plain === 16 || at === end) continue;
    store<u16>(to, u16(quote) * 0x101);
    at += 1;
    to += 2;
  }
  store<u8>(to, quote);
  return to + 1;
}
