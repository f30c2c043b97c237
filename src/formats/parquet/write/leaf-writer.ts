import type { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import type { Codec } from '../../block-codec.js';
import { bitWidth, Physical } from '../constants.js';
import { NO_WORDS, PooledBuffer, withRoom } from './buffer-pool.js';
import type { Leaf } from './file-schema.js';
import { FixedEncoder } from './fixed-encoder.js';
import { writeHybrid, writeRepeated } from './hybrid.js';
import { type Chunk, type DataPage, PageBody } from './page.js';
import type { LeafRows } from './shred.js';
import { StringEncoder } from './string-encoder.js';
import type { ValueEncoder } from './value-encoder.js';

export interface PageSettings {
  readonly codec: Codec | undefined;
  readonly dictionary: boolean;
  readonly pageSize: number;
}

/** Small values would otherwise make pages too long for the page index to skip much. */
export const PAGE_ROWS = 65_536;

const NO_VALUES = { coded: false, summary: {} };

/** Shared by every writer, since a page is closed in one synchronous step. */
const scratch = new PooledBuffer();
const MAX_SCRATCH_BYTES = 8 << 20;

function emptyScratch(): PooledBuffer {
  if (scratch.bytes.length > MAX_SCRATCH_BYTES) scratch.release();
  scratch.length = 0;
  return scratch;
}

/** Gathers one leaf's rows into pages, one row group at a time. A page holds whole rows, unless one is very long. */
export class LeafWriter {
  readonly #leaf: Leaf;
  readonly #settings: PageSettings;
  readonly #values: ValueEncoder;
  readonly #definitions: LevelList;
  readonly #repetitions: LevelList;
  #numRows = 0;
  #numLevels = 0;
  #startsMidRow = false;
  #pages: DataPage[] = [];
  #pageBytes = 0;

  constructor(leaf: Leaf, settings: PageSettings) {
    this.#leaf = leaf;
    this.#settings = settings;
    this.#definitions = new LevelList(leaf.maxDefinition);
    this.#repetitions = new LevelList(leaf.maxRepetition);
    this.#values =
      leaf.physical === Physical.BYTE_ARRAY
        ? new StringEncoder(leaf.type.kind === 'string', settings.dictionary)
        : new FixedEncoder(leaf.physical, settings.dictionary);
  }

  /** What the open page holds. */
  get openBytes(): number {
    return this.#values.plainBytes + 4 * (this.#definitions.count + this.#repetitions.count);
  }

  /** What the row group's other pages hold, encoded but not compressed. */
  get closedBytes(): number {
    return this.#pageBytes + this.#values.dictionary.byteLength;
  }

  /** About what the open page would take once encoded, to judge by the closed ones. */
  get encodedOpenBytes(): number {
    const last = this.#pages.at(-1);
    if (last) return (this.#numLevels * last.body.uncompressedSize) / last.numValues;
    return this.#values.plainBytes / (this.#leaf.physical === Physical.BOOLEAN ? 32 : 1);
  }

  get pages(): readonly DataPage[] {
    return this.#pages;
  }

  append(rows: LeafRows): void {
    if (this.#numLevels === 0) this.#startsMidRow = rows.numRows === 0;
    if (rows.definitions) this.#definitions.put(rows.definitions, this.#numLevels);
    if (rows.repetitions) this.#repetitions.put(rows.repetitions, this.#numLevels);
    this.#values.append(rows.column, rows.length, rows.present);
    this.#numLevels += rows.numLevels;
    this.#numRows += rows.numRows;
    if (this.#numRows >= PAGE_ROWS || this.openBytes >= this.#settings.pageSize) this.closePage();
  }

  closePage(): void {
    const numValues = this.#numLevels;
    if (numValues === 0) return;
    const out = emptyScratch();
    this.#repetitions.flush(out, numValues);
    this.#definitions.flush(out, numValues);
    const nullCount = numValues - this.#values.count;
    const { coded, summary } = nullCount === numValues ? NO_VALUES : this.#values.closePage(out);
    const body = new PageBody(out, this.#settings.codec);
    const [numRows, startsMidRow] = [this.#numRows, this.#startsMidRow];
    this.#pages.push({ body, numValues, numRows, startsMidRow, nullCount, coded, summary });
    this.#pageBytes += body.uncompressedSize;
    this.#numLevels = this.#numRows = 0;
  }

  /** Hands over the row group's pages, and starts another. */
  closeChunk(): Chunk {
    this.closePage();
    const out = emptyScratch();
    const numValues = this.#values.dictionary.close(out);
    this.#values.release();
    const dictionary =
      numValues === 0 ? undefined : { body: new PageBody(out, this.#settings.codec), numValues };
    const pages = this.#pages;
    this.#pages = [];
    this.#pageBytes = 0;
    return { dictionary, pages };
  }
}

/** A page's levels. Those that were never put are the highest, so a page with no nulls stores none. */
class LevelList {
  count = 0;
  readonly #max: number;
  #levels = NO_WORDS;

  constructor(max: number) {
    this.#max = max;
  }

  put(levels: Uint8Array, at: number): void {
    this.#levels = withRoom(this.#levels, this.count, at + levels.length).fill(this.#max, this.count, at);
    this.#levels.set(levels, at);
    this.count = at + levels.length;
  }

  /** Writes `total` levels behind their size in bytes, and forgets them. */
  flush(out: ByteBuffer, total: number): void {
    if (this.#max === 0) return;
    const start = out.length;
    out.putInt32(0);
    if (this.count === 0) {
      writeRepeated(out, this.#max, total, bitWidth(this.#max));
    } else {
      this.put(new Uint8Array(0), total);
      writeHybrid(out, this.#levels.subarray(0, total), bitWidth(this.#max));
    }
    out.view.setInt32(start, out.length - start - 4, true);
    this.count = 0;
  }
}
