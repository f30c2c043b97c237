import { type ByteStrings, type Column, type ColumnBatch, type Validity, wordsOf } from './batch.js';
import { sliceColumn } from './select-rows.js';

const SPARK_SEED = 42;

/**
 * Spark's `hash()` of each row, over the columns at these positions. It is Murmur3 x86_32, in which
 * each value's hash seeds the next and a null changes nothing.
 */
export function hashRows(batch: ColumnBatch, columns: readonly number[], seed = SPARK_SEED): Int32Array {
  const hashes = new Int32Array(batch.numRows).fill(seed);
  for (const index of columns) hashColumn(batch.columns[index], hashes);
  return hashes;
}

/** Each row's bucket, from 0 up to `count`, as Spark chooses it. */
export function bucketRows(batch: ColumnBatch, columns: readonly number[], count: number): Int32Array {
  const buckets = hashRows(batch, columns);
  for (let row = 0; row < buckets.length; row++) {
    const remainder = buckets[row] % count;
    buckets[row] = remainder < 0 ? remainder + count : remainder;
  }
  return buckets;
}

function hashColumn(column: Column, hashes: Int32Array): void {
  const { validity } = column;
  if (column.layout === 'struct') {
    for (const child of column.children) hashColumn(child, hashes);
  } else if (column.layout === 'list') {
    for (let row = 0; row < hashes.length; row++) {
      for (let item = column.offsets[row]; item < column.offsets[row + 1]; item++) {
        hashColumn(sliceColumn(column.items, item, item + 1), hashes.subarray(row, row + 1));
      }
    }
  } else if (column.layout === 'bytes') hashStrings(column, null, validity, hashes);
  else if (column.layout === 'dictionary') hashStrings(column.dictionary, column.codes, validity, hashes);
  else if (column.layout === 'int128') hashWideDecimals(column.values, validity, hashes);
  else if (column.layout === 'int64') hashLongs(wordsOf(column.values), validity, hashes);
  else if (column.layout === 'float64') hashLongs(canonicalWords(column.values), validity, hashes);
  else if (column.layout === 'float32') hashInts(canonicalWords(column.values), validity, hashes);
  else hashInts(column.values, validity, hashes);
}

/** The bits of floats or doubles, with -0 as 0 and every NaN as Java's, so that equal values hash alike. */
export function canonicalWords(values: Float32Array | Float64Array): Int32Array {
  const words = wordsOf(values).slice();
  const width = values.BYTES_PER_ELEMENT / 4;
  for (let row = 0; row < values.length; row++) {
    if (values[row]) continue;
    words[width * row] = 0;
    words[width * row + width - 1] = values[row] === 0 ? 0 : width === 1 ? 0x7fc00000 : 0x7ff80000;
  }
  return words;
}

function hashInts(values: Int32Array | Uint8Array, validity: Validity, hashes: Int32Array): void {
  for (let row = 0; row < hashes.length; row++) {
    if (validity === null || validity[row] === 1) hashes[row] = finish(mix(hashes[row], values[row]), 4);
  }
}

function hashLongs(words: Int32Array, validity: Validity, hashes: Int32Array): void {
  for (let row = 0; row < hashes.length; row++) {
    if (validity !== null && validity[row] === 0) continue;
    hashes[row] = finish(mix(mix(hashes[row], words[2 * row]), words[2 * row + 1]), 8);
  }
}

function hashStrings(
  strings: ByteStrings,
  codes: Int32Array | null,
  validity: Validity,
  hashes: Int32Array,
): void {
  const { offsets, data } = strings;
  for (let row = 0; row < hashes.length; row++) {
    if (validity !== null && validity[row] === 0) continue;
    const item = codes === null ? row : codes[row];
    hashes[row] = hashBytes(hashes[row], data, offsets[item], offsets[item + 1]);
  }
}

/** Spark hashes the shortest big-endian two's complement of the unscaled value. */
function hashWideDecimals(values: BigInt64Array, validity: Validity, hashes: Int32Array): void {
  const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
  const bigEndian = new Uint8Array(16);
  for (let row = 0; row < hashes.length; row++) {
    if (validity !== null && validity[row] === 0) continue;
    for (let i = 0; i < 16; i++) bigEndian[i] = bytes[16 * row + 15 - i];
    let start = 0;
    while (start < 15 && bigEndian[start] === (bigEndian[start + 1] < 0x80 ? 0 : 0xff)) start++;
    hashes[row] = hashBytes(hashes[row], bigEndian, start, 16);
  }
}

/** Unlike standard Murmur3, Spark sign-extends each of the last one to three bytes into a block of its own. */
function hashBytes(seed: number, data: Uint8Array, start: number, end: number): number {
  let hash = seed;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    hash = mix(hash, data[at] | (data[at + 1] << 8) | (data[at + 2] << 16) | (data[at + 3] << 24));
  }
  for (; at < end; at++) hash = mix(hash, (data[at] << 24) >> 24);
  return finish(hash, end - start);
}

function mix(hash: number, block: number): number {
  const scaled = Math.imul(block, 0xcc9e2d51);
  const mixed = hash ^ Math.imul((scaled << 15) | (scaled >>> 17), 0x1b873593);
  return (Math.imul((mixed << 13) | (mixed >>> 19), 5) + 0xe6546b64) | 0;
}

function finish(mixed: number, length: number): number {
  let hash = mixed ^ length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
