import { ByteList } from './byte-list.js';

/** Up to this many bytes, behind a 1 that marks where they start, fit into two words and are their own key. */
const SHORT = 7;
/** The high word of a longer item's key, whose low word is a hash. */
const LONG = -1;
const FIRST_SLOTS = 64;

/** Numbers distinct byte strings 0, 1, 2… in the order in which they are first met. */
export class ByteDictionary {
  readonly items = new ByteList();
  /** Open addressing. A slot is three words: the two of a key, and the item's code plus one. */
  #slots = new Int32Array(3 * FIRST_SLOTS);
  #mask = FIRST_SLOTS - 1;

  /** The code of `source[start..end]`, which is added if it is new. */
  codeOf(source: Uint8Array, start: number, end: number): number {
    if (end - start > SHORT) return this.#codeOfLong(source, start, end);
    let low = 1;
    let high = 0;
    for (let i = start; i < end; i++) {
      high = (high << 8) | (low >>> 24);
      low = (low << 8) | source[i];
    }
    const code = this.#find(low, high);
    return code >= 0 ? code : this.#add(low, high, source, start, end);
  }

  /** The code of a short ASCII text that is here already. It gives -1 for any other text. */
  findShort(text: string): number {
    const { length } = text;
    if (length > SHORT) return -1;
    let low = 1;
    let high = 0;
    let all = 0;
    for (let i = 0; i < length; i++) {
      const unit = text.charCodeAt(i);
      all |= unit;
      high = (high << 8) | (low >>> 24);
      low = (low << 8) | unit;
    }
    return all > 0x7f ? -1 : this.#find(low, high);
  }

  #find(low: number, high: number): number {
    const slots = this.#slots;
    const mask = this.#mask;
    for (let slot = firstSlot(low, high, mask); ; slot = (slot + 1) & mask) {
      const code = slots[3 * slot + 2] - 1;
      if (code < 0 || (slots[3 * slot] === low && slots[3 * slot + 1] === high)) return code;
    }
  }

  #codeOfLong(source: Uint8Array, start: number, end: number): number {
    const hash = hashBytes(source, start, end);
    const slots = this.#slots;
    const mask = this.#mask;
    for (let slot = firstSlot(hash, LONG, mask); ; slot = (slot + 1) & mask) {
      const code = slots[3 * slot + 2] - 1;
      if (code < 0) return this.#add(hash, LONG, source, start, end);
      if (slots[3 * slot] === hash && this.#holds(code, source, start, end)) return code;
    }
  }

  #holds(code: number, source: Uint8Array, start: number, end: number): boolean {
    const { offsets, data } = this.items;
    let at = offsets[code];
    if (offsets[code + 1] - at !== end - start) return false;
    for (let i = start; i < end; i++) if (data[at++] !== source[i]) return false;
    return true;
  }

  #add(low: number, high: number, source: Uint8Array, start: number, end: number): number {
    this.items.pushBytes(source, start, end);
    const { count } = this.items;
    this.#place(low, high, count);
    // A small table is kept emptier, since a second look costs more than its memory.
    if (count * (count < 1024 ? 8 : 2) > this.#mask) this.#grow();
    return count - 1;
  }

  #place(low: number, high: number, entry: number): void {
    const slots = this.#slots;
    let slot = firstSlot(low, high, this.#mask);
    while (slots[3 * slot + 2] !== 0) slot = (slot + 1) & this.#mask;
    slots[3 * slot] = low;
    slots[3 * slot + 1] = high;
    slots[3 * slot + 2] = entry;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(4 * old.length);
    this.#mask = 4 * this.#mask + 3;
    for (let at = 0; at < old.length; at += 3)
      if (old[at + 2] !== 0) this.#place(old[at], old[at + 1], old[at + 2]);
  }
}

function firstSlot(low: number, high: number, mask: number): number {
  return Math.imul(low ^ Math.imul(high, 0x85ebca6b), 0x9e3779b1) >>> Math.clz32(mask);
}

/** FNV-1a. */
function hashBytes(source: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = start; i < end; i++) hash = Math.imul(hash ^ source[i], 0x01000193);
  return hash;
}
