import { BIT_WIDTHS, MAX_RUN, Run } from '../messages.js';
import type { InputStream } from './input-stream.js';

// A 64-bit value is a pair of words in an Int32Array, the low one first, so that none has to be a bigint.

/** A run's base, step and patches. Decoding is synchronous, so all decoders share them. */
const base = new Int32Array(2);
const step = new Int32Array(2);
const patches = new Int32Array(2 * 32);

/** Reads both versions of the integer run-length encoding. */
export class IntegerDecoder {
  readonly #run = new Int32Array(2 * MAX_RUN);
  /** The words of `#run` that are still to be given. */
  #at = 0;
  #end = 0;

  constructor(
    private readonly input: InputStream,
    private readonly version: 1 | 2,
    private readonly signed: boolean,
  ) {}

  /** Two words a value. */
  read64(count: number): Int32Array {
    const words = new Int32Array(2 * count);
    const run = this.#run;
    for (let to = 0; to < words.length; ) {
      const end = Math.min(this.#fill(), this.#at + words.length - to);
      for (let at = this.#at; at < end; at++) words[to++] = run[at];
      this.#at = end;
    }
    return words;
  }

  /** Throws for a value that needs more than `bits` bits, or that is negative in an unsigned stream. */
  read32(count: number, bits = 32): Int32Array {
    const values = new Int32Array(count);
    const run = this.#run;
    const signMask = this.signed ? -1 : 0;
    for (let to = 0; to < count; ) {
      const end = Math.min(this.#fill(), this.#at + 2 * (count - to));
      let misfits = 0;
      for (let at = this.#at; at < end; at += 2) {
        const sign = (run[at] >> 31) & signMask;
        misfits |= (run[at + 1] ^ sign) | ((run[at] >> (bits - 1)) ^ sign);
        values[to++] = run[at];
      }
      if (misfits !== 0) throw new RangeError('an integer is out of range');
      this.#at = end;
    }
    return values;
  }

  /** Decodes another run if the last is used up, and gives the end of its words. */
  #fill(): number {
    if (this.#at === this.#end) {
      this.#at = 0;
      this.#end = 2 * (this.version === 1 ? this.#readVersion1() : this.#readVersion2());
    }
    return this.#end;
  }

  #readVersion1(): number {
    const { input } = this;
    const header = input.byte();
    if (header >= 0x80) {
      for (let i = 0; i < 0x100 - header; i++) readVarint(input, this.#run, 2 * i, 2, this.signed);
      return 0x100 - header;
    }
    step[0] = (input.byte() << 24) >> 24;
    step[1] = step[0] >> 31;
    readVarint(input, this.#run, 0, 2, this.signed);
    return this.#repeatStep(header + 3);
  }

  #readVersion2(): number {
    const { input } = this;
    const run = this.#run;
    const header = input.byte();
    if (header >> 6 === Run.shortRepeat) {
      unpack(input, 8 * (((header >> 3) & 7) + 1), run, 0, 1);
      if (this.signed) unzigzag(run, 0, 2);
      step[0] = step[1] = 0;
      return this.#repeatStep((header & 7) + 3);
    }
    const widthCode = (header >> 1) & 31;
    const count = (((header & 1) << 8) | input.byte()) + 1;
    if (header >> 6 === Run.delta) return this.#readDeltas(widthCode, count);
    if (header >> 6 === Run.patchedBase) return this.#readPatched(BIT_WIDTHS[widthCode], count);
    unpack(input, BIT_WIDTHS[widthCode], run, 0, count);
    if (this.signed) for (let i = 0; i < count; i++) unzigzag(run, 2 * i, 2);
    return count;
  }

  #repeatStep(count: number): number {
    const run = this.#run;
    const low = step[0];
    const high = step[1];
    for (let at = 2; at < 2 * count; at += 2) add(run, at, run[at - 2], run[at - 1], low, high);
    return count;
  }

  #readDeltas(widthCode: number, count: number): number {
    const run = this.#run;
    readVarint(this.input, run, 0, 2, this.signed);
    readVarint(this.input, step, 0, 2, true);
    if (widthCode === 0) return this.#repeatStep(count);
    if (count < 2) throw new RangeError('a run of deltas has only one value');
    this.#repeatStep(2);
    unpack(this.input, BIT_WIDTHS[widthCode], run, 2, count - 2);
    for (let at = 4; at < 2 * count; at += 2) {
      if (step[1] < 0) negate(run, at);
      add(run, at, run[at - 2], run[at - 1], run[at], run[at + 1]);
    }
    return count;
  }

  #readPatched(width: number, count: number): number {
    const { input } = this;
    const run = this.#run;
    const [third, fourth] = [input.byte(), input.byte()];
    const [baseWidth, patchWidth] = [8 * ((third >> 5) + 1), BIT_WIDTHS[third & 31]];
    const [gapWidth, patchCount] = [(fourth >> 5) + 1, fourth & 31];
    const entryWidth = BIT_WIDTHS.find((bits) => bits >= gapWidth + patchWidth);
    if (entryWidth === undefined) throw new RangeError('a patch is wider than 64 bits');

    // The base is a sign bit and a magnitude.
    unpack(input, baseWidth, base, 0, 1);
    const [signWord, signBit] = [(baseWidth - 1) >> 5, 1 << (baseWidth - 1)];
    if (base[signWord] & signBit) {
      base[signWord] ^= signBit;
      negate(base, 0);
    }
    unpack(input, width, run, 0, count);
    unpack(input, entryWidth, patches, 0, patchCount);
    const entries = new BigUint64Array(patches.buffer, 0, patchCount);
    const values = new BigUint64Array(run.buffer);
    let position = 0;
    for (const entry of entries) {
      position += Number(entry >> BigInt(patchWidth));
      if (position >= count) throw new RangeError('a patch lies outside its run');
      values[position] |= BigInt.asUintN(patchWidth, entry) << BigInt(width);
    }
    for (let at = 0; at < 2 * count; at += 2) add(run, at, run[at], run[at + 1], base[0], base[1]);
    return count;
  }
}

/** Reads a varint into the `width` words from `into[at]`. */
export function readVarint(
  input: InputStream,
  into: Int32Array,
  at: number,
  width: number,
  signed: boolean,
): void {
  for (let i = 0; i < width; i++) into[at + i] = 0;
  for (let bit = 0, byte = 0x80; byte >= 0x80; bit += 7) {
    byte = input.byte();
    const word = bit >> 5;
    const shift = bit & 31;
    const spill = shift > 25 ? (byte & 0x7f) >> (32 - shift) : 0;
    if (word + Number(spill !== 0) >= width) throw new RangeError('a number is too long');
    into[at + word] |= (byte & 0x7f) << shift;
    if (spill !== 0) into[at + word + 1] = spill;
  }
  if (signed) unzigzag(into, at, width);
}

function unzigzag(words: Int32Array, at: number, width: number): void {
  const sign = -(words[at] & 1);
  const last = at + width - 1;
  for (let i = at; i < last; i++) words[i] = ((words[i] >>> 1) | (words[i + 1] << 31)) ^ sign;
  words[last] = (words[last] >>> 1) ^ sign;
}

function add(
  into: Int32Array,
  at: number,
  low: number,
  high: number,
  otherLow: number,
  otherHigh: number,
): void {
  const sum = (low + otherLow) | 0;
  into[at] = sum;
  into[at + 1] = high + otherHigh + (sum >>> 0 < low >>> 0 ? 1 : 0);
}

function negate(words: Int32Array, at: number): void {
  add(words, at, ~words[at], ~words[at + 1], 1, 0);
}

/** Reads `count` values of `width` bits, the highest bit first, into the pairs from number `first` on. */
function unpack(input: InputStream, width: number, into: Int32Array, first: number, count: number): void {
  const bytes = input.take((count * width + 7) >> 3);
  if (width % 8 === 0) unpackBytes(bytes, width >> 3, into, first);
  else unpackBits(bytes, width, into, first, count);
}

function unpackBytes(bytes: Uint8Array, size: number, into: Int32Array, first: number): void {
  for (let from = 0, at = 2 * first; from < bytes.length; at += 2) {
    const end = from + size;
    let low = 0;
    let high = 0;
    while (from < end - 4) high = (high << 8) | bytes[from++];
    while (from < end) low = (low << 8) | bytes[from++];
    into[at] = low;
    into[at + 1] = high;
  }
}

function unpackBits(bytes: Uint8Array, width: number, into: Int32Array, first: number, count: number): void {
  let from = 0;
  let byte = 0;
  let left = 0;
  for (let at = 2 * first; at < 2 * (first + count); at += 2) {
    let low = 0;
    let high = 0;
    for (let needed = width; needed > 0; ) {
      if (left === 0) {
        byte = bytes[from++];
        left = 8;
      }
      const bits = Math.min(needed, left);
      left -= bits;
      needed -= bits;
      high = (high << bits) | (low >>> (32 - bits));
      low = (low << bits) | ((byte >> left) & ((1 << bits) - 1));
    }
    into[at] = low;
    into[at + 1] = high;
  }
}
