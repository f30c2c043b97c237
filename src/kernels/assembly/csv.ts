// Finds the fields of CSV rows. ../csv.ts has the layout.

const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const DECLINED = -1;

/** The words of a scan, in the order of ../csv.ts. A character that the dialect lacks is -1. */
@unmanaged
class Scan {
  quote: i32 = 0;
  escape: i32 = 0;
  trimsStart: i32 = 0;
  trimsEnd: i32 = 0;
  width: usize = 0;
  sep: usize = 0;
  sepLength: usize = 0;
  nullValue: usize = 0;
  nullLength: usize = 0;
  firstName: usize = 0;
  firstNameLength: usize = 0;
  oddStarts: usize = 0;
  spans: usize = 0;
  suspects: usize = 0;
  lines: usize = 0;
  // The rest are the results.
  end: usize = 0;
  numLines: i32 = 0;
  numSuspects: usize = 0;
}

/** The line breaks inside quotes so far. */
let quotedLines = 0;

function spells(at: usize, wanted: usize, length: usize): bool {
  for (let index: usize = 0; index < length; index++)
    if (load<u8>(at + index) !== load<u8>(wanted + index)) return false;
  return true;
}

function stopsIn(bytes: v128, seps: v128): u64 {
  const breaks = v128.or(i8x16.eq(bytes, i8x16.splat(i8(LF))), i8x16.eq(bytes, i8x16.splat(i8(CR))));
  return u64(i8x16.bitmask(v128.or(breaks, i8x16.eq(bytes, seps))));
}

/** A bit for each of the next 64 bytes that may end a field. */
function stopsAt(at: usize, seps: v128): u64 {
  return (
    inline.always(stopsIn(v128.load(at), seps)) |
    (inline.always(stopsIn(v128.load(at, 16), seps)) << 16) |
    (inline.always(stopsIn(v128.load(at, 32), seps)) << 32) |
    (inline.always(stopsIn(v128.load(at, 48), seps)) << 48)
  );
}

function hasByte(text: usize, end: usize, byte: i32): bool {
  const wanted = i8x16.splat(i8(byte));
  for (let at = text; at < end; at += 32) {
    const found = v128.or(i8x16.eq(v128.load(at), wanted), i8x16.eq(v128.load(at, 16), wanted));
    if (v128.any_true(found)) return true;
  }
  return false;
}

/** The first byte from `from` on that is a quote or an escape, or ends a line. */
function nextInQuotes(from: usize, quotes: v128, escapes: v128): usize {
  let at = from;
  while (true) {
    const bytes = v128.load(at);
    const marks = v128.or(i8x16.eq(bytes, quotes), i8x16.eq(bytes, escapes));
    const breaks = v128.or(i8x16.eq(bytes, i8x16.splat(i8(LF))), i8x16.eq(bytes, i8x16.splat(i8(CR))));
    const found = i8x16.bitmask(v128.or(marks, breaks));
    if (found !== 0) return at + ctz(found);
    at += 16;
  }
}

/** Undoes the escapes of a value where it lies, and gives its new end. */
function removeEscapes(start: usize, end: usize, quote: i32, escaper: i32): usize {
  let to = start;
  for (let at = start; at < end; at++, to++) {
    const byte = i32(load<u8>(at));
    const next = i32(load<u8>(at, 1));
    if ((byte === quote || byte === escaper) && (next === quote || next === byte)) at++;
    store<u8>(to, load<u8>(at));
  }
  return to;
}

/** Stores the span of the quoted value at `start`. It gives the place after the closing quote, or `end` if none comes. */
function scanQuoted(start: usize, end: usize, span: usize, quote: i32, escaper: i32): usize {
  const quotes = i8x16.splat(i8(quote));
  const escapes = i8x16.splat(i8(escaper));
  let hasEscapes = false;
  let at = start;
  for (; ; at++) {
    if (at < end) at = inline.always(nextInQuotes(at, quotes, escapes));
    if (at >= end) return end;
    const byte = i32(load<u8>(at));
    const next = i32(load<u8>(at, 1));
    if (byte === LF || byte === CR) quotedLines += i32(byte === LF || next !== LF);
    else if (next === quote || next === byte) {
      hasEscapes = true;
      at++;
    } else if (byte === quote) break;
  }
  store<usize>(span, start);
  store<usize>(span, hasEscapes ? removeEscapes(start, at, quote, escaper) : at, 4);
  return at + 1;
}

/** Stores the span of a field with no quotes. */
function storeBare(scan: Scan, start: usize, stop: usize, span: usize, hasOptions: bool): void {
  let end = stop;
  if (hasOptions && scan.trimsEnd) while (end > start && load<u8>(end - 1) === SPACE) end--;
  const length = end - start;
  const isNull =
    length === 0 || (hasOptions && length === scan.nullLength && spells(start, scan.nullValue, length));
  store<usize>(span, select<usize>(0, start, isNull));
  store<usize>(span, end, 4);
}

/** Whether no field of a row starts with anything but white space. */
function looksEmpty(spans: usize, end: usize): bool {
  for (let span = spans; span < end; span += 8)
    if (load<usize>(span) !== 0 && i32(load<u8>(load<usize>(span))) > SPACE) return false;
  return true;
}

/** Whether the row that starts at `record` might be a comment, a header, an empty row or the like. */
function isSuspect(scan: Scan, record: usize, spans: usize, spansEnd: usize): bool {
  const start = load<usize>(spans);
  const length: usize = start === 0 ? 0 : load<usize>(spans, 4) - start;
  const initial = start === 0 ? 0 : load<u8>(start);
  if (load<u8>(scan.oddStarts + load<u8>(record)) | load<u8>(scan.oddStarts + initial)) return true;
  if (length === scan.firstNameLength && spells(start, scan.firstName, length)) return true;
  return initial <= SPACE && looksEmpty(spans, spansEnd);
}

/**
 * Stores the spans of up to `mostRows` whole rows, and gives their number. It declines if a row has the wrong
 * width, or text after a closing quote. A line feed must follow the text, to stop every search.
 */
export function scanCsv(scan: Scan, text: usize, end: usize, mostRows: i32): i32 {
  const hasOptions =
    scan.sepLength > 1 || scan.trimsStart !== 0 || scan.trimsEnd !== 0 || scan.nullLength > 0;
  // Each call is compiled apart, without the branches that it cannot take.
  if (hasOptions) return inline.always(scanRows(scan, text, end, mostRows, true, true));
  if (hasByte(text, end, scan.quote)) return inline.always(scanRows(scan, text, end, mostRows, true, false));
  return inline.always(scanRows(scan, text, end, mostRows, false, false));
}

function scanRows(
  scan: Scan,
  text: usize,
  end: usize,
  mostRows: i32,
  hasQuotes: bool,
  hasOptions: bool,
): i32 {
  const quote = scan.quote;
  const escaper = scan.escape;
  const sep = load<u8>(scan.sep);
  const seps = i8x16.splat(sep);
  const sepLength: usize = hasOptions ? scan.sepLength : 1;
  const trimsStart = hasOptions && scan.trimsStart !== 0;
  const rowBytes = scan.width * 8;
  let at = text;
  let span = scan.spans;
  let numRows = 0;
  // The stops that have not been passed, among the 64 bytes from `block` on.
  let block = at;
  let stops = stopsAt(block, seps);
  scan.end = at;
  while (numRows < mostRows) {
    const record = at;
    const spansEnd = span + rowBytes;
    let byte = sep;
    quotedLines = 0;
    for (; byte === sep; span += 8) {
      if (span === spansEnd) return DECLINED;
      if (trimsStart) while (load<u8>(at) === SPACE) at++;
      const start = at;
      const isQuoted = hasQuotes && i32(load<u8>(at)) === quote;
      if (isQuoted) {
        at = inline.always(scanQuoted(at + 1, end, span, quote, escaper));
        byte = load<u8>(at);
        if (byte !== sep && byte !== LF && byte !== CR) return DECLINED;
        stops = at - block < 63 ? stops & (u64(-2) << (at - block)) : 0;
        if (at - block >= 64) block = at - 63;
      } else {
        while (stops === 0) {
          block += 64;
          stops = inline.always(stopsAt(block, seps));
        }
        at = block + usize(ctz(stops));
        stops &= stops - 1;
        byte = load<u8>(at);
        inline.always(storeBare(scan, start, at, span, hasOptions));
      }
      if (sepLength > 1 && byte === sep) {
        if (!spells(at, scan.sep, sepLength)) return at + sepLength > end ? numRows : DECLINED;
        at += sepLength - 1;
        block = at - 63;
        stops = 0;
      }
      at++;
    }
    // The text may go on with more of this row, or with the LF of a CRLF.
    if (at + usize(byte === CR) > end) break;
    const isBlankLine = at === record + 1;
    if (byte === CR && load<u8>(at) === LF) {
      if (stops === 0) block = at - 63;
      stops &= stops - 1;
      at++;
    }
    if (span === spansEnd) {
      if (quotedLines > 0 || inline.always(isSuspect(scan, record, span - rowBytes, span))) {
        const suspect = scan.suspects + 8 * scan.numSuspects++;
        store<usize>(suspect, record);
        store<usize>(suspect, at, 4);
      }
      store<i32>(scan.lines + 4 * numRows++, scan.numLines);
    } else if (isBlankLine) span -= 8;
    else return DECLINED;
    scan.numLines += 1 + quotedLines;
    scan.end = at;
  }
  return numRows;
}
