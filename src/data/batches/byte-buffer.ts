const EMPTY: Buffer = Buffer.alloc(0);
const EMPTY_VIEW = viewOf(EMPTY);

/** Loops that move whole words may write this far past the room that they asked for. */
const SLACK = 8;
/** Up to this length, a loop copies faster than a call into the runtime. */
export const SHORT_COPY = 40;

export function viewOf({ buffer, byteOffset, byteLength }: ArrayBufferView = EMPTY): DataView {
  return new DataView(buffer, byteOffset, byteLength);
}

/** The same memory as a plain Uint8Array. Hot loops run faster on that than on a mix of it and Buffer. */
export function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView = EMPTY): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/**
 * A growing run of bytes, which allocates nothing until it is written to. A hot loop calls `reserve`, writes
 * straight into `bytes` or `view`, and then moves `length` on.
 */
export class ByteBuffer {
  length = 0;
  bytes = EMPTY;
  view = EMPTY_VIEW;
  #limit = -SLACK;

  /** Makes room for `size` more bytes, and gives the place where they go. It may replace `bytes` and `view`. */
  reserve(size: number): number {
    if (this.length + size > this.#limit) this.#grow(size);
    return this.length;
  }

  putByte(byte: number): void {
    const at = this.reserve(1);
    this.view.setUint8(at, byte);
    this.length = at + 1;
  }

  putInt32(value: number): void {
    const at = this.reserve(4);
    this.view.setInt32(at, value, true);
    this.length = at + 4;
  }

  /** Writes a whole number from 0 to 2^53, seven bits a byte. */
  putVarint(value: number): void {
    let rest = value;
    for (; rest > 0x7f; rest = Math.floor(rest / 128)) this.putByte((rest & 0x7f) | 0x80);
    this.putByte(rest);
  }

  append(source: Uint8Array, start = 0, end = source.length): void {
    const at = this.reserve(end - start);
    const { bytes } = this;
    if (end - start > SHORT_COPY) bytes.set(source.subarray(start, end), at);
    else for (let from = start, to = at; from < end; from++) bytes[to++] = source[from];
    this.length = at + end - start;
  }

  /** The bytes so far. They are not copied, so they are good only until the next write. */
  written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  /** Hands the bytes over, and starts again with none. */
  take(): Uint8Array {
    const taken = this.written();
    this.length = 0;
    this.bytes = EMPTY;
    this.view = EMPTY_VIEW;
    this.#limit = -SLACK;
    return taken;
  }

  /** Gives memory of at least this size, which starts with the bytes so far. */
  protected enlarged(size: number): Buffer {
    const larger = Buffer.allocUnsafe(size);
    if (this.length > 0) this.bytes.copy(larger, 0, 0, this.length);
    return larger;
  }

  #grow(size: number): void {
    this.bytes = this.enlarged(Math.max(this.length + size + SLACK, 2 * this.bytes.length, 64));
    this.view = viewOf(this.bytes);
    this.#limit = this.bytes.length - SLACK;
  }
}
