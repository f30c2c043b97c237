import { viewOf } from '../../data/batches/byte-buffer.js';
import { daysAt } from './byte-values.js';

export const NOT_SMALL = -0x40000000;
const ZEROS = 0x30303030;

/** Parses the very commonest values four bytes at a time, with no branch that depends on a digit. */
export class WordParser {
  #bytes: Uint8Array | undefined;
  #view: DataView = new DataView(new ArrayBuffer(0));
  /** The last date, with the byte after it, and its first second. Rows in time order share it. */
  #year = 0;
  #month = 0;
  #day = 0;
  #midnight = Number.NaN;

  /** A whole number of up to four digits, with no plus sign and no leading zero; or else `NOT_SMALL`. */
  smallWhole(bytes: Uint8Array, start: number, end: number): number {
    const minus = ((bytes[start] ^ 0x2d) - 1) >>> 31;
    const length = end - start - minus;
    if ((length - 1) >>> 0 > 3 || end < 4) return NOT_SMALL;
    const before = 32 - 8 * length;
    const digits = ((this.#viewOf(bytes).getInt32(end - 4, true) ^ ZEROS) >>> before) << before;
    const strayZero = (((digits >>> before) & 0xff) - 1) & (start + 1 - end) & 0x80000000;
    if ((((digits + 0x76767676) | digits) & 0x80808080) | strayZero) return NOT_SMALL;
    const pairs = (Math.imul(digits, 10) + (digits >>> 8)) & 0x00ff00ff;
    return (((pairs & 0xff) * 100 + (pairs >>> 16)) ^ (0 - minus)) + minus;
  }

  /** The seconds of the `2024-03-09 15:00:00` that starts at `start`, if its microseconds are safe; or else NaN. */
  seconds(bytes: Uint8Array, start: number): number {
    const view = this.#viewOf(bytes);
    const year = view.getInt32(start, true);
    const month = view.getInt32(start + 4, true);
    const day = view.getInt32(start + 7, true);
    if (year !== this.#year || month !== this.#month || day !== this.#day) {
      this.#year = year;
      this.#month = month;
      this.#day = day;
      this.#midnight = midnightAt(bytes, start);
    }
    // `15:0` and `0:00`. A right colon becomes 0, and a digit its value.
    const early = view.getInt32(start + 11, true) ^ 0x303a3030;
    const late = view.getInt32(start + 15, true) ^ 0x30303a30;
    // Each byte is added to what lifts it to 0x80 just when it is too large for its place.
    const wrong = (early | (early + 0x7a7f767d) | late | (late + 0x767a7f76)) & 0x80808080;
    const hour = (early & 0xff) * 10 + ((early >> 8) & 0xff);
    if (wrong !== 0 || hour > 23) return Number.NaN;
    const minute = (early >> 24) * 10 + (late & 0xff);
    return this.#midnight + (hour * 3600 + minute * 60 + ((late >> 16) & 0xff) * 10 + (late >> 24));
  }

  #viewOf(bytes: Uint8Array): DataView {
    if (bytes !== this.#bytes) {
      this.#bytes = bytes;
      this.#view = viewOf(bytes);
    }
    return this.#view;
  }
}

function midnightAt(bytes: Uint8Array, start: number): number {
  const seconds = daysAt(bytes, start) * 86_400;
  return (bytes[start + 10] === 0x20 || bytes[start + 10] === 0x54) && Math.abs(seconds) < 9e9
    ? seconds
    : Number.NaN;
}
