import {
  afterBoolean,
  afterColon,
  afterNumber,
  afterSpace,
  afterString,
  afterValue,
  byteAt,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  dropSpace,
  lineEnds,
  NULL_WORD,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  stringEnd,
} from './parts/json-tokens';

/*
 * Finds the values of JSON records. The schema is a tree of nodes, one for the record and one for each
 * column, field, list's element, and map's key and value. A node is the 32-bit words below, and a node's
 * children lie side by side. The caller fills in the first nine, and zeroes the rest.
 */
/** Which kinds of value are plain here, as a sum of the flags below. */
const TAKES = 0;
/** The place of its spans. A span is the start and end of a value, or of a list's items counted from 1. Null is 0 and 0. */
const SPANS = 4;
const PARENT = 8;
const CHILDREN = 12;
const CHILDREN_END = 16;
/** Where a field's name starts and ends. */
const NAME = 20;
const NAME_END = 24;
/** The place and size of the name as it is usually written, with its quotes and its colon. */
const LITERAL = 28;
const LITERAL_SIZE = 32;
/** How many spans it has. A field's missing rows get theirs only when a later row has it, or at the end. */
const COUNT = 36;
/** The field that came first in the last object, and the one that came after this field. */
const OPENER = 40;
const SUCCESSOR = 44;
/** How many of a struct's fields may not be missing. */
const REQUIRED = 48;
const NODE_BYTES = 52;

const NULL = 1;
const STRING = 2;
const NUMBER = 4;
const BOOLEAN = 8;
const STRUCT = 16;
const LIST = 32;
const MAP = 64;
/** An object or an array, as its own text without white space. */
const NESTED_TEXT = 128;
/** A struct's keys may differ from its fields' names in the case of ASCII letters. */
const ANY_CASE = 256;
/** A field may be left out, and is then null. */
const MISSING = 512;

/** The slots, of a word each, in a hash table. There is one table for the fields, and then one for a map's keys. */
const SLOTS: u32 = 1 << 16;

/** How many spans each node has room for. */
let capacity: u32 = 0;
let fieldTable: usize = 0;
let fieldMask: u32 = 0;
let keyTable: usize = 0;

// As with tokens, a function that reads gives the place after what it read, or 0 if that is not plain.

/** Prepares for `scanJsonRecords`. The record's node comes first, and `tables` has room for both hash tables. */
export function indexJsonFields(nodes: usize, numNodes: u32, numSpans: u32, tables: usize): void {
  capacity = numSpans;
  fieldTable = tables;
  keyTable = tables + 4 * SLOTS;
  fieldMask = clearTable(fieldTable, numNodes);
  for (let node = nodes + NODE_BYTES; node < nodes + numNodes * NODE_BYTES; node += NODE_BYTES) {
    let slot = hashOf(load<u32>(node, NAME), load<u32>(node, NAME_END), load<u32>(node, PARENT)) & fieldMask;
    while (load<u32>(fieldTable + 4 * slot) !== 0) slot = (slot + 1) & fieldMask;
    store<u32>(fieldTable + 4 * slot, node);
    const parent = load<usize>(node, PARENT);
    store<u32>(parent, load<u32>(parent, REQUIRED) + isRequired(node), REQUIRED);
  }
}

/**
 * Reads records from `text`, where one starts, up to the first that is not plain or has no room. It gives
 * their number, and stores at `result` the place after the last of them and the line ends before that place.
 */
export function scanJsonRecords(root: usize, text: usize, inArray: bool, maxRows: u32, result: usize): u32 {
  const firstLineEnds = lineEnds;
  let at = text;
  let row: u32 = 0;
  while (row < maxRows && load<u8>(at) === OPEN_OBJECT) {
    at = readStruct(root, row, at);
    if (at === 0) break;
    row++;
    store<u32>(result, at);
    store<i32>(result, lineEnds - firstLineEnds, 4);
    at = afterSpace(at);
    if (!inArray) continue;
    if (load<u8>(at) !== COMMA) break;
    at = afterSpace(at + 1);
  }
  return row;
}

function readStruct(node: usize, row: u32, start: usize): usize {
  let at = inline.always(afterSpace(start + 1));
  let lacking = load<u32>(node, REQUIRED);
  let guess = node + OPENER;
  if (load<u8>(at) !== CLOSE_OBJECT) {
    while (true) {
      let field: usize = load<u32>(guess);
      if (field !== 0 && inline.always(hasLiteral(field, at))) at += load<u32>(field, LITERAL_SIZE);
      else {
        at = readKey(node, at, guess);
        if (at === 0) return 0;
        field = load<u32>(guess);
      }
      if (load<u32>(field, COUNT) !== row) {
        // A field that has this row's span already is a repeated key.
        if (load<u32>(field, COUNT) > row) return 0;
        completeJsonSpans(field, row);
      }
      at = inline.always(afterSpace(at));
      at = inline.always(readValue(field, row, at));
      if (at === 0) return 0;
      lacking -= inline.always(isRequired(field));
      guess = field + SUCCESSOR;
      at = inline.always(afterSpace(at));
      if (load<u8>(at) !== COMMA) break;
      at = inline.always(afterSpace(at + 1));
    }
    if (load<u8>(at) !== CLOSE_OBJECT) return 0;
  }
  return lacking === 0 ? at + 1 : 0;
}

function isRequired(field: usize): u32 {
  return u32((load<u32>(field, TAKES) & MISSING) === 0);
}

function hasLiteral(field: usize, at: usize): bool {
  const literal = load<u32>(field, LITERAL);
  const size = load<u32>(field, LITERAL_SIZE);
  let same: u32 = 0;
  let more: u32 = 0;
  do {
    more = ctz(~i8x16.bitmask(i8x16.eq(v128.load(at + same), v128.load(literal + same))));
    same += more;
  } while (more === 16 && same < size);
  return same >= size;
}

/** Reads a key and its colon, and stores its field at `found`. */
function readKey(node: usize, start: usize, found: usize): usize {
  const at = byteAt(start) === QUOTE ? afterColon(afterString(start)) : 0;
  if (at === 0) return 0;
  const anyCase = (load<u32>(node, TAKES) & ANY_CASE) !== 0;
  let slot = hashOf(start + 1, stringEnd, node) & fieldMask;
  for (; load<u32>(fieldTable + 4 * slot) !== 0; slot = (slot + 1) & fieldMask) {
    const field: usize = load<u32>(fieldTable + 4 * slot);
    if (load<usize>(field, PARENT) === node && sameText(field + NAME, start + 1, stringEnd, anyCase)) {
      store<u32>(found, field);
      return at;
    }
  }
  return 0;
}

/** Gives a node nulls for the rows before `count` that have no span yet, and gives the place of its spans. */
export function completeJsonSpans(node: usize, count: u32): usize {
  const spans = load<usize>(node, SPANS);
  for (let row = load<u32>(node, COUNT); row < count; row++) store<u64>(spans + 8 * row, 0);
  return spans;
}

function addSpan(node: usize, row: u32, start: usize, end: usize): void {
  const span = load<u32>(node, SPANS) + 8 * row;
  store<u32>(span, start);
  store<u32>(span, end, 4);
  store<u32>(node, row + 1, COUNT);
}

function readValue(node: usize, row: u32, start: usize): usize {
  const byte: u32 = load<u8>(start);
  const takes = load<u32>(node, TAKES);
  let at: usize = 0;
  if (byte === QUOTE && takes & STRING) {
    at = inline.always(afterString(start));
    inline.always(addSpan(node, row, start + 1, stringEnd));
  } else if (byte < OPEN_ARRAY && takes & NUMBER) {
    at = inline.always(afterNumber(start));
    inline.always(addSpan(node, row, start, at));
  } else at = readRarerValue(node, row, start);
  return at;
}

function readRarerValue(node: usize, row: u32, start: usize): usize {
  const byte = byteAt(start);
  const takes = load<u32>(node, TAKES);
  if (load<u32>(start) === NULL_WORD) {
    inline.always(addSpan(node, row, 0, 0));
    return takes & NULL ? start + 4 : 0;
  }
  if (byte === OPEN_OBJECT && takes & STRUCT) {
    addSpan(node, row, start, start);
    return readStruct(node, row, start);
  }
  if (byte === OPEN_ARRAY && takes & LIST) return readItems(node, row, start, CLOSE_ARRAY);
  if (byte === OPEN_OBJECT && takes & MAP) return readItems(node, row, start, CLOSE_OBJECT);
  if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
    const at = takes & NESTED_TEXT ? afterValue(start, 0) : 0;
    addSpan(node, row, start, dropSpace(start, at));
    return at;
  }
  const at = takes & BOOLEAN ? afterBoolean(start) : 0;
  addSpan(node, row, start, at);
  return at;
}

/** Reads a list, or a map, whose children are its keys and its values. */
function readItems(node: usize, row: u32, start: usize, close: u32): usize {
  const keys: usize = load<u32>(node, CHILDREN);
  const values: usize = load<u32>(node, CHILDREN_END) - NODE_BYTES;
  const first = load<u32>(values, COUNT);
  let item = first;
  let at = inline.always(afterSpace(start + 1));
  if (load<u8>(at) !== close) {
    while (true) {
      if (item === capacity) return 0;
      if (close === CLOSE_OBJECT) {
        at = byteAt(at) === QUOTE ? afterColon(readValue(keys, item, at)) : 0;
        if (at === 0) return 0;
        at = afterSpace(at);
      }
      at = readValue(values, item, at);
      if (at === 0) return 0;
      item++;
      at = inline.always(afterSpace(at));
      if (load<u8>(at) !== COMMA) break;
      at = inline.always(afterSpace(at + 1));
    }
    if (load<u8>(at) !== close) return 0;
  }
  if (close === CLOSE_OBJECT && !areDistinct(load<u32>(keys, SPANS) + 8 * first, item - first)) return 0;
  inline.always(addSpan(node, row, first + 1, item + 1));
  return at + 1;
}

/** Whether the texts of these spans are sure to differ. */
function areDistinct(spans: usize, count: u32): bool {
  if (count < 2) return true;
  if (count > SLOTS / 2) return false;
  const mask = clearTable(keyTable, count);
  for (let span = spans; span < spans + 8 * count; span += 8) {
    const start = load<u32>(span);
    const end = load<u32>(span, 4);
    let slot = hashOf(start, end, 0) & mask;
    for (let tries = 0; load<u32>(keyTable + 4 * slot) !== 0; slot = (slot + 1) & mask) {
      // Keys that were made to collide must not take a long time.
      if (++tries > 100 || sameText(load<u32>(keyTable + 4 * slot), start, end, false)) return false;
    }
    store<u32>(keyTable + 4 * slot, span);
  }
  return true;
}

/** Empties enough slots for this many entries, and gives the mask of a slot's number. */
function clearTable(table: usize, count: u32): u32 {
  const size = min(SLOTS, u32(4) << (32 - clz(count)));
  for (let at = table; at < table + 4 * size; at += 16) v128.store(at, i32x4.splat(0));
  return size - 1;
}

/** Letter case does not change it. */
function hashOf(start: usize, end: usize, seed: usize): u32 {
  let hash = u32(seed);
  for (let at = start; at < end; at++) hash = (hash ^ (u32(load<u8>(at)) | 0x20)) * 0x01000193;
  return (hash * 0x9e3779b1) >> 16;
}

/** Compares the text of the span that is stored at `span` with other text. */
function sameText(span: usize, start: usize, end: usize, anyCase: bool): bool {
  const other: usize = load<u32>(span);
  if (load<usize>(span, 4) - other !== end - start) return false;
  for (let i: usize = 0; i < end - start; i++) {
    const byte: u32 = load<u8>(start + i);
    const difference = byte ^ load<u8>(other + i);
    if (difference !== 0 && !(anyCase && difference === 0x20 && (byte | 0x20) - 0x61 < 26)) return false;
  }
  return true;
}

/** Stores `count + 1` offsets for the spans of lists or maps. */
export function offsetsOfJsonLists(spans: usize, count: u32, offsets: usize): void {
  let offset: u32 = 0;
  store<u32>(offsets, 0);
  for (let row: u32 = 0; row < count; row++) {
    offset += load<u32>(spans + 8 * row, 4) - load<u32>(spans + 8 * row);
    store<u32>(offsets + 4 * row, offset, 4);
  }
}
