import type { Column, Validity } from '../../../data/batches/batch.js';
import type { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import { encodeStrings, gatherItems, type Items, type StringRows } from '../../../kernels/encode-strings.js';
import { type Summary, summarizeStrings } from './bounds.js';
import { NO_WORDS, PooledBuffer, released, withRoom } from './buffer-pool.js';
import { ChunkDictionary } from './chunk-dictionary.js';
import { codedSize, encodeItems, itemsOf, stringAt, writePlain } from './plain-strings.js';
import type { ValueEncoder } from './value-encoder.js';

/** A kernel needs a copy of a batch's dictionary, which pays if that has at most this many bytes for each row. */
const COPIED_BYTES_A_ROW = 512;

/** Strings and binary values, from either layout. The open page is held as `Items`. */
export class StringEncoder implements ValueEncoder {
  count = 0;
  plainBytes = 0;
  readonly dictionary: ChunkDictionary;
  readonly #isText: boolean;
  readonly #items = new PooledBuffer();
  #numItems = 0;
  #picks = NO_WORDS;

  constructor(isText: boolean, dictionary: boolean) {
    this.#isText = isText;
    this.dictionary = new ChunkDictionary(dictionary);
  }

  append(column: Column, length: number, present: Validity): void {
    if (column.layout !== 'bytes' && column.layout !== 'dictionary') {
      throw new TypeError(`Strings cannot be written from a ${column.layout} column`);
    }
    const { offsets, data } = column.layout === 'bytes' ? column : column.dictionary;
    const rows = { offsets, data, codes: column.layout === 'bytes' ? null : column.codes, length, present };
    const { items, numItems, picks, plainBytes } = this.#gather(rows) ?? itemsOf(rows, this.#numItems);
    this.#items.append(items);
    this.#picks = withRoom(this.#picks, this.count, this.count + picks.length);
    this.#picks.set(picks, this.count);
    this.#numItems += numItems;
    this.count += picks.length;
    this.plainBytes += plainBytes;
  }

  closePage(out: ByteBuffer): { coded: boolean; summary: Summary } {
    const { count, plainBytes } = this;
    const items = this.#items.written();
    const page = { items, numItems: this.#numItems, picks: this.#picks.subarray(0, count), plainBytes };
    const dictionary = this.dictionary.isOpen ? this.dictionary : undefined;
    const found = encodeStrings(page, dictionary) ?? encodeItems(page, dictionary);
    const coded = this.dictionary.writePage(out, found.coded, count, plainBytes);
    if (!coded) writePlain(out, page);
    const bounds = { min: stringAt(items, found.minAt), max: stringAt(items, found.maxAt) };
    this.count = this.plainBytes = this.#numItems = this.#items.length = 0;
    return { coded, summary: summarizeStrings(bounds, this.#isText) };
  }

  release(): void {
    this.#picks = released(this.#picks);
    this.#items.release();
  }

  #gather(rows: StringRows): Items | undefined {
    const { offsets, codes, length, present } = rows;
    const size = offsets.byteLength + offsets[offsets.length - 1] - offsets[0];
    if (codes === null) return gatherItems(rows, this.#numItems, false, size);
    if (size > COPIED_BYTES_A_ROW * length) return undefined;
    const sharing = this.dictionary.isOpen;
    return gatherItems(
      rows,
      this.#numItems,
      sharing,
      sharing ? size : codedSize(offsets, codes, length, present),
    );
  }
}
