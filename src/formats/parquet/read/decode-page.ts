import { BYTES_PER_VALUE, fixedColumn } from '../../../data/batches/batch.js';
import { takeColumn } from '../../../data/batches/select-rows.js';
import { countLevels, lookUpRuns } from '../../../kernels/parquet-decode.js';
import { bitWidth, Encoding, PageType } from '../constants.js';
import { ByteReader } from './byte-reader.js';
import type { LeafNode } from './column-tree.js';
import { decodeValues } from './encodings.js';
import { ensure, Refusal } from './faults.js';
import { hybridBytes, hybridWords } from './hybrid.js';
import type { Decompress, StoredPage } from './page-source.js';
import { asValues, type Values } from './values.js';

/** A stretch of one leaf: a pair of levels for each value, null or empty list, and the values. */
export interface LeafData {
  readonly numLevels: number;
  /** Null when every level is the highest. */
  readonly definitions: Uint8Array | null;
  /** Null outside lists. */
  readonly repetitions: Uint8Array | null;
  readonly values: Values;
}

type Borrow = (size: number) => ArrayBuffer | undefined;

/** A few bytes can claim any number of values, so their size is no bound. */
const MAX_PAGE_VALUES = 1 << 26;

export function decodeDictionary(page: StoredPage, leaf: LeafNode, decompress: Decompress): Values {
  const header = page.header.struct(7);
  ensure(header !== undefined, 'a dictionary page has no header');
  const count = header.natural(1, "a dictionary's length");
  ensure(count <= 8 * page.uncompressedSize, 'a dictionary is longer than its page');
  const input = new ByteReader(decompress(page.bytes, page.uncompressedSize));
  return leaf.convert(decodeValues(input, Encoding.PLAIN, leaf.element, count));
}

/** Decodes a data page of either version, which may have up to `most` levels. `borrow` may give memory for its values. */
export function decodePage(
  page: StoredPage,
  leaf: LeafNode,
  decompress: Decompress,
  dictionary: Values | undefined,
  most: number,
  borrow: Borrow,
): LeafData {
  const { maxDefinition, maxRepetition } = leaf.element;
  const isV2 = page.type === PageType.DATA_V2;
  const header = page.header.struct(isV2 ? 8 : 5);
  ensure(header !== undefined, 'a data page has no header');
  const numLevels = header.natural(1, "a page's length");
  ensure(numLevels <= most, 'it has more values than its footer says');
  if (numLevels > MAX_PAGE_VALUES)
    throw new Refusal('LIMIT_EXCEEDED', `a page is over the limit of ${MAX_PAGE_VALUES} values`);

  // Version 2 keeps its levels outside the compressed part, and their sizes in the header.
  let input = new ByteReader(isV2 ? page.bytes : decompress(page.bytes, page.uncompressedSize));
  const levels = (max: number, sizeField: number, encodingField: number): Uint8Array | null => {
    if (isV2) return readLevels(input.take(header.natural(sizeField, "a page's size")), max, numLevels);
    if (max === 0) return null;
    const isPacked = header.number(encodingField) === Encoding.BIT_PACKED;
    return isPacked ? readPackedLevels(input, max, numLevels) : readLevels(input.takeSized(), max, numLevels);
  };
  const repetitions =
    levels(maxRepetition, 6, 4) ?? (maxRepetition > 0 ? new Uint8Array(numLevels).fill(maxRepetition) : null);
  const definitions = levels(maxDefinition, 5, 3);
  if (isV2 && header.boolean(7) !== false) {
    const size = page.uncompressedSize - input.offset;
    ensure(size >= 0, 'its data ends too soon');
    input = new ByteReader(decompress(input.take(input.remaining), size));
  }

  const count = definitions ? countOf(definitions, maxDefinition) : numLevels;
  const encoding = header.natural(isV2 ? 4 : 2, "a page's encoding");
  const isCoded =
    count > 0 && (encoding === Encoding.PLAIN_DICTIONARY || encoding === Encoding.RLE_DICTIONARY);
  const values = isCoded
    ? lookUp(input, dictionary, count, borrow)
    : leaf.convert(decodeValues(input, encoding, leaf.element, count));
  return { numLevels, definitions: count === numLevels ? null : definitions, repetitions, values };
}

export function countOf(levels: Uint8Array, level: number): number {
  return countLevels(levels, level) ?? levels.reduce((count, each) => count + Number(each === level), 0);
}

/** Gives null, and spares the work, where one run says that every level is the highest. */
function readLevels(bytes: Uint8Array, max: number, count: number): Uint8Array | null {
  if (max === 0 || count === 0) return null;
  const peek = new ByteReader(bytes);
  if (peek.varint() === 2 * count && peek.byte() === max) return null;
  return hybridBytes({ bytes, width: bitWidth(max), max, count });
}

/** The deprecated encoding of levels, which packs from the highest bit down. */
function readPackedLevels(input: ByteReader, max: number, count: number): Uint8Array {
  const width = bitWidth(max);
  const bytes = input.take(Math.ceil((count * width) / 8));
  const levels = new Uint8Array(count);
  for (let i = 0, bit = 0; i < count; i++) {
    for (const end = bit + width; bit < end; bit++)
      levels[i] = (levels[i] << 1) | ((bytes[bit >> 3] >> (7 - (bit & 7))) & 1);
    ensure(levels[i] <= max, 'a page has a level that is out of range');
  }
  return levels;
}

const MAX_ENTRIES_PER_VALUE = 16;

function lookUp(input: ByteReader, dictionary: Values | undefined, count: number, borrow: Borrow): Values {
  ensure(
    dictionary !== undefined && dictionary.layout !== 'dictionary',
    'a page needs a dictionary that is not there',
  );
  const entries =
    dictionary.layout === 'bytes'
      ? dictionary.offsets.length - 1
      : dictionary.values.length / (dictionary.layout === 'int128' ? 2 : 1);
  const width = input.byte();
  const size = dictionary.layout === 'bytes' ? 4 : BYTES_PER_VALUE[dictionary.layout];
  const runs = { bytes: input.rest, width, max: entries - 1, count, into: borrow(size * count) };
  if (dictionary.layout === 'bytes')
    return { layout: 'dictionary', validity: null, codes: hybridWords(runs), dictionary };
  // The kernel needs a copy of the dictionary, which a page of few values does not repay.
  const values = entries <= MAX_ENTRIES_PER_VALUE * count && lookUpRuns(runs, dictionary.values, size);
  if (values) return fixedColumn(dictionary.layout, values, null, size * count);
  return asValues(takeColumn(dictionary, hybridWords({ ...runs, into: undefined })));
}
