import { released, withRoom } from './buffer-pool.js';

const GOLDEN = 0x9e3779b1 | 0;
const MIXER = 0x85ebca6b | 0;

/** Numbers distinct values of one or two 32-bit words. It compares bits, so -0 and each NaN stay as they are. */
export class WordDictionary {
  count = 0;
  readonly #width: number;
  #entries: Int32Array = new Int32Array(0);
  /** Open addressing. A slot holds a code plus one. */
  #slots: Int32Array = new Int32Array(0);

  constructor(width: number) {
    this.#width = width;
  }

  get words(): Int32Array {
    return this.#entries.subarray(0, this.count * this.#width);
  }

  /** Fills `codes` for the first `count` values. Gives up, with false, on passing `limit` entries. */
  encode(words: Int32Array, count: number, codes: Int32Array, limit: number): boolean {
    for (let done = 0; done < count; ) {
      if (this.count > limit) return false;
      if (3 * this.count >= this.#slots.length) this.#grow();
      done = this.#encodeWhileRoom(words, done, count, codes);
    }
    return true;
  }

  /** Lets others have its memory. Only `count` may be used afterwards. */
  release(): void {
    this.#slots = released(this.#slots);
    this.#entries = released(this.#entries);
  }

  /** Gives the position at which it stopped. */
  #encodeWhileRoom(words: Int32Array, from: number, to: number, codes: Int32Array): number {
    const slots = this.#slots;
    const entries = this.#entries;
    const mask = slots.length - 1;
    const shift = Math.clz32(mask);
    const room = Math.ceil(slots.length / 3);
    // With one word to a value, it serves as both the low and the high one.
    const wide = this.#width - 1;
    let size = this.count;
    let i = from;
    for (; i < to && size < room; i++) {
      const low = words[i << wide];
      const high = words[(i << wide) + wide];
      let slot = Math.imul(low ^ Math.imul(high, MIXER), GOLDEN) >>> shift;
      let code = slots[slot] - 1;
      while (code >= 0 && (entries[code << wide] !== low || entries[(code << wide) + wide] !== high)) {
        slot = (slot + 1) & mask;
        code = slots[slot] - 1;
      }
      if (code < 0) {
        code = size++;
        slots[slot] = size;
        entries[code << wide] = low;
        entries[(code << wide) + wide] = high;
      }
      codes[i] = code;
    }
    this.count = size;
    return i;
  }

  /** Encoding the entries again, in place, gives each the code that it had. */
  #grow(): void {
    const { count } = this;
    this.#slots = withRoom(this.#slots, 0, Math.max(4096, 4 * this.#slots.length)).fill(0);
    this.#entries = withRoom(
      this.#entries,
      count * this.#width,
      Math.ceil(this.#slots.length / 3) * this.#width,
    );
    this.count = 0;
    this.#encodeWhileRoom(this.#entries, 0, count, new Int32Array(count));
  }
}
