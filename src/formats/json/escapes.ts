import { BACKSLASH } from './syntax.js';

const LETTER_U = 0x75;

const SHORT_ESCAPES = new Int8Array(256).fill(-1);
for (const letter of '"\\/bfnrt')
  SHORT_ESCAPES[letter.charCodeAt(0)] = JSON.parse(`"\\${letter}"`).charCodeAt(0);

const HEX_DIGITS = new Int8Array(256).fill(-1);
for (const digit of '0123456789abcdefABCDEF') HEX_DIGITS[digit.charCodeAt(0)] = Number.parseInt(digit, 16);

/** The code point of the escape, or pair of escapes, whose backslash is at `at`. Negative if it is no escape. */
export function escapedCode(bytes: Uint8Array, at: number): number {
  if (bytes[at + 1] !== LETTER_U) return SHORT_ESCAPES[bytes[at + 1]];
  const unit = hexAt(bytes, at + 2);
  if (unit >> 10 !== 0xd800 >> 10 || bytes[at + 6] !== BACKSLASH || bytes[at + 7] !== LETTER_U) return unit;
  const second = hexAt(bytes, at + 8);
  return second >> 10 === 0xdc00 >> 10 ? 0x10000 + ((unit & 0x3ff) << 10) + (second & 0x3ff) : unit;
}

/** Stores a code point, and gives the place after it. */
export function storeUtf8(target: Uint8Array, at: number, code: number): number {
  const following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  target[at] = following === 0 ? code : (0xff80 >> following) | (code >> (6 * following));
  for (let i = 1; i <= following; i++) target[at + i] = 0x80 | ((code >> (6 * (following - i))) & 0x3f);
  return at + following + 1;
}

function hexAt(bytes: Uint8Array, at: number): number {
  let unit = 0;
  for (let i = at; i < at + 4; i++) unit = (unit << 4) | HEX_DIGITS[bytes[i]];
  return unit;
}
