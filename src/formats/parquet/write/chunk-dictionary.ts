import { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import { type CodedPage, codeWidth } from '../../../kernels/encode-runs.js';
import { bitWidth } from '../constants.js';
import { PooledBuffer } from './buffer-pool.js';
import { writeHybrid } from './hybrid.js';

/** A dictionary takes no new pages once it is this large. */
const MAX_BYTES = 1 << 20;
/** No page may take a dictionary of numbers past this, however many values it has. */
const MAX_NUMBERS = 1 << 19;
/** A failed try is costly, so this many row groups after it make none. */
const GROUPS_AFTER_FAILURE = 3;

/**
 * One leaf's dictionary in the open row group. A row group starts with a dictionary, and goes on with plain pages
 * once that is full or if its first page shows that it does not pay.
 */
export class ChunkDictionary {
  entries = 0;
  /** Whether the open page is to be coded. It changes only between pages. */
  isOpen: boolean;
  readonly #plain = new PooledBuffer();
  #groupsToSkip: number;

  constructor(allowed: boolean) {
    this.isOpen = allowed;
    this.#groupsToSkip = allowed ? 0 : Infinity;
  }

  get byteLength(): number {
    return this.#plain.length;
  }

  /** The entries, stored plain. */
  get known(): Uint8Array {
    return this.#plain.written();
  }

  /** How many entries make it pointless to go on coding a page of `count` numbers. */
  limitFor(count: number): number {
    return this.entries === 0 ? Math.min(Math.floor(0.6 * count), MAX_NUMBERS) : MAX_NUMBERS;
  }

  /** Writes a page of `count` values as its codes. It gives false if the page is to be plain instead. */
  writePage(out: ByteBuffer, page: CodedPage | undefined, count: number, plainBytes: number): boolean {
    if (!this.isOpen) return false;
    if (!page || (this.entries === 0 && !pays(page, count, plainBytes))) {
      if (this.entries === 0) this.#groupsToSkip = GROUPS_AFTER_FAILURE;
      this.isOpen = false;
      return false;
    }
    out.putByte(codeWidth(page.entries));
    out.append(page.runs);
    this.#plain.append(page.added);
    this.entries = page.entries;
    this.isOpen = this.byteLength < MAX_BYTES;
    return true;
  }

  /** Writes the entries, gives their number, and starts another row group. */
  close(out: ByteBuffer): number {
    const { entries } = this;
    out.append(this.known);
    this.#plain.release();
    this.entries = 0;
    this.isOpen = this.#groupsToSkip-- <= 0;
    return entries;
  }
}

/**
 * Whether a first page is worth a dictionary. Plain values compress well and codes do not, so a
 * dictionary of nearly every value is a loss even where it starts out a little smaller.
 */
function pays({ entries, added }: CodedPage, count: number, plainBytes: number): boolean {
  return added.length + (count * bitWidth(entries)) / 8 < 0.75 * plainBytes;
}

/** Makes a page of codes into a dictionary that has come to this many entries. */
export function codedPage(codes: Int32Array, entries: number, added: Uint8Array): CodedPage {
  const runs = new ByteBuffer();
  writeHybrid(runs, codes, codeWidth(entries));
  return { entries, added, runs: runs.written() };
}
