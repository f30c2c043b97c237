import type { Allocate } from '../../kernels/records.js';

const FIRST_SLAB_BYTES = 64 << 10;
const MOST_SLAB_BYTES = 4 << 20;

/**
 * Hands out memory, and takes all of it back at once to hand it out again. Memory that is left to the garbage
 * collector stays resident long after its last use, and each new page costs a fault.
 */
export class Arena {
  readonly #slabs: ArrayBuffer[] = [];
  #slab = 0;
  #at = 0;
  #used = 0;

  readonly allocate: Allocate = (size) => {
    const slabs = this.#slabs;
    if (this.#at > 0 && this.#at + size > slabs[this.#slab].byteLength) {
      this.#slab++;
      this.#at = 0;
    }
    if (this.#slab === slabs.length || slabs[this.#slab].byteLength < size) {
      const usual = Math.min(MOST_SLAB_BYTES, Math.max(FIRST_SLAB_BYTES, this.#used / 4, 4 * size));
      slabs[this.#slab] = new ArrayBuffer(padded(Math.max(size, usual)));
    }
    const bytes = new Uint8Array(slabs[this.#slab], this.#at, size);
    this.#at += padded(size);
    this.#used += padded(size);
    return bytes;
  };

  /** Nothing may use what was handed out afterwards. */
  reset(): void {
    this.#used = this.#slab = this.#at = 0;
  }
}

function padded(size: number): number {
  return 8 * Math.ceil(size / 8);
}
