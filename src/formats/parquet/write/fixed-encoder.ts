import { type Column, type Validity, wordsOf } from '../../../data/batches/batch.js';
import { type ByteBuffer, bytesOf } from '../../../data/batches/byte-buffer.js';
import { encodeNumbers, type NumberDictionary, presentWords } from '../../../kernels/encode-numbers.js';
import type { CodedPage } from '../../../kernels/encode-runs.js';
import { Physical } from '../constants.js';
import { type Summary, summarizeNumbers, summarizeWords } from './bounds.js';
import { NO_WORDS, released, withRoom } from './buffer-pool.js';
import { ChunkDictionary, codedPage } from './chunk-dictionary.js';
import { writeFlags } from './hybrid.js';
import type { ValueEncoder } from './value-encoder.js';

/** Booleans and numbers, held as 32-bit words. */
export class FixedEncoder implements ValueEncoder {
  count = 0;
  readonly dictionary: ChunkDictionary;
  readonly #physical: number;
  /** Words to a value. */
  readonly #width: number;
  #words = NO_WORDS;

  constructor(physical: number, dictionary: boolean) {
    this.#physical = physical;
    if (physical === Physical.FIXED_LEN_BYTE_ARRAY) this.#width = 4;
    else this.#width = physical === Physical.INT64 || physical === Physical.DOUBLE ? 2 : 1;
    this.dictionary = new ChunkDictionary(dictionary && physical !== Physical.BOOLEAN && this.#width <= 2);
  }

  get plainBytes(): number {
    return 4 * this.#width * this.count;
  }

  append(column: Column, length: number, present: Validity): void {
    if (!('values' in column))
      throw new TypeError(`Numbers cannot be written from a ${column.layout} column`);
    const width = this.#width;
    const source =
      column.layout === 'boolean' || column.layout === 'int32' ? column.values : wordsOf(column.values);
    // A decimal of up to nine digits is held in two words and stored as the low one.
    const stride = column.layout === 'int64' ? 2 : width;
    const words =
      present === null && source.length === width * length
        ? source
        : (presentWords(source, length, stride, width, present) ??
          filterWords(source, length, stride, width, present));
    const at = width * this.count;
    this.#words = withRoom(this.#words, at, at + words.length);
    this.#words.set(words, at);
    this.count += words.length / width;
  }

  closePage(out: ByteBuffer): { coded: boolean; summary: Summary } {
    const words = this.#words.subarray(0, this.#width * this.count);
    const { page, summary } = this.#encode(words);
    const coded = this.dictionary.writePage(out, page, this.count, this.plainBytes);
    if (!coded) this.#writePlain(out, words);
    this.count = 0;
    return { coded, summary };
  }

  release(): void {
    this.#words = released(this.#words);
  }

  #encode(words: Int32Array): { page: CodedPage | undefined; summary: Summary } {
    const width = this.#width;
    const physical = this.#physical;
    const dictionary = this.dictionary.isOpen
      ? { known: this.dictionary.known, limit: this.dictionary.limitFor(this.count) }
      : undefined;
    const isFloat = physical === Physical.FLOAT || physical === Physical.DOUBLE;
    const found = width <= 2 ? encodeNumbers(words, 4 * width, isFloat, dictionary) : undefined;
    if (found) return { page: found.coded, summary: summarizeNumbers(found, isFloat) };
    return {
      page: dictionary && codeWords(words, width, dictionary),
      summary: summarizeWords(words, physical),
    };
  }

  #writePlain(out: ByteBuffer, words: Int32Array): void {
    if (this.#physical === Physical.BOOLEAN) {
      writeFlags(out, words);
    } else if (this.#physical === Physical.FIXED_LEN_BYTE_ARRAY) {
      // Wide decimals alone are big-endian.
      out.reserve(words.byteLength);
      for (let i = 0; i < words.length; i++) out.view.setInt32(out.length + 4 * i, words[i ^ 3]);
      out.length += words.byteLength;
    } else {
      out.append(bytesOf(words));
    }
  }
}

/** The first `width` of each present value's `stride` words. */
function filterWords(
  source: Int32Array | Uint8Array,
  length: number,
  stride: number,
  width: number,
  present: Validity,
): Int32Array {
  const words = new Int32Array(width * length);
  let end = 0;
  for (let row = 0; row < length; row++) {
    if (present !== null && present[row] === 0) continue;
    for (let word = 0; word < width; word++) words[end++] = source[row * stride + word];
  }
  return words.subarray(0, end);
}

/** It compares bits, so -0 and each NaN stay as they are. It gives up if the dictionary would pass its limit. */
function codeWords(
  words: Int32Array,
  width: number,
  { known, limit }: NumberDictionary,
): CodedPage | undefined {
  const codeOf = new Map<number | bigint, number>();
  for (const key of keysOf(known, width)) codeOf.set(key, codeOf.size);
  const keys = keysOf(words, width);
  const codes = new Int32Array(keys.length);
  const added: number[] = [];
  for (let i = 0; i < keys.length; i++) {
    let code = codeOf.get(keys[i]);
    if (code === undefined) {
      code = codeOf.size;
      if (code === limit) return undefined;
      codeOf.set(keys[i], code);
      for (let word = 0; word < width; word++) added.push(words[width * i + word]);
    }
    codes[i] = code;
  }
  return codedPage(codes, codeOf.size, bytesOf(Int32Array.from(added)));
}

function keysOf(
  { buffer, byteOffset, byteLength }: ArrayBufferView,
  width: number,
): Int32Array | BigInt64Array {
  return width === 1
    ? new Int32Array(buffer, byteOffset, byteLength / 4)
    : new BigInt64Array(buffer, byteOffset, byteLength / 8);
}
