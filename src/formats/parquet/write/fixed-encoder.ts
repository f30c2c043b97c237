import { type Column, type Validity, wordsOf } from '../../../data/batches/batch.js';
import type { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import { bytesOf } from '../../../data/batches/byte-buffer.js';
import { Physical } from '../constants.js';
import { type Summary, summarizeWords } from './bounds.js';
import { released, withRoom } from './buffer-pool.js';
import { writeBits } from './hybrid.js';
import {
  DictionaryTrials,
  dictionaryPays,
  MAX_DICTIONARY_BYTES,
  type ValueEncoder,
  writeCodes,
} from './value-encoder.js';
import { WordDictionary } from './word-dictionary.js';

/** Shared by every encoder, since a page is closed in one synchronous step. */
let codes: Int32Array = new Int32Array(0);

/** Booleans and numbers. Appending only copies their words; a page is looked at once, when it closes. */
export class FixedEncoder implements ValueEncoder {
  count = 0;
  readonly #physical: number;
  /** Words to a value. */
  readonly #width: number;
  readonly #trials: DictionaryTrials;
  #words: Int32Array = new Int32Array(0);
  #dictionary: WordDictionary | undefined;
  #coding: boolean;

  constructor(physical: number, dictionary: boolean) {
    this.#physical = physical;
    if (physical === Physical.FIXED_LEN_BYTE_ARRAY) this.#width = 4;
    else this.#width = physical === Physical.INT64 || physical === Physical.DOUBLE ? 2 : 1;
    this.#trials = new DictionaryTrials(dictionary && physical !== Physical.BOOLEAN && this.#width <= 2);
    this.#coding = this.#trials.next();
  }

  get plainBytes(): number {
    return 4 * this.#width * this.count;
  }

  get dictionaryBytes(): number {
    return 4 * this.#width * (this.#dictionary?.count ?? 0);
  }

  append(column: Column, length: number, present: Validity): void {
    if (!('values' in column))
      throw new TypeError(`Numbers cannot be written from a ${column.layout} column`);
    const width = this.#width;
    const at = width * this.count;
    this.#words = withRoom(this.#words, at, at + width * length);
    const source =
      column.layout === 'boolean' || column.layout === 'int32' ? column.values : wordsOf(column.values);
    if (present === null && source.length === width * length) {
      this.#words.set(source, at);
      this.count += length;
    } else {
      // A decimal of up to nine digits is held in two words and stored as the low one.
      const stride = column.layout === 'int64' ? 2 : width;
      this.count = copyPresent(source, stride, length, present, this.#words, at, width) / width;
    }
  }

  closePage(out: ByteBuffer): { coded: boolean; summary: Summary } {
    const words = this.#words.subarray(0, this.#width * this.count);
    const summary = this.count === 0 ? {} : summarizeWords(words, this.#physical);
    const coded = this.#coding && this.count > 0 && this.#writeCoded(out, words);
    if (!coded) this.#writePlain(out, words);
    this.count = 0;
    return { coded, summary };
  }

  closeDictionary(out: ByteBuffer): number {
    const dictionary = this.#dictionary;
    if (dictionary) this.#writePlain(out, dictionary.words);
    dictionary?.release();
    this.#words = released(this.#words);
    this.#dictionary = undefined;
    this.#coding = this.#trials.next();
    return dictionary?.count ?? 0;
  }

  #writeCoded(out: ByteBuffer, words: Int32Array): boolean {
    const { count, plainBytes } = this;
    const isFirst = this.#dictionary === undefined;
    const dictionary = this.#dictionary ?? new WordDictionary(this.#width);
    codes = withRoom(codes, 0, count);
    this.#coding =
      dictionary.encode(words, count, codes, isFirst ? 0.6 * count : Infinity) &&
      (!isFirst || dictionaryPays(dictionary.count, dictionary.words.byteLength, count, plainBytes));
    if (!this.#coding) {
      this.#trials.fail();
      dictionary.release();
      return false;
    }
    writeCodes(out, codes, count, dictionary.count);
    this.#dictionary = dictionary;
    this.#coding = this.dictionaryBytes < MAX_DICTIONARY_BYTES;
    return true;
  }

  #writePlain(out: ByteBuffer, words: Int32Array): void {
    if (this.#physical === Physical.BOOLEAN) {
      writeBits(out, words, 0, words.length, 1, Math.ceil(words.length / 8));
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

/** Copies the first `width` of each present value's `stride` words, and gives the end of the copy. */
function copyPresent(
  source: Int32Array | Uint8Array,
  stride: number,
  length: number,
  present: Validity,
  target: Int32Array,
  start: number,
  width: number,
): number {
  let end = start;
  for (let word = 0; word < width; word++) {
    end = start;
    // Nulls fall at random, so a null's word is copied and then overwritten, which takes no branch.
    for (let i = 0; i < length; i++) {
      target[end + word] = source[i * stride + word];
      end += present === null ? width : width * present[i];
    }
  }
  return end;
}
