import type { ByteStrings, BytesColumn, Column, ColumnBatch, DictionaryColumn, Validity } from './batch.js';
import { fixedColumn } from './batch.js';
import { ByteDictionary } from './builders/byte-dictionary.js';
import { ByteList } from './builders/byte-list.js';
import { compactDictionary } from './compact-dictionaries.js';

type StringColumn = BytesColumn | DictionaryColumn;

/** The rows of one or more batches of one schema, end to end. */
export function concatBatches(batches: readonly ColumnBatch[]): ColumnBatch {
  if (batches.length === 1) return batches[0];
  const lengths = batches.map((batch) => batch.numRows);
  const columns = batches[0].columns.map((_, index) =>
    concatColumns(
      batches.map((batch) => batch.columns[index]),
      lengths,
    ),
  );
  return { schema: batches[0].schema, numRows: sum(lengths), columns };
}

/** `lengths` are the numbers of rows in the parts. */
export function concatColumns(parts: readonly Column[], lengths: readonly number[]): Column {
  const validity = concatValidity(parts, lengths);
  const [first] = parts;
  const { layout } = first;
  switch (layout) {
    case 'bytes':
    case 'dictionary':
      return concatStrings(only(parts, 'bytes', 'dictionary'), sum(lengths), validity);
    case 'list': {
      const lists = only(parts, layout);
      const items = concatColumns(
        lists.map((list) => list.items),
        lists.map(({ offsets }) => offsets[offsets.length - 1]),
      );
      return { layout, validity, offsets: concatOffsets(lists), items };
    }
    case 'struct': {
      const structs = only(parts, layout);
      const children = first.children.map((_, index) =>
        concatColumns(
          structs.map((struct) => struct.children[index]),
          lengths,
        ),
      );
      return { layout, validity, children };
    }
    default:
      return fixedColumn(
        layout,
        concatBytes(only(parts, layout).map((part) => part.values)).buffer,
        validity,
      );
  }
}

function only<L extends Column['layout']>(
  parts: readonly Column[],
  ...layouts: L[]
): Extract<Column, { layout: L }>[] {
  const kept = parts.filter((part): part is Extract<Column, { layout: L }> =>
    layouts.some((layout) => layout === part.layout),
  );
  if (kept.length < parts.length) throw new TypeError('Cannot join columns of different types');
  return kept;
}

function concatValidity(parts: readonly Column[], lengths: readonly number[]): Validity {
  if (parts.every((part) => part.validity === null)) return null;
  return concatBytes(parts.map((part, index) => part.validity ?? new Uint8Array(lengths[index]).fill(1)));
}

/** The arrays end to end, in a buffer of their own. */
export function concatBytes(arrays: readonly ArrayBufferView[]): Uint8Array {
  const joined = new Uint8Array(sum(arrays.map((array) => array.byteLength)));
  let at = 0;
  for (const { buffer, byteOffset, byteLength } of arrays) {
    joined.set(new Uint8Array(buffer, byteOffset, byteLength), at);
    at += byteLength;
  }
  return joined;
}

function concatOffsets(parts: readonly { offsets: Int32Array }[]): Int32Array {
  const joined = new Int32Array(sum(parts.map(({ offsets }) => offsets.length - 1)) + 1);
  let at = 0;
  for (const { offsets } of parts) {
    const shift = joined[at] - offsets[0];
    if (offsets[offsets.length - 1] + shift >= 2 ** 31)
      throw new RangeError('One column of a batch cannot hold 2 GB');
    for (let i = 1; i < offsets.length; i++) joined[++at] = offsets[i] + shift;
  }
  return joined;
}

/** Gives plain bytes when some part has them, unless spelling the others out would double the size. */
function concatStrings(parts: readonly StringColumn[], numRows: number, validity: Validity): Column {
  const plain = parts.filter((part) => part.layout === 'bytes');
  const plainSize = sum(plain.map(({ offsets }) => offsets[offsets.length - 1] - offsets[0]));
  const coded = parts.filter((part) => part.layout === 'dictionary');
  if (plain.length === 0 || sum(coded.map(spelledSize)) > plainSize) {
    return { layout: 'dictionary', validity, ...mergeDictionaries(parts, numRows) };
  }
  const strings = parts.map((part) => (part.layout === 'bytes' ? part : spellOut(part)));
  return { layout: 'bytes', validity, ...joinStrings(strings) };
}

export function joinStrings(parts: readonly ByteStrings[]): ByteStrings {
  const offsets = concatOffsets(parts);
  return {
    offsets,
    data: concatBytes(parts.map((part) => part.data.subarray(part.offsets[0], part.offsets.at(-1)))),
  };
}

function spelledSize({ validity, codes, dictionary: { offsets } }: DictionaryColumn): number {
  let size = 0;
  for (let row = 0; row < codes.length; row++) {
    if (validity === null || validity[row] === 1) size += offsets[codes[row] + 1] - offsets[codes[row]];
  }
  return size;
}

function spellOut(column: DictionaryColumn): ByteStrings {
  const { validity, codes } = column;
  const { offsets, data } = column.dictionary;
  const list = new ByteList();
  list.reserve(codes.length, spelledSize(column));
  for (let row = 0; row < codes.length; row++) {
    if (validity !== null && validity[row] === 0) list.pushBytes(data, 0, 0);
    else list.pushBytes(data, offsets[codes[row]], offsets[codes[row] + 1]);
  }
  return list.view();
}

function mergeDictionaries(
  parts: readonly StringColumn[],
  numRows: number,
): Pick<DictionaryColumn, 'codes' | 'dictionary'> {
  const merged = new ByteDictionary();
  const codes = new Int32Array(numRows);
  let at = 0;
  for (const part of parts) {
    if (part.layout === 'bytes') {
      codes.set(codesIn(merged, part), at);
      at += part.offsets.length - 1;
    } else {
      const oversized = part.dictionary.offsets.length > part.codes.length;
      const compact = oversized ? compactDictionary(part) : part;
      translate(compact, codesIn(merged, compact.dictionary), codes.subarray(at));
      at += part.codes.length;
    }
  }
  return { codes, dictionary: merged.items.view() };
}

/** The dictionary's code for each of the strings, which it is given if they are new. */
export function codesIn(dictionary: ByteDictionary, { offsets, data }: ByteStrings): Int32Array {
  const codes = new Int32Array(offsets.length - 1);
  for (let item = 0; item < codes.length; item++)
    codes[item] = dictionary.codeOf(data, offsets[item], offsets[item + 1]);
  return codes;
}

function translate({ validity, codes }: DictionaryColumn, newCodes: Int32Array, into: Int32Array): void {
  for (let row = 0; row < codes.length; row++) {
    if (validity === null || validity[row] === 1) into[row] = newCodes[codes[row]];
  }
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
