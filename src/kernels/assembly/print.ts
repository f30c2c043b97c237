/*
 * Rows are printed a column at a time. Each step makes "texts": for `count` rows, `count + 1` words, of which
 * the first is set before the call. They are the places where each row's text starts, and where the last
 * ends. A null has an empty text, and no value has. `validity` is a byte for each row, or 0 if none is null.
 *
 * A kernel that takes `from` starts at that row. It gives `count`, or a row that it leaves to JavaScript.
 */
import { printScaled, printSign, printWhole } from './parts/print-digits';
import { printDouble, printFloat } from './parts/print-floating';
import { hasMark, printCsvString, printJsonString } from './parts/print-strings';
import { printDate, printTimestamp } from './parts/print-times';
import { copyLoosely } from './parts/vectors';

/** As `PRINTED_KINDS` lists them. */
enum Kind {
  Boolean,
  Int32,
  Int64,
  Float,
  Double,
  Date,
  Timestamp,
  TimestampNtz,
}

function wordAt(words: usize, index: i32): usize {
  return load<u32>(words + (usize(index) << 2));
}

function endText(texts: usize, row: i32, end: usize): void {
  store<u32>(texts + (usize(row) << 2), end, 4);
}

function isPresent(validity: usize, row: i32): bool {
  return validity === 0 || load<u8>(validity + row) !== 0;
}

function printValue(to: usize, kind: Kind, scale: i32, values: usize, row: usize): usize {
  switch (kind) {
    case Kind.Boolean: {
      const value = load<u8>(values + row);
      store<u64>(to, value ? 0x65757274 : 0x65736c6166);
      return to + 5 - value;
    }
    case Kind.Int32: {
      const value = i64(load<i32>(values + 4 * row));
      return printWhole(inline.always(printSign(to, value < 0)), u64(abs(value)));
    }
    case Kind.Int64: {
      const value = load<i64>(values + 8 * row);
      return printScaled(inline.always(printSign(to, value < 0)), u64(abs(value)), scale);
    }
    case Kind.Float:
      return printFloat(to, load<f32>(values + 4 * row));
    case Kind.Double:
      return printDouble(to, load<f64>(values + 8 * row));
    case Kind.Date:
      return printDate(to, load<i32>(values + 4 * row));
    default:
      return printTimestamp(to, load<i64>(values + 8 * row), kind === Kind.Timestamp);
  }
}

/** Prints a column of a fixed width, each value between two of `quote` unless that is 0. */
export function printValues(
  texts: usize,
  validity: usize,
  from: i32,
  count: i32,
  values: usize,
  kind: Kind,
  scale: i32,
  quote: u8,
): i32 {
  const margin = usize(quote !== 0);
  let to = wordAt(texts, from);
  for (let row = from; row < count; row++) {
    if (inline.always(isPresent(validity, row))) {
      store<u8>(to, quote);
      const end = inline.always(printValue(to + margin, kind, scale, values, row));
      if (end === 0) return row;
      store<u8>(end, quote);
      to = end + margin;
    }
    inline.always(endText(texts, row, to));
  }
  return count;
}

/** The place of a row's two offsets. `codes` is 0 for a column that has no dictionary. */
function spanOf(offsets: usize, codes: usize, row: i32): usize {
  return offsets + ((codes === 0 ? usize(row) : load<u32>(codes + (usize(row) << 2))) << 2);
}

/** The bytes of the strings that are not null. */
export function sizeToPrint(validity: usize, count: i32, offsets: usize, codes: usize): f64 {
  let size: i64 = 0;
  for (let row = 0; row < count; row++) {
    if (!inline.always(isPresent(validity, row))) continue;
    const span = inline.always(spanOf(offsets, codes, row));
    size += load<i32>(span, 4) - load<i32>(span);
  }
  return f64(size);
}

export function printJsonStrings(
  texts: usize,
  validity: usize,
  count: i32,
  offsets: usize,
  codes: usize,
  data: usize,
): void {
  let to = wordAt(texts, 0);
  for (let row = 0; row < count; row++) {
    if (inline.always(isPresent(validity, row))) {
      const span = inline.always(spanOf(offsets, codes, row));
      to = inline.always(printJsonString(to, data + load<u32>(span), data + load<u32>(span, 4)));
    }
    inline.always(endText(texts, row, to));
  }
}

/** A CSV dialect is a word for each of these, and then the text of a null. */
const SEP = 0;
const QUOTE = 4;
const LONG_SEP = 8;
const GUARDS = 12;
const NULL_SIZE = 16;
const NULL_TEXT = 20;
/** A bit for each of the tab, the carriage return, and ' + - =. The last start of a formula, @, is 0x40. */
const FORMULA_STARTS: u64 = 0x2000288000002200;

/** Whether the text could be taken for a byte-order mark, a null or a formula, or may hold a long separator. */
function isUnusual(from: usize, end: usize, dialect: usize): bool {
  const first = load<u8>(from);
  if (first === 0xef) return true;
  if (
    end - from === load<u32>(dialect, NULL_SIZE) &&
    memory.compare(from, dialect + NULL_TEXT, end - from) === 0
  )
    return true;
  if (
    load<bool>(dialect, GUARDS) &&
    (first === 0x40 || (first < 0x40 && ((FORMULA_STARTS >> first) & 1) !== 0))
  )
    return true;
  return load<bool>(dialect, LONG_SEP) && hasMark(from, end, load<u8>(dialect, SEP), load<u8>(dialect, SEP));
}

export function printCsvStrings(
  texts: usize,
  validity: usize,
  from: i32,
  count: i32,
  offsets: usize,
  codes: usize,
  data: usize,
  dialect: usize,
): i32 {
  let to = wordAt(texts, from);
  for (let row = from; row < count; row++) {
    if (inline.always(isPresent(validity, row))) {
      const span = inline.always(spanOf(offsets, codes, row));
      const start = data + load<u32>(span);
      const end = data + load<u32>(span, 4);
      if (start < end && inline.always(isUnusual(start, end, dialect))) return row;
      to = inline.always(printCsvString(to, start, end, load<u8>(dialect, SEP), load<u8>(dialect, QUOTE)));
    }
    inline.always(endText(texts, row, to));
  }
  return count;
}

function copy(to: usize, from: usize, end: usize): usize {
  inline.always(copyLoosely(to, from, end - from));
  return to + (end - from);
}

/** Where each member is printed after a comma, this turns the first one's into the opening bracket. */
function openAt(start: usize, end: usize, bracket: u8): usize {
  if (bracket === 0) return end;
  store<u8>(start, bracket);
  return max(end, start + 1);
}

/**
 * Joins the texts of some fields, row by row. `fields` has a word for each, the place of its texts. `literals`
 * is texts too: for each field, what comes before its value and what stands for both at a null, and then the ending.
 */
export function joinPrintedFields(
  texts: usize,
  validity: usize,
  count: i32,
  fields: usize,
  fieldCount: i32,
  literals: usize,
  bracket: u8,
): void {
  const ending = literals + 8 * fieldCount;
  let to = wordAt(texts, 0);
  for (let row = 0; row < count; row++) {
    if (inline.always(isPresent(validity, row))) {
      const start = to;
      for (let field = 0; field < fieldCount; field++) {
        const span = inline.always(wordAt(fields, field)) + 4 * row;
        const from = load<u32>(span);
        const end = load<u32>(span, 4);
        const literal = literals + 8 * field + (from === end ? 4 : 0);
        to = inline.always(copy(to, load<u32>(literal), load<u32>(literal, 4)));
        to = inline.always(copy(to, from, end));
      }
      to = inline.always(
        copy(inline.always(openAt(start, to, bracket)), load<u32>(ending), load<u32>(ending, 4)),
      );
    }
    inline.always(endText(texts, row, to));
  }
}

/** Joins the texts of each row's items with commas, between brackets, as JSON does. */
export function joinPrintedItems(
  texts: usize,
  validity: usize,
  count: i32,
  offsets: usize,
  items: usize,
  open: u8,
  close: u8,
): void {
  let to = wordAt(texts, 0);
  for (let row = 0; row < count; row++) {
    const at = offsets + 4 * row;
    if (inline.always(isPresent(validity, row))) {
      const start = to;
      for (let span = items + 4 * load<u32>(at); span < items + 4 * load<u32>(at, 4); span += 4) {
        const from = load<u32>(span);
        const end = load<u32>(span, 4);
        store<u64>(to, 0x6c6c756e2c); // ,null
        to = from === end ? to + 5 : inline.always(copy(to + 1, from, end));
      }
      to = inline.always(openAt(start, to, open));
      store<u8>(to++, close);
    }
    inline.always(endText(texts, row, to));
  }
}
