import { parseFloat16 } from 'hyparquet/src/convert.js';
import {
  areUtf8,
  type ByteStrings,
  fixedColumn,
  MAX_INT64_PRECISION,
  wordsOf,
} from '../../../data/batches/batch.js';
import { viewOf } from '../../../data/batches/byte-buffer.js';
import { type DecimalType, formatType } from '../../../data/schema/types.js';
import { MICROS_PER_DAY } from '../../../data/values/calendar.js';
import { convertDecimals, convertTimes, type Unscaled } from '../../../kernels/parquet-decode.js';
import { ensure, Refusal } from './faults.js';
import type { Values } from './values.js';

/** Turns values of a physical type into those of a column's type, or refuses. */
export type Convert = (values: Values) => Values;

const JULIAN_DAY_OF_1970 = 2_440_588n;

function misfit(message: string): Refusal {
  return new Refusal('INVALID_VALUE', message);
}

function stringsOf(values: Values, width?: number): ByteStrings {
  if (values.layout !== 'bytes') throw new TypeError(`Expected bytes, and got ${values.layout}`);
  const { offsets } = values;
  if (width) ensure(haveWidth(offsets, width), "a value is not of its type's length");
  return values;
}

function haveWidth(offsets: Int32Array, width: number): boolean {
  for (let i = 0; i < offsets.length; i++) if (offsets[i] !== i * width) return false;
  return true;
}

export function wordsIn(values: Values): Int32Array {
  if (values.layout === 'int32') return values.values;
  return wordsOf(longsIn(values));
}

export function longsIn(values: Values): BigInt64Array {
  if (values.layout !== 'int64') throw new TypeError(`Expected int64, and got ${values.layout}`);
  return values.values;
}

export const checkText: Convert = (values) => {
  if (areUtf8(stringsOf(values))) return values;
  throw misfit('a string is not valid UTF-8');
};

export function checkRange(min: number, max: number): Convert {
  return (values) => {
    const words = wordsIn(values);
    for (let i = 0; i < words.length; i++) {
      if (words[i] < min || words[i] > max)
        throw misfit(`${words[i]} is outside its type's range of ${min} to ${max}`);
    }
    return values;
  };
}

/** Doubles the width of unsigned numbers. */
export const widenUnsigned: Convert = (values) =>
  widen(values, values.layout === 'int32' ? 'int64' : 'int128', 0);

/** `signMask` is -1 to extend the sign, and 0 to fill with zeros. */
function widen(values: Values, layout: 'int64' | 'int128', signMask: number): Values {
  const words = wordsIn(values);
  const from = values.layout === 'int32' ? 1 : 2;
  const to = layout === 'int64' ? 2 : 4;
  const wide = new Int32Array((words.length / from) * to);
  for (let i = 0, at = 0; i < words.length; i += from) {
    const fill = (words[i + from - 1] >> 31) & signMask;
    for (let word = 0; word < to; word++) wide[at++] = word < from ? words[i + word] : fill;
  }
  return fixedColumn(layout, wide.buffer);
}

export function toDecimal(type: DecimalType): Convert {
  const layout = type.precision <= MAX_INT64_PRECISION ? 'int64' : 'int128';
  const limit = 10n ** BigInt(type.precision);
  const tooLong = (): Refusal => misfit(`a value has more digits than its type, ${formatType(type)}`);
  return (values) => {
    const unscaled = unscaledIn(values);
    const converted = unscaled && convertDecimals(unscaled, layout === 'int64' ? 8 : 16, limit);
    if (converted) return fixedColumn(layout, converted);
    let column: Values | undefined = values;
    if (values.layout === 'bytes') column = fromBigEndian(values, layout);
    else if (values.layout !== layout) column = widen(values, layout, -1);
    if (column?.layout !== 'int64' && column?.layout !== 'int128') throw tooLong();
    const longs = column.values;
    for (let i = 0; i < longs.length; i++) {
      const value = layout === 'int64' ? longs[i] : BigInt.asUintN(64, longs[i++]) | (longs[i] << 64n);
      if (value >= limit || -value >= limit) throw tooLong();
    }
    return column;
  };
}

/** Gives undefined unless the values are all of one size, which 128 bits can hold. */
function unscaledIn(values: Values): Unscaled | undefined {
  if (values.layout === 'int32' || values.layout === 'int64')
    return { bytes: values.values, size: values.values.BYTES_PER_ELEMENT, isBigEndian: false };
  if (values.layout !== 'bytes') return undefined;
  const { offsets, data } = values;
  const size = offsets[1];
  if (!(size >= 1 && size <= 16 && haveWidth(offsets, size))) return undefined;
  return { bytes: data.subarray(0, offsets.at(-1)), size, isBigEndian: true };
}

/** Gives undefined if a value does not fit the layout. */
function fromBigEndian({ offsets, data }: ByteStrings, layout: 'int64' | 'int128'): Values | undefined {
  const width = layout === 'int64' ? 8 : 16;
  const bytes = new Uint8Array(width * (offsets.length - 1));
  for (let i = 0; i + 1 < offsets.length; i++) {
    const [start, end] = [offsets[i], offsets[i + 1]];
    const sign = end > start && data[start] >= 0x80 ? 0xff : 0;
    for (let k = 0; k < width; k++) bytes[i * width + k] = end - k > start ? data[end - k - 1] : sign;
    if ((bytes[i * width + width - 1] ^ sign) >= 0x80) return undefined;
    for (let at = start; at < end - width; at++) if (data[at] !== sign) return undefined;
  }
  return fixedColumn(layout, bytes.buffer);
}

export const fromMillis: Convert = (values) => {
  const longs = longsIn(values);
  const micros =
    convertTimes('millisAsMicros', longs) ?? longs.map((millis) => checkMicros(millis * 1000n)).buffer;
  return fixedColumn('int64', micros);
};

export const fromNanos: Convert = (values) => {
  const longs = longsIn(values);
  return fixedColumn('int64', convertTimes('nanosAsMicros', longs) ?? longs.map(wholeMicros).buffer);
};

export const fromInt96: Convert = (values) => {
  const { data } = stringsOf(values, 12);
  return fixedColumn('int64', convertTimes('int96AsMicros', data) ?? int96Micros(data).buffer);
};

/** INT96 is the nanoseconds into a day, and then its Julian number. */
function int96Micros(data: Uint8Array): BigInt64Array {
  const view = viewOf(data);
  return new BigInt64Array(data.length / 12).map((_, i) => {
    const days = BigInt(view.getInt32(12 * i + 8, true)) - JULIAN_DAY_OF_1970;
    return checkMicros(days * MICROS_PER_DAY + wholeMicros(view.getBigInt64(12 * i, true)));
  });
}

function wholeMicros(nanos: bigint): bigint {
  if (nanos % 1000n === 0n) return nanos / 1000n;
  throw misfit(`a timestamp has nanoseconds (${nanos}), and lakesink keeps only whole microseconds`);
}

function checkMicros(micros: bigint): bigint {
  if (BigInt.asIntN(64, micros) === micros) return micros;
  throw misfit('a timestamp is too far from 1970 to be held in microseconds');
}

export const fromFloat16: Convert = (values) => {
  const { data } = stringsOf(values, 2);
  const floats = new Float32Array(data.length / 2);
  for (let i = 0; i < floats.length; i++)
    floats[i] = parseFloat16(data.subarray(2 * i, 2 * i + 2)) ?? Number.NaN;
  return fixedColumn('float32', floats.buffer);
};

const HEX_DIGITS = Buffer.from('0123456789abcdef');
/** Where each byte's two digits lie in a UUID's 36 characters. */
const UUID_PLACES = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34];

export const fromUuid: Convert = (values) => {
  const { offsets, data } = stringsOf(values, 16);
  const text = new Uint8Array(36 * (offsets.length - 1)).fill('-'.charCodeAt(0));
  for (let i = 0; i < data.length; i++) {
    const at = 36 * (i >> 4) + UUID_PLACES[i & 15];
    text[at] = HEX_DIGITS[data[i] >> 4];
    text[at + 1] = HEX_DIGITS[data[i] & 15];
  }
  return { layout: 'bytes', validity: null, offsets: offsets.map((_, i) => 36 * i), data: text };
};
