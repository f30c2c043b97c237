import { ByteList } from './byte-list.js';

/** Numbers distinct byte strings 0, 1, 2… in the order in which they are first met. */
export class ByteDictionary {
  readonly items = new ByteList();
  /** Open addressing. Each slot is two words: a hash, and the item's code plus one. */
  #slots = new Int32Array(2 * 64);

  /** The code of `source[start..end]`, which is added if it is new. */
  codeOf(source: Uint8Array, start: number, end: number): number {
    const hash = hashBytes(source, start, end);
    const slots = this.#slots;
    const mask = slots.length - 2;
    let slot = hash & mask;
    for (; slots[slot + 1] !== 0; slot = (slot + 2) & mask) {
      const code = slots[slot + 1] - 1;
      if (slots[slot] === hash && this.#holds(code, source, start, end)) return code;
    }
    this.items.pushBytes(source, start, end);
    slots[slot] = hash;
    slots[slot + 1] = this.items.count;
    if (this.items.count * 6 > slots.length) this.#grow();
    return this.items.count - 1;
  }

  #holds(code: number, source: Uint8Array, start: number, end: number): boolean {
    const { offsets, data } = this.items;
    let at = offsets[code];
    if (offsets[code + 1] - at !== end - start) return false;
    for (let i = start; i < end; i++) if (data[at++] !== source[i]) return false;
    return true;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Int32Array(4 * old.length);
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = old[from] & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
    this.#slots = slots;
  }
}

/** FNV-1a, with the high bits folded into the low ones that pick a slot. */
function hashBytes(source: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = start; i < end; i++) hash = Math.imul(hash ^ source[i], 0x01000193);
  return hash ^ (hash >>> 15);
}
