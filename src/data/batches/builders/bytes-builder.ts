import { BATCH_BYTES } from '../../schema/limits.js';
import type { Cell } from '../../values/cell.js';
import type { ByteStrings, Column, Validity } from '../batch.js';
import { ByteDictionary } from './byte-dictionary.js';
import { ByteList } from './byte-list.js';
import { ColumnBuilder, carryOver } from './column-builder.js';
import { TextQueue } from './text-queue.js';

/** With more distinct values than this, a dictionary stays only while values repeat. */
const SMALL_DICTIONARY = 512;
/** A small dictionary serves the next batch too, unless it has more bytes than this. */
const KEPT_BYTES = 16 << 10;
/** A dictionary that did not pay is tried again after this many batches. */
const PLAIN_BATCHES = 8;
const NOTHING = new Uint8Array(0);

/** Builds a `string` or `binary` column: as a dictionary while that pays, and then as plain bytes. */
export class BytesBuilder extends ColumnBuilder {
  #dictionary = new ByteDictionary();
  /** The dictionary of the last batch. Readers cache by its identity, so it is replaced only when it has grown. */
  #shared: ByteStrings | undefined;
  #codes = new Int32Array(0);
  /** Spares encoding a string that has been met before, and that `findShort` cannot find. */
  #known = new Map<string, number>();
  /** Takes over from the dictionary for the rest of the batch, and for a few more. */
  #plain: ByteList | null = null;
  /** The newest plain values. They must be drained before `#plain` is read or added to. */
  readonly #queue = new TextQueue();
  #plainBatches = 0;
  #dictionaryBytes = 0;
  /** What a plain value is expected to take. */
  #itemBytes = 0;

  /** Counts a dictionary's value once for each row that uses it, because a writer may spell it out each time. */
  get byteLength(): number {
    return (
      4 * this.length + (this.#plain ? this.#plain.byteLength + this.#queue.units : this.#dictionaryBytes)
    );
  }

  /** For a `string` column, the bytes must be valid UTF-8. */
  appendBytes(source: Uint8Array, start: number, end: number): void {
    if (this.length === this.capacity) this.grow();
    const row = this.length++;
    if (this.#plain !== null) {
      this.#queue.drainInto(this.#plain);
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
    if (this.length === this.capacity) this.grow();
    if (this.#plain !== null) {
      if (!this.#queue.push(text, this.#plain)) return false;
      this.length++;
      return true;
    }
    let code: number | undefined = this.#dictionary.findShort(text);
    if (code < 0) code = this.#known.get(text);
    if (code === undefined) return this.#appendNewString(text);
    this.#codes[this.length++] = code;
    this.#dictionaryBytes += text.length;
    return true;
  }

  override truncate(length: number): void {
    super.truncate(length);
    if (this.#plain === null) return;
    this.#queue.drainInto(this.#plain);
    this.#plain.count = this.length;
  }

  override forget(): void {
    this.#forgetDictionary();
    this.#plain = null;
    this.resize(0);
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
    this.#plain = plain;
    this.#plainBatches = 0;
    this.#itemBytes = (1.1 * this.#dictionaryBytes) / this.length;
    this.resize(this.capacity);
    for (const code of this.#codes.subarray(0, this.length)) {
      if (code < 0) plain.pushBytes(NOTHING, 0, 0);
      else plain.pushBytes(data, offsets[code], offsets[code + 1]);
    }
    this.#forgetDictionary();
  }

  #forgetDictionary(): void {
    this.#dictionary = new ByteDictionary();
    this.#shared = undefined;
    this.#known.clear();
  }

  protected appendPresent(cell: Cell): void {
    if (cell instanceof Uint8Array) this.appendBytes(cell, 0, cell.length);
    else if (typeof cell !== 'string' || !this.appendString(cell))
      throw new TypeError('Expected text or bytes');
  }

  protected appendBlank(): void {
    if (this.length === this.capacity) this.grow();
    const row = this.length++;
    if (this.#plain === null) this.#codes[row] = -1;
    else if (this.#queue.count > 0) this.#queue.push('', this.#plain);
    else this.#plain.pushBytes(NOTHING, 0, 0);
  }

  protected resize(capacity: number): void {
    if (this.#plain)
      this.#plain.reserve(capacity, Math.min(Math.ceil(capacity * this.#itemBytes), BATCH_BYTES));
    else this.#codes = carryOver(this.#codes, new Int32Array(capacity));
  }

  protected build(validity: Validity, reuse: boolean): Column {
    this.#dictionaryBytes = 0;
    return this.#plain ? this.#buildPlain(this.#plain, validity, reuse) : this.#buildCoded(validity);
  }

  #buildPlain(plain: ByteList, validity: Validity, reuse: boolean): Column {
    this.#queue.drainInto(plain);
    const column: Column = { layout: 'bytes', validity, ...plain.view() };
    if (++this.#plainBatches === PLAIN_BATCHES) {
      this.#plain = null;
      if (reuse) this.resize(this.capacity);
    } else if (reuse) plain.count = 0;
    else this.#plain = new ByteList();
    return column;
  }

  #buildCoded(validity: Validity): Column {
    const { items } = this.#dictionary;
    const dictionary = this.#shared?.offsets.length === items.count + 1 ? this.#shared : items.view();
    this.#shared = dictionary;
    if (items.count > SMALL_DICTIONARY || items.byteLength > KEPT_BYTES) this.#forgetDictionary();
    return { layout: 'dictionary', validity, codes: this.#codes.subarray(0, this.length), dictionary };
  }
}
