import type { Column, Validity } from '../batch.js';
import type { Cell } from '../cell.js';
import { ByteDictionary } from './byte-dictionary.js';
import { ByteList } from './byte-list.js';
import { ColumnBuilder, carryOver } from './column-builder.js';

/** With more distinct values than this, a dictionary stays only while values repeat. */
const SMALL_DICTIONARY = 512;
const NOTHING = new Uint8Array(0);

/** Builds a `string` or `binary` column: as a dictionary while that pays, and then as plain bytes. */
export class BytesBuilder extends ColumnBuilder {
  #dictionary = new ByteDictionary();
  #codes = new Int32Array(0);
  /** Spares encoding a string that has been met before. */
  #known = new Map<string, number>();
  /** Takes over from the dictionary for the rest of the batch. */
  #plain: ByteList | null = null;
  #dictionaryBytes = 0;

  /** Counts a value each time that it is used, as whoever writes it out will have to. */
  get byteLength(): number {
    return 4 * this.length + (this.#plain ? this.#plain.byteLength : this.#dictionaryBytes);
  }

  /** For a `string` column, the bytes must be valid UTF-8. */
  appendBytes(source: Uint8Array, start: number, end: number): void {
    const row = this.nextRow();
    if (this.#plain !== null) {
      this.#plain.pushBytes(source, start, end);
      return;
    }
    const code = this.#dictionary.codeOf(source, start, end);
    this.#codes[row] = code;
    this.#dictionaryBytes += end - start;
    if (code > SMALL_DICTIONARY && 2 * code > row) this.#dropDictionary();
  }

  /** Appends nothing, and gives false, if the text has half of a surrogate pair. */
  appendString(text: string): boolean {
    if (this.#plain !== null) {
      if (!this.#plain.pushString(text)) return false;
      this.nextRow();
      return true;
    }
    const code = this.#known.get(text);
    if (code === undefined) return this.#appendNewString(text);
    const row = this.nextRow();
    this.#codes[row] = code;
    this.#dictionaryBytes += text.length;
    return true;
  }

  override truncate(length: number): void {
    super.truncate(length);
    if (this.#plain) this.#plain.count = this.length;
  }

  #appendNewString(text: string): boolean {
    if (!text.isWellFormed()) return false;
    const bytes = Buffer.from(text);
    this.appendBytes(bytes, 0, bytes.length);
    if (this.#plain === null) this.#known.set(text, this.#codes[this.length - 1]);
    return true;
  }

  #dropDictionary(): void {
    const { offsets, data } = this.#dictionary.items;
    const plain = new ByteList();
    const expected = (1.1 * this.#dictionaryBytes * this.capacity) / this.length;
    plain.reserve(this.capacity, Math.min(Math.ceil(expected), 8 << 20));
    for (const code of this.#codes.subarray(0, this.length)) {
      if (code < 0) plain.pushBytes(NOTHING, 0, 0);
      else plain.pushBytes(data, offsets[code], offsets[code + 1]);
    }
    this.#plain = plain;
  }

  protected appendPresent(cell: Cell): void {
    if (cell instanceof Uint8Array) this.appendBytes(cell, 0, cell.length);
    else if (typeof cell !== 'string' || !this.appendString(cell))
      throw new TypeError('Expected text or bytes');
  }

  protected appendBlank(): void {
    const row = this.nextRow();
    if (this.#plain) this.#plain.pushBytes(NOTHING, 0, 0);
    else this.#codes[row] = -1;
  }

  protected resize(capacity: number): void {
    if (!this.#plain) this.#codes = carryOver(this.#codes, new Int32Array(capacity));
  }

  protected build(validity: Validity): Column {
    const codes = this.#codes.subarray(0, this.length);
    const column: Column = this.#plain
      ? { layout: 'bytes', validity, ...this.#plain.view() }
      : { layout: 'dictionary', validity, codes, dictionary: this.#dictionary.items.view() };
    this.#dictionary = new ByteDictionary();
    this.#known.clear();
    this.#plain = null;
    this.#dictionaryBytes = 0;
    return column;
  }
}
