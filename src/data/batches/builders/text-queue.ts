import type { ByteList } from './byte-list.js';

const MOST_TEXTS = 1024;
/** The joined text stays small enough for the processor's cache, and for V8's young generation. */
const MOST_UNITS = 16_384;

/** Texts that wait to become UTF-8 together, since a call into the runtime costs more than a short text does. */
export class TextQueue {
  count = 0;
  #joined = '';
  readonly #ends: number[] = [];

  /** The length of all the texts, in UTF-16 units. */
  get units(): number {
    return this.#joined.length;
  }

  /** Queues a text on its way to `list`. Queues nothing, and gives false, if it has half of a surrogate pair. */
  push(text: string, list: ByteList): boolean {
    if (text.length > MOST_UNITS) {
      this.drainInto(list);
      return list.pushString(text);
    }
    if (!text.isWellFormed()) return false;
    const joined = this.#joined + text;
    this.#joined = joined;
    this.#ends[this.count++] = joined.length;
    if (this.count === MOST_TEXTS || joined.length > MOST_UNITS) this.drainInto(list);
    return true;
  }

  drainInto(list: ByteList): void {
    if (this.count === 0) return;
    list.pushJoined(this.#joined, this.#ends.slice(0, this.count));
    this.#joined = '';
    this.count = 0;
  }
}
