import type { ByteStrings, BytesColumn, Column, DictionaryColumn } from '../../../data/batches/batch.js';
import { ByteDictionary } from '../../../data/batches/builders/byte-dictionary.js';
import { carryOver } from '../../../data/batches/builders/column-builder.js';
import { rankStrings } from '../../../data/sort/rank-strings.js';
import { codedBounds, stringBounds } from '../../../data/statistics/bounds.js';
import { inSlices } from '../../../data/turns.js';
import { type ColumnEncoding, Encoding, StreamKind } from '../messages.js';
import { OutputStream } from './chunks.js';
import { assertLayout, type ColumnEncoder } from './column-encoder.js';
import { IntegerEncoder } from './integer-encoder.js';
import type { Summary } from './summary.js';

/** A dictionary is given up when more than this share of the values are distinct. */
const MAX_DISTINCT = 0.8;
/** That is judged at the stripe's end, and whenever the dictionary has grown past one of these. */
const TRIAL_ITEMS = 8192;
const TRIAL_BYTES = 1 << 20;

/** A batch's codes as the stripe's. Encoding is synchronous, so all encoders share it. */
const recoded = new Int32Array(1 << 15);

/** Encodes `string` with a dictionary for as long as values repeat, and otherwise, like `binary`, directly. */
export class BytesEncoder implements ColumnEncoder {
  readonly #data = new OutputStream(StreamKind.data);
  readonly #length = new OutputStream(StreamKind.length);
  readonly #lengths = new IntegerEncoder(this.#length, false);
  readonly streams = [this.#data, this.#length];
  #dictionary: ByteDictionary | undefined;
  /** The codes cannot be encoded before the stripe ends, since its dictionary is stored sorted. */
  #codes = new Int32Array(0);
  #count = 0;

  constructor(
    private readonly summary: Summary,
    private readonly kind: 'string' | 'binary',
  ) {
    if (kind === 'string') this.#dictionary = new ByteDictionary();
  }

  write(column: Column): void {
    assertLayout(column, 'bytes', 'dictionary');
    const dictionary = this.#dictionary;
    if (!dictionary) {
      if (column.layout === 'bytes') this.#writeAll(column);
      else this.#writeItems(column.dictionary, column.codes);
      return;
    }
    if (column.layout === 'bytes') this.#codeAll(column, dictionary);
    else this.#recode(column, dictionary);
    const { count, byteLength } = dictionary.items;
    if (count > TRIAL_ITEMS || byteLength > TRIAL_BYTES) this.#judge(dictionary);
  }

  backlog(): { held: number; encoded: number } {
    if (!this.#dictionary) return { held: 0, encoded: 0 };
    const { count, byteLength } = this.#dictionary.items;
    const codeBytes = count <= 16 ? 0.5 : count <= 256 ? 1 : 2;
    return { held: byteLength + 32 * count + 4 * this.#count, encoded: byteLength + codeBytes * this.#count };
  }

  async finish(): Promise<ColumnEncoding> {
    if (this.#dictionary) this.#judge(this.#dictionary);
    const dictionarySize = this.#dictionary && (await this.#writeSorted(this.#dictionary.items.view()));
    this.#lengths.flush();
    return { kind: this.#dictionary ? Encoding.dictionaryV2 : Encoding.directV2, dictionarySize };
  }

  #judge({ items }: ByteDictionary): void {
    if (items.count > 0 && items.count <= MAX_DISTINCT * this.#count) return;
    if (items.count > 0) this.#writeItems(items.view(), this.#codes.subarray(0, this.#count));
    this.#dictionary = undefined;
    this.#codes = new Int32Array(0);
  }

  /** Counts `more` codes, and gives the place for the first of them. */
  #claim(more: number): number {
    const at = this.#count;
    this.#count += more;
    if (this.#count > this.#codes.length) {
      this.#codes = carryOver(this.#codes, new Int32Array(Math.max(this.#count, 2 * at)));
    }
    return at;
  }

  #codeAll({ offsets, data }: BytesColumn, into: ByteDictionary): void {
    const at = this.#claim(offsets.length - 1);
    const codes = this.#codes;
    for (let i = 0; i < offsets.length - 1; i++)
      codes[at + i] = into.codeOf(data, offsets[i], offsets[i + 1]);
  }

  /** Looks each item up once, unless the batch's dictionary is far larger than the batch. */
  #recode({ codes: items, dictionary: { offsets, data } }: DictionaryColumn, into: ByteDictionary): void {
    const at = this.#claim(items.length);
    const codes = this.#codes;
    const remembered = Math.min(offsets.length - 1, recoded.length, 32 * items.length);
    recoded.fill(-1, 0, remembered);
    for (let i = 0; i < items.length; i++) {
      const item = items[i];
      let code = item < remembered ? recoded[item] : -1;
      if (code < 0) {
        code = into.codeOf(data, offsets[item], offsets[item + 1]);
        if (item < remembered) recoded[item] = code;
      }
      codes[at + i] = code;
    }
  }

  #writeAll(strings: ByteStrings): void {
    const { offsets, data } = strings;
    const count = offsets.length - 1;
    this.#data.append(data, offsets[0], offsets[count]);
    this.#lengths.writeLengths(offsets);
    this.summary.total += offsets[count] - offsets[0];
    if (this.kind === 'string') this.summary.includeText(stringBounds(strings));
  }

  #writeItems(strings: ByteStrings, items: Int32Array): void {
    const before = this.#data.length;
    this.#copyItems(strings, items, this.#data);
    this.summary.total += this.#data.length - before;
    if (this.kind === 'string') this.summary.includeText(codedBounds(strings, items));
  }

  #copyItems({ offsets, data }: ByteStrings, items: Int32Array, out: OutputStream): void {
    for (let i = 0; i < items.length; i++) {
      const start = offsets[items[i]];
      const end = offsets[items[i] + 1];
      out.append(data, start, end);
      this.#lengths.push(end - start);
    }
  }

  /** Writes the dictionary and the codes, and gives the dictionary's size. */
  async #writeSorted(strings: ByteStrings): Promise<number> {
    const ranks = await rankStrings(strings);
    const order = new Int32Array(ranks.length);
    for (let item = 0; item < ranks.length; item++) order[ranks[item]] = item;

    const blob = new OutputStream(StreamKind.dictionaryData);
    this.streams.push(blob);
    await inSlices(0, order.length, (from, to) => this.#copyItems(strings, order.subarray(from, to), blob));
    this.summary.includeText(stringBounds(strings));
    const encoder = new IntegerEncoder(this.#data, false);
    await inSlices(0, this.#count, (from, to) => {
      this.summary.total += writeCodes(this.#codes.subarray(from, to), ranks, strings.offsets, encoder);
    });
    encoder.flush();
    return order.length;
  }
}

/** Writes each code's rank, and gives the total length of the values that the codes stand for. */
function writeCodes(
  codes: Int32Array,
  ranks: Int32Array,
  offsets: Int32Array,
  encoder: IntegerEncoder,
): number {
  let total = 0;
  for (let i = 0; i < codes.length; i++) {
    encoder.push(ranks[codes[i]]);
    total += offsets[codes[i] + 1] - offsets[codes[i]];
  }
  return total;
}
