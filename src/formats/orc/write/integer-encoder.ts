import type { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import { BIT_WIDTHS, MAX_RUN, Run } from '../messages.js';

const WORD = 2 ** 32;

/** Values under 2^50 either side of zero have differences and zigzag forms that doubles hold exactly. */
const NARROW_HIGH_WORD = 2 ** 18;

/** Shorter runs cost more in headers than they save. */
const MIN_REPEAT = 5;
const MIN_STEPPED = 8;
const MAX_SHORT_REPEAT = 10;

/** Where a run's values wait to be packed. Encoding is synchronous, so all encoders share it. */
const unpacked = new Float64Array(MAX_RUN);

/** Writes integer run-length encoding version 2, with short repeat, direct and delta runs. */
export class IntegerEncoder {
  /** Starts small, since a table may have thousands of columns and few rows. */
  #pending = new Float64Array(8);
  #count = 0;

  constructor(
    private readonly out: ByteBuffer,
    private readonly signed: boolean,
  ) {}

  /** A whole number of less than 2^50 either side of zero. */
  push(value: number): void {
    if (this.#count === this.#pending.length) this.#makeRoom();
    this.#pending[this.#count++] = value;
  }

  write32(values: Int32Array): void {
    for (let i = 0; i < values.length; i++) this.push(values[i]);
  }

  /** The differences between neighbouring offsets. */
  writeLengths(offsets: Int32Array): void {
    for (let i = 1; i < offsets.length; i++) this.push(offsets[i] - offsets[i - 1]);
  }

  /** Signed 64-bit values as pairs of words, the low one first. */
  write64(words: Int32Array): void {
    for (let at = 0; at < words.length; ) {
      if (isNarrow(words[at + 1])) {
        this.push(words[at + 1] * WORD + (words[at] >>> 0));
        at += 2;
      } else {
        at = this.#writeWide(words, at);
      }
    }
  }

  /** Encodes the values that are waiting. */
  flush(): void {
    const values = this.#pending;
    const count = this.#count;
    let written = 0;
    for (let start = 0; start + MIN_REPEAT <= count; ) {
      const step = values[start + 1] - values[start];
      let end = start + 2;
      while (end < count && values[end] - values[end - 1] === step) end++;
      if (end - start < (step === 0 ? MIN_REPEAT : MIN_STEPPED)) {
        start = end - 1;
        continue;
      }
      if (written < start) this.#writeLiterals(written, start);
      this.#writeStepped(values[start], step, end - start);
      written = start = end;
    }
    if (written < count) this.#writeLiterals(written, count);
    this.#count = 0;
  }

  #makeRoom(): void {
    if (this.#count === MAX_RUN) {
      this.flush();
      return;
    }
    const larger = new Float64Array(MAX_RUN);
    larger.set(this.#pending);
    this.#pending = larger;
  }

  #writeStepped(first: number, step: number, count: number): void {
    const base = this.signed ? zigzag(first) : first;
    if (step === 0 && count <= MAX_SHORT_REPEAT) {
      const size = (widthOf(base) + 7) >> 3;
      this.out.putByte((Run.shortRepeat << 6) | ((size - 1) << 3) | (count - 3));
      unpacked[0] = base;
      pack(1, 8 * size, this.out);
      return;
    }
    this.#writeHeader(Run.delta, 0, count);
    this.out.putVarint(base);
    this.out.putVarint(zigzag(step));
  }

  #writeLiterals(from: number, to: number): void {
    const values = this.#pending;
    const count = to - from;
    let least = 0;
    let most = 0;
    for (let i = from; i < to; i++) {
      if (values[i] < least) least = values[i];
      if (values[i] > most) most = values[i];
    }
    const width = widthOf(this.signed ? Math.max(zigzag(least), zigzag(most)) : most);
    if (count > 3 && this.#tryDeltas(from, to, width)) return;
    if (!this.signed) for (let i = 0; i < count; i++) unpacked[i] = values[from + i];
    else if (width > 32) for (let i = 0; i < count; i++) unpacked[i] = zigzag(values[from + i]);
    else for (let i = 0; i < count; i++) unpacked[i] = (values[from + i] << 1) ^ (values[from + i] >> 31);
    this.#writeHeader(Run.direct, BIT_WIDTHS.indexOf(width), count);
    pack(count, width, this.out);
  }

  /** Writes a delta run, if the values never turn back and it is shorter than a direct one. */
  #tryDeltas(from: number, to: number, directWidth: number): boolean {
    const values = this.#pending;
    const count = to - from;
    const first = values[from + 1] - values[from];
    if (first === 0) return false;
    const direction = Math.sign(first);
    let most = 0;
    for (let i = 2; i < count; i++) {
      const delta = direction * (values[from + i] - values[from + i - 1]);
      if (delta < 0) return false;
      if (delta > most) most = delta;
      unpacked[i - 2] = delta;
    }
    // The code of one bit means a fixed step here.
    const width = Math.max(2, widthOf(most));
    if (width * count + 16 >= directWidth * (count - 1)) return false;
    this.#writeHeader(Run.delta, BIT_WIDTHS.indexOf(width), count);
    this.out.putVarint(this.signed ? zigzag(values[from]) : values[from]);
    this.out.putVarint(zigzag(first));
    pack(count - 2, width, this.out);
    return true;
  }

  /** Writes one direct run of full 64-bit values, and gives the word after it. */
  #writeWide(words: Int32Array, start: number): number {
    this.flush();
    let end = Math.min(words.length, start + 2 * MAX_RUN);
    while (isNarrow(words[end - 1])) end -= 2;
    this.#writeHeader(Run.direct, BIT_WIDTHS.indexOf(64), (end - start) / 2);
    let at = this.out.reserve(4 * (end - start));
    const { view } = this.out;
    for (let i = start; i < end; i += 2, at += 8) {
      const sign = words[i + 1] >> 31;
      view.setInt32(at, ((words[i + 1] << 1) | (words[i] >>> 31)) ^ sign);
      view.setInt32(at + 4, (words[i] << 1) ^ sign);
    }
    this.out.length = at;
    return end;
  }

  #writeHeader(run: number, widthCode: number, count: number): void {
    this.out.putByte((run << 6) | (widthCode << 1) | ((count - 1) >> 8));
    this.out.putByte(count - 1);
  }
}

function isNarrow(highWord: number): boolean {
  return highWord >= -NARROW_HIGH_WORD && highWord < NARROW_HIGH_WORD;
}

function zigzag(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

/** The bits to give a value: 1, 2, 4 or whole bytes, as the specification deprecates the other widths. */
function widthOf(value: number): number {
  if (value < 16) return value < 2 ? 1 : value < 4 ? 2 : 4;
  const bits = value < WORD ? 32 - Math.clz32(value) : 64 - Math.clz32(value / WORD);
  return (bits + 7) & ~7;
}

/** Appends the first `count` values of `unpacked`, the highest bit first. */
function pack(count: number, width: number, out: ByteBuffer): void {
  let at = out.reserve((count * width + 7) >> 3);
  const { bytes, view } = out;
  if (width < 8) {
    for (let i = 0; i < count; ) {
      let byte = 0;
      for (let shift = 8 - width; shift >= 0 && i < count; shift -= width) byte |= unpacked[i++] << shift;
      bytes[at++] = byte;
    }
  } else if (width === 8) {
    for (let i = 0; i < count; i++) bytes[at++] = unpacked[i];
  } else if (width <= 32) {
    for (let i = 0; i < count; i++) {
      const value = unpacked[i] | 0;
      for (let shift = width - 8; shift >= 0; shift -= 8) bytes[at++] = value >> shift;
    }
  } else {
    for (let i = 0; i < count; i++, at += 4) {
      const high = (unpacked[i] / WORD) | 0;
      for (let shift = width - 40; shift >= 0; shift -= 8) bytes[at++] = high >> shift;
      view.setInt32(at, unpacked[i] | 0);
    }
  }
  out.length = at;
}
