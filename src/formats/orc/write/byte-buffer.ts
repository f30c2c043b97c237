const EMPTY: Buffer = Buffer.alloc(0);

/** Up to this length, a loop copies faster than a call into the runtime. */
const SHORT = 40;

/** Growing bytes. A hot loop calls `reserve`, writes from `length` on, and then sets `length`. */
export class ByteBuffer {
  bytes = EMPTY;
  length = 0;

  /** Makes room for `size` more bytes, and gives the array to write them to. */
  reserve(size: number): Buffer {
    if (this.length + size > this.bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.length + size, 2 * this.bytes.length, 64));
      if (this.length > 0) this.bytes.copy(larger, 0, 0, this.length);
      this.bytes = larger;
    }
    return this.bytes;
  }

  push(byte: number): void {
    this.reserve(1)[this.length++] = byte;
  }

  append(source: Uint8Array, start = 0, end = source.length): void {
    const bytes = this.reserve(end - start);
    if (end - start > SHORT) bytes.set(source.subarray(start, end), this.length);
    else for (let from = start, to = this.length; from < end; from++) bytes[to++] = source[from];
    this.length += end - start;
  }

  /** Hands the bytes over, and starts again with none. */
  take(): Uint8Array {
    const taken = this.bytes.subarray(0, this.length);
    this.bytes = EMPTY;
    this.length = 0;
    return taken;
  }
}
