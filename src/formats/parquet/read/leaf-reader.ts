import { concatBytes } from '../../../data/batches/concat.js';
import { sliceColumn } from '../../../data/batches/select-rows.js';
import { timesDeclined } from '../../../kernels/parquet-decode.js';
import { PageType } from '../constants.js';
import type { LeafNode } from './column-tree.js';
import { countOf, decodeDictionary, decodePage, type LeafData } from './decode-page.js';
import { ensure } from './faults.js';
import type { ChunkInfo, Source } from './footer.js';
import { type Decompress, decompressorFor, PageSource, type StoredPage } from './page-source.js';
import { asValues, joinValues, type Values } from './values.js';

/** Reads one column chunk some rows at a time, holding one decoded page. */
export class LeafReader {
  readonly #leaf: LeafNode;
  readonly #codec: number;
  readonly #pages: PageSource;
  readonly #source: Source;
  /** The levels in pages not yet read. */
  #unread: number;
  #dictionary: Values | undefined;
  #page: LeafData | undefined;
  /** The buffer that the page's values lie in, if it is to be given back. */
  #borrowed: ArrayBuffer | undefined;
  #nextLevel = 0;
  #nextValue = 0;

  constructor(source: Source, chunk: ChunkInfo, leaf: LeafNode) {
    this.#leaf = leaf;
    this.#codec = chunk.codec;
    this.#pages = new PageSource(source, chunk);
    this.#source = source;
    this.#unread = chunk.numValues;
  }

  /** `isLast` says that these rows must be all that the chunk has left. */
  async take(numRows: number, isLast: boolean): Promise<LeafData> {
    const inList = this.#leaf.element.maxRepetition > 0;
    const parts: LeafData[] = [];
    let wanted = numRows;
    // A row of a list may go on in the next page, so it ends only where another starts.
    while (wanted > 0 || (inList && !this.#page)) {
      const page = this.#page ?? (await this.#nextPage());
      if (!page) break;
      let end = this.#nextLevel;
      if (page.repetitions) {
        for (; end < page.numLevels && (page.repetitions[end] !== 0 || wanted > 0); end++) {
          if (page.repetitions[end] === 0) wanted--;
        }
      } else {
        end = Math.min(end + wanted, page.numLevels);
        wanted -= end - this.#nextLevel;
      }
      if (end > this.#nextLevel) parts.push(this.#cut(page, end));
    }
    ensure(wanted === 0, 'it has fewer rows than its footer says');
    ensure(!isLast || (!this.#page && this.#unread === 0), 'it has more rows than its footer says');
    ensure(!parts[0].repetitions?.[0], 'it starts in the middle of a row');
    return this.#join(parts);
  }

  async #nextPage(): Promise<LeafData | undefined> {
    const decompress = await decompressorFor(this.#codec);
    while (this.#unread > 0) {
      const stored = await this.#pages.next();
      const declined = timesDeclined();
      const page = this.#decode(stored, decompress);
      if (timesDeclined() > declined) this.#source.onFallback?.();
      if (!page?.numLevels) continue;
      this.#unread -= page.numLevels;
      this.#nextLevel = this.#nextValue = 0;
      this.#page = page;
      return page;
    }
    return undefined;
  }

  /** Keeps a dictionary for the pages that follow, and gives undefined for any page that is not of data. */
  #decode(stored: StoredPage, decompress: Decompress): LeafData | undefined {
    if (stored.type === PageType.DATA || stored.type === PageType.DATA_V2)
      return decodePage(stored, this.#leaf, decompress, this.#dictionary, this.#unread, (size) => {
        this.#borrowed = this.#source.buffers?.borrow(size);
        return this.#borrowed;
      });
    if (stored.type === PageType.DICTIONARY) {
      ensure(!this.#dictionary, 'it has two dictionaries');
      this.#dictionary = decodeDictionary(stored, this.#leaf, decompress);
    }
    return undefined;
  }

  /** Takes the page's levels up to `end`, with their values. */
  #cut(page: LeafData, end: number): LeafData {
    const start = this.#nextLevel;
    const definitions = page.definitions?.subarray(start, end) ?? null;
    const count = definitions ? countOf(definitions, this.#leaf.element.maxDefinition) : end - start;
    const values = asValues(sliceColumn(page.values, this.#nextValue, this.#nextValue + count));
    this.#nextLevel = end;
    this.#nextValue += count;
    if (end === page.numLevels) this.#endPage();
    return {
      numLevels: end - start,
      definitions,
      repetitions: page.repetitions?.subarray(start, end) ?? null,
      values,
    };
  }

  #endPage(): void {
    if (this.#borrowed) this.#source.buffers?.retire(this.#borrowed);
    this.#page = this.#borrowed = undefined;
  }

  #join(parts: readonly LeafData[]): LeafData {
    if (parts.length === 1) return parts[0];
    const { maxDefinition } = this.#leaf.element;
    const definitionsOf = (part: LeafData): Uint8Array =>
      part.definitions ?? new Uint8Array(part.numLevels).fill(maxDefinition);
    return {
      numLevels: parts.reduce((sum, part) => sum + part.numLevels, 0),
      definitions: parts.some((part) => part.definitions) ? concatBytes(parts.map(definitionsOf)) : null,
      repetitions: parts[0].repetitions && concatBytes(parts.flatMap((part) => part.repetitions ?? [])),
      values: joinValues(parts.map((part) => part.values)),
    };
  }
}
