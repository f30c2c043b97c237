import { wordsOf } from '../../../data/batches/batch.js';
import { ByteBuffer, bytesOf } from '../../../data/batches/byte-buffer.js';
import type { DecimalType } from '../../../data/schema/types.js';
import { floatBounds, int32Bounds, wideBounds } from '../../../data/statistics/bounds.js';
import { formatTimestamp } from '../../../data/values/calendar.js';
import { Misfit } from '../../../data/values/misfit.js';
import { Encoding, StreamKind, TIMESTAMP_BASE } from '../messages.js';
import { BooleanEncoder, writeByteRuns } from './byte-runs.js';
import { OutputStream } from './chunks.js';
import { assertLayout, type ColumnEncoder } from './column-encoder.js';
import { IntegerEncoder } from './integer-encoder.js';
import type { Summary } from './summary.js';

const WORD = 2 ** 32;

export function booleanEncoder(summary: Summary): ColumnEncoder {
  const data = new OutputStream(StreamKind.data);
  const bits = new BooleanEncoder(data);
  return {
    streams: [data],
    write(column) {
      assertLayout(column, 'boolean');
      bits.write(column.values);
      summary.total += sumOf(column.values);
    },
    finish() {
      bits.finish();
      return { kind: Encoding.direct };
    },
  };
}

export function tinyintEncoder(summary: Summary): ColumnEncoder {
  const data = new OutputStream(StreamKind.data);
  const pending = new ByteBuffer();
  return {
    streams: [data],
    write(column) {
      assertLayout(column, 'int32');
      summary.include(int32Bounds(column.values));
      pending.append(new Uint8Array(column.values));
      if (pending.length >= 512) writeByteRuns(pending.take(), data);
    },
    finish() {
      writeByteRuns(pending.take(), data);
      return { kind: Encoding.direct };
    },
  };
}

/** For `smallint`, `int`, `bigint` and `date`. */
export function integerEncoder(summary: Summary): ColumnEncoder {
  const data = new OutputStream(StreamKind.data);
  const integers = new IntegerEncoder(data, true);
  return {
    streams: [data],
    write(column) {
      assertLayout(column, 'int32', 'int64');
      if (column.layout === 'int32') {
        summary.include(int32Bounds(column.values));
        integers.write32(column.values);
      } else {
        summary.include(wideBounds(column.values, 2));
        integers.write64(wordsOf(column.values));
      }
    },
    finish() {
      integers.flush();
      return { kind: Encoding.directV2 };
    },
  };
}

export function floatingEncoder(summary: Summary): ColumnEncoder {
  const data = new OutputStream(StreamKind.data);
  return {
    streams: [data],
    write(column) {
      assertLayout(column, 'float32', 'float64');
      const { values } = column;
      summary.include(floatBounds(values).bounds);
      summary.total += sumOf(values);
      data.append(bytesOf(values));
    },
    finish: () => ({ kind: Encoding.direct }),
  };
}

export function decimalEncoder(summary: Summary, { scale }: DecimalType): ColumnEncoder {
  const data = new OutputStream(StreamKind.data);
  const secondary = new OutputStream(StreamKind.secondary);
  const scales = new IntegerEncoder(secondary, true);
  return {
    streams: [data, secondary],
    write(column) {
      assertLayout(column, 'int64', 'int128');
      const width = column.layout === 'int64' ? 2 : 4;
      const words = wordsOf(column.values);
      summary.include(wideBounds(column.values, width));
      writeVarints(words, width, data);
      for (let at = 0; at < words.length; at += width) scales.push(scale);
    },
    finish() {
      scales.flush();
      return { kind: Encoding.directV2 };
    },
  };
}

export function timestampEncoder(summary: Summary, kind: 'timestamp' | 'timestamp_ntz'): ColumnEncoder {
  const data = new OutputStream(StreamKind.data);
  const secondary = new OutputStream(StreamKind.secondary);
  const seconds = new IntegerEncoder(data, true);
  const nanos = new IntegerEncoder(secondary, false);
  return {
    streams: [data, secondary],
    write(column) {
      assertLayout(column, 'int64');
      summary.include(wideBounds(column.values, 2));
      const refused = writeTimestamps(wordsOf(column.values), seconds, nanos);
      if (refused < 0) return;
      const reason =
        'ORC cannot hold the last 999 milliseconds before 1970, which its readers take for a second later';
      throw new Misfit(formatTimestamp(column.values[refused], kind), { kind }, reason);
    },
    finish() {
      seconds.flush();
      nanos.flush();
      return { kind: Encoding.directV2 };
    },
  };
}

/**
 * The Java and C++ readers both take a second off when the stored seconds lie before 1970 and the
 * fraction is a millisecond or more, so such a time is stored a second late. In the last second before
 * 1970 that would give second 0, from which they take nothing. Gives the row of such a time, or -1.
 */
function writeTimestamps(words: Int32Array, seconds: IntegerEncoder, nanos: IntegerEncoder): number {
  for (let at = 0; at < words.length; at += 2) {
    // Long division by a million, a word at a time, keeps every step exact in a double.
    const upper = Math.floor(words[at + 1] / 1e6);
    const rest = (words[at + 1] - upper * 1e6) * WORD + (words[at] >>> 0);
    const lower = Math.floor(rest / 1e6);
    const micros = (rest - lower * 1e6) | 0;
    let second = upper * WORD + lower;
    if (second < 0 && micros >= 1000 && ++second === 0) return at / 2;
    seconds.push(second - TIMESTAMP_BASE);
    nanos.push(micros === 0 ? 0 : foldZeros(micros));
  }
  return -1;
}

/** Nanoseconds without their trailing zeros, above three bits that hold one less than the number of those. */
function foldZeros(micros: number): number {
  let digits = micros;
  let zeros = 3;
  for (; digits % 10 === 0; zeros++) digits = (digits / 10) | 0;
  return (digits << 3) | (zeros - 1);
}

const zigzagged = new Int32Array(5);

/** Appends signed values of `width` words each as zigzag varints. */
function writeVarints(words: Int32Array, width: 2 | 4, out: ByteBuffer): void {
  let at = out.reserve(5 * words.length);
  const { bytes } = out;
  zigzagged[width] = 0;
  for (let start = 0; start < words.length; start += width) {
    const sign = words[start + width - 1] >> 31;
    let bits = 0;
    for (let i = 0, carry = 0; i < width; carry = words[start + i++] >>> 31) {
      zigzagged[i] = ((words[start + i] << 1) | carry) ^ sign;
      if (zigzagged[i] !== 0) bits = 32 * (i + 1) - Math.clz32(zigzagged[i]);
    }
    let bit = 0;
    do {
      const shift = bit & 31;
      const spill = shift > 25 ? zigzagged[(bit >> 5) + 1] << (32 - shift) : 0;
      bytes[at++] = (zigzagged[bit >> 5] >>> shift) | spill | 0x80;
      bit += 7;
    } while (bit < bits);
    bytes[at - 1] &= 0x7f;
  }
  out.length = at;
}

function sumOf(values: Uint8Array | Float32Array | Float64Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum;
}
