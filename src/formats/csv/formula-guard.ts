// With excel=true, text that a spreadsheet would run as a formula gets an apostrophe in front. So does
// text that already looks guarded, which is what lets a reader take exactly one apostrophe off again.

const GUARD = 0x27;

const FORMULA_STARTS = new Set(Buffer.from('=+-@\t\r'));
/** The last bytes of the full-width forms of = + - @, which all start with EF BC. */
const WIDE_STARTS = new Set([0x9d, 0x8b, 0x8d, 0xa0]);

/** Whether this UTF-8 text is a formula, after any apostrophes. */
export function needsGuard(bytes: Uint8Array, start: number, end: number): boolean {
  let at = start;
  while (at < end && bytes[at] === GUARD) at++;
  if (at === end) return false;
  if (bytes[at] !== 0xef) return FORMULA_STARTS.has(bytes[at]);
  return bytes[at + 1] === 0xbc && WIDE_STARTS.has(bytes[at + 2]);
}

/** Whether the text's first byte is a guard, and no part of the value. */
export function isGuarded(bytes: Uint8Array, start: number, end: number): boolean {
  return bytes[start] === GUARD && needsGuard(bytes, start, end);
}

export function guarded(text: string): string {
  const bytes = Buffer.from(text);
  return needsGuard(bytes, 0, bytes.length) ? `'${text}` : text;
}
