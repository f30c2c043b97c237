import type { ByteStrings, Column, DictionaryColumn, Validity } from '../../../data/batches/batch.js';
import { ByteDictionary } from '../../../data/batches/builders/byte-dictionary.js';
import type { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import { codedBounds } from '../../../data/statistics/bounds.js';
import { type Summary, summarizeStrings } from './bounds.js';
import { PooledBuffer, released, withRoom } from './buffer-pool.js';
import { plainBounds, writeStrings } from './plain-strings.js';
import {
  DictionaryTrials,
  dictionaryPays,
  MAX_DICTIONARY_BYTES,
  type ValueEncoder,
  writeCodes,
} from './value-encoder.js';

/** Numbers that stand for the batches' dictionaries, so that an idle writer keeps none of them alive. */
const identities = new WeakMap<ByteStrings, number>();
let lastIdentity = 0;

function identityOf(dictionary: ByteStrings): number {
  if (!identities.has(dictionary)) identities.set(dictionary, ++lastIdentity);
  return identities.get(dictionary) ?? 0;
}

/** Strings and binary values, from either layout. */
export class StringEncoder implements ValueEncoder {
  count = 0;
  plainBytes = 0;
  readonly #isText: boolean;
  readonly #trials: DictionaryTrials;
  /** While this is true the open page is in `#codes`, and after that in `#plain`. */
  #coding: boolean;
  #codes: Int32Array = new Int32Array(0);
  readonly #plain = new PooledBuffer();
  #dictionary = new ByteDictionary();
  /** Whether a closed page refers to the dictionary. */
  #inUse = false;
  /** For each code of the batch dictionary `#remapped`, ours plus one, or 0 until it is first met. */
  #remap: Int32Array = new Int32Array(0);
  #remapped = 0;
  #lastSeen = 0;

  constructor(isText: boolean, dictionary: boolean) {
    this.#isText = isText;
    this.#trials = new DictionaryTrials(dictionary);
    this.#coding = this.#trials.next();
  }

  get dictionaryBytes(): number {
    const { items } = this.#dictionary;
    return 4 * items.count + items.byteLength;
  }

  append(column: Column, length: number, present: Validity): void {
    if (column.layout !== 'bytes' && column.layout !== 'dictionary') {
      throw new TypeError(`Strings cannot be written from a ${column.layout} column`);
    }
    const [strings, codes] = column.layout === 'bytes' ? [column, null] : [column.dictionary, column.codes];
    if (!this.#coding) {
      this.count += writeStrings(this.#plain, strings, codes, length, present);
      this.plainBytes = this.#plain.length;
      return;
    }
    this.#codes = withRoom(this.#codes, this.count, this.count + length);
    if (column.layout === 'dictionary' && this.#prepareRemap(strings, length))
      this.#appendRemapped(column, length, present);
    else this.#appendHashed(strings, codes, length, present);
  }

  closePage(out: ByteBuffer): { coded: boolean; summary: Summary } {
    if (this.count === 0) return { coded: false, summary: {} };
    if (this.#coding && !this.#inUse) this.#judgeDictionary();
    const coded = this.#coding;
    const { items } = this.#dictionary;
    const bounds = coded ? codedBounds(items, this.#codes.subarray(0, this.count)) : plainBounds(this.#plain);
    if (coded) {
      writeCodes(out, this.#codes, this.count, items.count);
      this.#inUse = true;
      this.#coding = this.dictionaryBytes < MAX_DICTIONARY_BYTES;
    } else {
      out.append(this.#plain.written());
    }
    this.count = this.plainBytes = this.#plain.length = 0;
    return { coded, summary: summarizeStrings(bounds, this.#isText) };
  }

  closeDictionary(out: ByteBuffer): number {
    const { items } = this.#dictionary;
    const entries = writeStrings(out, items, null, items.count, null);
    this.#dictionary = new ByteDictionary();
    this.#coding = this.#trials.next();
    this.#inUse = false;
    this.#remapped = 0;
    this.#codes = released(this.#codes);
    this.#plain.release();
    return entries;
  }

  /** Turns the first page into a plain one if its dictionary does not pay. */
  #judgeDictionary(): void {
    const { items } = this.#dictionary;
    if (dictionaryPays(items.count, this.dictionaryBytes, this.count, this.plainBytes)) return;
    writeStrings(this.#plain, items, this.#codes, this.count, null);
    this.#dictionary = new ByteDictionary();
    this.#coding = false;
    this.#trials.fail();
  }

  /** Gives false when clearing the table would cost more than it saves: a few rows of a large, new dictionary. */
  #prepareRemap(source: ByteStrings, length: number): boolean {
    const identity = identityOf(source);
    if (identity === this.#remapped) return true;
    const size = source.offsets.length - 1;
    const isNew = identity !== this.#lastSeen;
    this.#lastSeen = identity;
    if (size > (isNew ? 16 : 256) * length) return false;
    this.#remap = withRoom(this.#remap, 0, size).fill(0, 0, size);
    this.#remapped = identity;
    return true;
  }

  #appendRemapped(
    { codes, dictionary: { offsets, data } }: DictionaryColumn,
    length: number,
    present: Validity,
  ): void {
    const remap = this.#remap;
    const target = this.#codes;
    let { count } = this;
    let size = 0;
    for (let i = 0; i < length; i++) {
      if (present !== null && present[i] === 0) continue;
      const code = codes[i];
      if (remap[code] === 0)
        remap[code] = this.#dictionary.codeOf(data, offsets[code], offsets[code + 1]) + 1;
      target[count++] = remap[code] - 1;
      size += 4 + offsets[code + 1] - offsets[code];
    }
    this.count = count;
    this.plainBytes += size;
  }

  #appendHashed(
    { offsets, data }: ByteStrings,
    codes: Int32Array | null,
    length: number,
    present: Validity,
  ): void {
    const dictionary = this.#dictionary;
    const target = this.#codes;
    let { count } = this;
    let size = 0;
    for (let i = 0; i < length; i++) {
      if (present !== null && present[i] === 0) continue;
      const item = codes === null ? i : codes[i];
      target[count++] = dictionary.codeOf(data, offsets[item], offsets[item + 1]);
      size += 4 + offsets[item + 1] - offsets[item];
    }
    this.count = count;
    this.plainBytes += size;
  }
}
