import { viewOf } from '../../../data/batches/byte-buffer.js';
import { ensure } from './faults.js';

/** A place in some bytes. Reading past their end throws. */
export class ByteReader {
  readonly view: DataView;
  offset = 0;

  constructor(readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
  }

  get remaining(): number {
    return this.bytes.length - this.offset;
  }

  /** The bytes that are left, which stay unread. */
  get rest(): Uint8Array {
    return this.bytes.subarray(this.offset);
  }

  byte(): number {
    ensure(this.offset < this.bytes.length, 'its data ends too soon');
    return this.bytes[this.offset++];
  }

  /** The next `size` bytes, not copied. */
  take(size: number): Uint8Array {
    ensure(size >= 0 && size <= this.remaining, 'its data ends too soon');
    this.offset += size;
    return this.bytes.subarray(this.offset - size, this.offset);
  }

  /** The bytes behind a four-byte length. */
  takeSized(): Uint8Array {
    this.take(4);
    return this.take(this.view.getInt32(this.offset - 4, true));
  }

  /** Exact up to 2^53. */
  varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
      ensure(scale < 2 ** 63, 'a number has too many bytes');
    }
  }

  zigzag(): number {
    const value = this.varint();
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }
}
