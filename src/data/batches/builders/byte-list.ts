import { storeTexts } from '../../../kernels/utf16.js';
import type { ByteStrings } from '../batch.js';
import { SHORT_COPY } from '../byte-buffer.js';
import { carryOver } from './column-builder.js';

/** Fewer texts than this are not worth a kernel's call. */
const FEW_TEXTS = 8;

/** A growing list of byte strings. */
export class ByteList {
  count = 0;
  offsets = new Int32Array(17);
  data: Buffer = Buffer.alloc(0);

  get byteLength(): number {
    return this.offsets[this.count];
  }

  pushBytes(source: Uint8Array, start: number, end: number): void {
    let at = this.#makeRoom(end - start);
    const { data } = this;
    if (end - start > SHORT_COPY) {
      data.set(source.subarray(start, end), at);
      at += end - start;
    } else {
      for (let i = start; i < end; i++) data[at++] = source[i];
    }
    this.offsets[++this.count] = at;
  }

  /** Adds the text as UTF-8. Adds nothing, and gives false, if it has half of a surrogate pair. */
  pushString(text: string): boolean {
    const { length } = text;
    const at = this.#makeRoom(length > 65_536 ? Buffer.byteLength(text) : 3 * length);
    const size = this.data.write(text, at);
    if (size !== length && !text.isWellFormed()) return false;
    this.offsets[++this.count] = at + size;
    return true;
  }

  /** Adds well-formed texts that are joined into one. `ends` says where each of them ends. */
  pushJoined(joined: string, ends: readonly number[]): void {
    const count = this.count + ends.length;
    if (count >= this.offsets.length) this.reserve(2 * count, 0);
    const at = this.#makeRoom(3 * joined.length);
    const offsets = this.offsets.subarray(this.count + 1, count + 1);
    offsets.set(ends);
    if (ends.length >= FEW_TEXTS && storeTexts(joined, offsets, this.data, at)) this.count = count;
    else for (const [index, end] of ends.entries()) this.pushString(joined.slice(ends[index - 1] ?? 0, end));
  }

  /** Makes room for this many items and bytes in all. */
  reserve(count: number, bytes: number): void {
    if (count >= this.offsets.length) this.offsets = carryOver(this.offsets, new Int32Array(count + 1));
    if (bytes <= this.data.length) return;
    if (bytes >= 2 ** 31) throw new RangeError('One column of a batch cannot hold 2 GB');
    const data = Buffer.allocUnsafeSlow(bytes);
    this.data.copy(data, 0, 0, this.byteLength);
    this.data = data;
  }

  /** The items so far. Later pushes leave them as they are. */
  view(): ByteStrings {
    const { buffer, byteOffset } = this.data;
    return {
      offsets: this.offsets.subarray(0, this.count + 1),
      data: new Uint8Array(buffer, byteOffset, this.byteLength),
    };
  }

  /** Makes room for one item of at most `size` bytes, and gives the place where it starts. */
  #makeRoom(size: number): number {
    const at = this.offsets[this.count];
    if (this.count + 1 === this.offsets.length) this.reserve(2 * this.count, 0);
    if (at + size > this.data.length) this.reserve(0, Math.max(at + size, 2 * at, 256));
    return at;
  }
}
