import { ByteBuffer } from '../../../data/batches/byte-buffer.js';

const MIN_REPEAT = 3;
const MAX_REPEAT = 130;
const MAX_LITERALS = 128;

/** Appends bytes in the byte run-length encoding. */
export function writeByteRuns(values: Uint8Array, out: ByteBuffer): void {
  const writeLiterals = (from: number, to: number): void => {
    for (let start = from; start < to; start += MAX_LITERALS) {
      const count = Math.min(MAX_LITERALS, to - start);
      out.putByte(256 - count);
      out.append(values, start, start + count);
    }
  };
  let written = 0;
  for (let start = 0, end = 0; start < values.length; start = end) {
    const limit = Math.min(values.length, start + MAX_REPEAT);
    while (end < limit && values[end] === values[start]) end++;
    if (end - start < MIN_REPEAT) continue;
    writeLiterals(written, start);
    out.putByte(end - start - MIN_REPEAT);
    out.putByte(values[start]);
    written = end;
  }
  writeLiterals(written, values.length);
}

/** Packs booleans eight to a byte, the first in the highest bit. */
export class BooleanEncoder {
  readonly #packed = new ByteBuffer();
  /** The bits that do not yet fill a byte, behind a leading 1 that counts them. */
  #partial = 1;

  constructor(private readonly out: ByteBuffer) {}

  /** Each value is 0 or 1. */
  write(values: Uint8Array): void {
    let at = this.#packed.reserve((values.length >> 3) + 1);
    const { bytes } = this.#packed;
    let partial = this.#partial;
    for (let i = 0; i < values.length; i++) {
      partial = (partial << 1) | values[i];
      if (partial > 0xff) {
        bytes[at++] = partial;
        partial = 1;
      }
    }
    this.#packed.length = at;
    this.#partial = partial;
    if (at >= MAX_REPEAT) writeByteRuns(this.#packed.take(), this.out);
  }

  writeTrue(count: number): void {
    const ones = new Uint8Array(Math.min(count, 1 << 16)).fill(1);
    for (let left = count; left > 0; left -= ones.length) this.write(ones.subarray(0, left));
  }

  /** Pads the last byte, so nothing may follow. */
  finish(): void {
    if (this.#partial > 1) this.#packed.putByte(this.#partial << (Math.clz32(this.#partial) - 23));
    writeByteRuns(this.#packed.take(), this.out);
  }
}
