/*
 * The tokens of JSON. Each function takes the place of a token's first byte and gives the place after its
 * last, or 0 if the token is not valid. Zero bytes follow the text, and no token goes on past one, so no
 * loop needs to look for the end.
 */

export const QUOTE: u32 = 0x22;
export const COMMA: u32 = 0x2c;
export const COLON: u32 = 0x3a;
export const OPEN_ARRAY: u32 = 0x5b;
export const CLOSE_ARRAY: u32 = 0x5d;
export const OPEN_OBJECT: u32 = 0x7b;
export const CLOSE_OBJECT: u32 = 0x7d;
const BACKSLASH: u32 = 0x5c;
const MINUS: u32 = 0x2d;
const SPACE: u32 = 0x20;
const LF: u32 = 0x0a;
const CR: u32 = 0x0d;

/** Words as they load from memory, the first letter lowest. */
export const NULL_WORD: u32 = 0x6c6c756e;
const TRUE_WORD: u32 = 0x65757274;
const ALSE_WORD: u32 = 0x65736c61;
const NAN_WORD: u32 = 0x4e614e;
const INFINITY_WORD: u64 = (u64(0x7974696e) << 32) | 0x69666e49;

/** Deeper values are left to JavaScript, which knows the real limit. */
const MAX_DEPTH = 32;

/** How many line ends `afterSpace` has passed, in all. It may wrap, so only differences count. */
export let lineEnds: i32 = 0;
/** Where the characters of the last string end, now that its escapes are undone. */
export let stringEnd: usize = 0;

export function byteAt(at: usize): u32 {
  return load<u8>(at);
}

export function afterSpace(at: usize): usize {
  if (load<u8>(at) > SPACE) return at;
  return load<u8>(at) === SPACE && load<u8>(at, 1) > SPACE ? at + 1 : afterLongSpace(at);
}

function afterLongSpace(start: usize): usize {
  let at = start;
  for (; ; at++) {
    const byte: u32 = load<u8>(at);
    if (byte === LF || (byte === CR && load<u8>(at, 1) !== LF)) lineEnds++;
    else if (byte !== SPACE && byte !== CR && byte !== 0x09) break;
  }
  return at;
}

/** The place of the next quote, backslash or control character. */
function endOfPlain(start: usize): usize {
  let at = start;
  let stops = 0;
  do {
    const bytes = v128.load(at);
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c)));
    stops = i8x16.bitmask(v128.or(marks, i8x16.le_u(bytes, i8x16.splat(0x1f))));
    at += 16;
  } while (stops === 0);
  return at - 16 + ctz(stops);
}

/** It undoes escapes in place, and sets `stringEnd`. */
export function afterString(at: usize): usize {
  const stop = inline.always(endOfPlain(at + 1));
  if (load<u8>(stop) !== QUOTE) return afterEscapes(stop, true);
  stringEnd = stop;
  return stop + 1;
}

/** Reads the rest of a string. No escape is shorter than what it stands for, so there is room to undo it. */
function afterEscapes(firstStop: usize, undo: bool): usize {
  let to = firstStop;
  let at = firstStop;
  while (load<u8>(at) === BACKSLASH) {
    const code = escapedCode(at);
    if (code < 0) return 0;
    const plain = at + (code > 0xffff ? 12 : load<u8>(at, 1) === 0x75 ? 6 : 2);
    at = inline.always(endOfPlain(plain));
    if (undo) to = moveDown(storeUtf8(to, code), plain, at);
  }
  stringEnd = to;
  return load<u8>(at) === QUOTE ? at + 1 : 0;
}

/** Moves bytes to a lower place, and gives their new end. It writes nothing after that, where text is still unread. */
function moveDown(target: usize, start: usize, end: usize): usize {
  let to = target;
  let from = start;
  for (; from + 8 <= end; from += 8, to += 8) store<u64>(to, load<u64>(from));
  for (; from < end; from++, to++) store<u8>(to, load<u8>(from));
  return to;
}

/** The code point of the escape, or pair of escapes, at `at`. It is negative for no escape, and for half a pair. */
function escapedCode(at: usize): i32 {
  const letter: u32 = load<u8>(at, 1);
  if (letter !== 0x75) return shortEscape(letter);
  const unit = hexAt(at + 2);
  if (unit >> 11 !== 0xd800 >> 11) return unit;
  if (unit >= 0xdc00 || load<u16>(at, 6) !== 0x755c) return -1;
  const second = hexAt(at + 8);
  return second >> 10 === 0xdc00 >> 10 ? 0x10000 + ((unit & 0x3ff) << 10) + (second & 0x3ff) : -1;
}

function shortEscape(letter: u32): i32 {
  if (letter === QUOTE || letter === BACKSLASH || letter === 0x2f) return letter;
  if (letter === 0x6e) return 0x0a; // n
  if (letter === 0x74) return 0x09; // t
  if (letter === 0x72) return 0x0d; // r
  if (letter === 0x62) return 0x08; // b
  return letter === 0x66 ? 0x0c : -1; // f
}

function hexAt(start: usize): i32 {
  let unit = 0;
  for (let at = start; at < start + 4; at++) {
    const digit = u32(load<u8>(at)) - 0x30;
    const letter = (u32(load<u8>(at)) | 0x20) - 0x61;
    if (digit > 9 && letter > 5) return -1;
    unit = (unit << 4) | (digit <= 9 ? digit : letter + 10);
  }
  return unit;
}

function storeUtf8(at: usize, code: i32): usize {
  const following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  store<u8>(at, following === 0 ? code : (0xff80 >> following) | (code >> (6 * following)));
  for (let i = 1; i <= following; i++) store<u8>(at + i, 0x80 | ((code >> (6 * (following - i))) & 0x3f));
  return at + following + 1;
}

export function afterDigits(start: usize): usize {
  let at = start;
  let count = 0;
  do {
    const digits = i8x16.le_u(i8x16.sub(v128.load(at), i8x16.splat(0x30)), i8x16.splat(9));
    count = ctz(~i8x16.bitmask(digits));
    at += count;
  } while (count === 16);
  return at;
}

/** It also takes `NaN`, `Infinity` and `-Infinity`, as Python writes them. */
export function afterNumber(start: usize): usize {
  const first = start + usize(load<u8>(start) === MINUS);
  const at = inline.always(afterDigits(first));
  if (at === first) return afterNonFinite(start, first);
  if ((i32(load<u8>(first) === 0x30) & i32(at > first + 1)) !== 0) return 0;
  const next: u32 = load<u8>(at);
  return next === 0x2e || (next | 0x20) === 0x65 ? afterFraction(at) : at;
}

/** Reads the fraction and the exponent, either of which may be absent. */
function afterFraction(start: usize): usize {
  let at = start;
  if (load<u8>(at) === 0x2e) {
    at = inline.always(afterDigits(at + 1));
    if (at === start + 1) return 0;
  }
  if ((load<u8>(at) | 0x20) !== 0x65) return at;
  const first = at + (load<u8>(at, 1) === MINUS || load<u8>(at, 1) === 0x2b ? 2 : 1);
  at = afterDigits(first);
  return at === first ? 0 : at;
}

function afterNonFinite(start: usize, first: usize): usize {
  if (load<u64>(first) === INFINITY_WORD) return first + 8;
  return (load<u32>(start) & 0xffffff) === NAN_WORD ? start + 3 : 0;
}

export function afterBoolean(at: usize): usize {
  if (load<u32>(at) === TRUE_WORD) return at + 4;
  return load<u8>(at) === 0x66 && load<u32>(at, 1) === ALSE_WORD ? at + 5 : 0;
}

/** Checks a value of any kind, and leaves its text as it is. */
export function afterValue(at: usize, depth: i32): usize {
  const byte = byteAt(at);
  if (byte === QUOTE) return afterEscapes(endOfPlain(at + 1), false);
  if (byte === OPEN_OBJECT) return afterParts(at, CLOSE_OBJECT, depth + 1);
  if (byte === OPEN_ARRAY) return afterParts(at, CLOSE_ARRAY, depth + 1);
  if (load<u32>(at) === NULL_WORD) return at + 4;
  return byte >= 0x61 ? afterBoolean(at) : afterNumber(at);
}

function afterParts(start: usize, close: u32, depth: i32): usize {
  if (depth > MAX_DEPTH) return 0;
  let at = afterSpace(start + 1);
  if (byteAt(at) === close) return at + 1;
  while (true) {
    if (close === CLOSE_OBJECT) {
      at = byteAt(at) === QUOTE ? afterColon(afterValue(at, depth)) : 0;
      if (at === 0) return 0;
    }
    at = afterValue(afterSpace(at), depth);
    if (at === 0) return 0;
    at = afterSpace(at);
    if (byteAt(at) !== COMMA) break;
    at = afterSpace(at + 1);
  }
  return byteAt(at) === close ? at + 1 : 0;
}

/** Takes the place after a key, and passes on a 0. */
export function afterColon(keyEnd: usize): usize {
  if (keyEnd === 0) return 0;
  const at = afterSpace(keyEnd);
  return byteAt(at) === COLON ? at + 1 : 0;
}

/** Closes up the white space between the tokens of valid JSON, and gives its new end. */
export function dropSpace(start: usize, end: usize): usize {
  let to = start;
  let at = start;
  while (at < end) {
    const next = load<u8>(at) === QUOTE ? afterValue(at, 0) : at + 1;
    if (load<u8>(at) > SPACE) to = to === at ? next : moveDown(to, at, next);
    at = next;
  }
  return to;
}
