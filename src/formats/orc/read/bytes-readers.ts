import type { ByteStrings } from '../../../data/batches/batch.js';
import { firstNotUtf8, itemOf } from '../../../data/batches/batch.js';
import { concatBytes } from '../../../data/batches/concat.js';
import { Misfit } from '../../../data/values/misfit.js';
import { StreamKind } from '../messages.js';
import {
  type ColumnSource,
  Lookahead,
  MAX_VALUE_BYTES,
  offsetsOf,
  sumOf,
  type ValueReader,
} from './column-source.js';

/** A corrupt dictionary's size is believed only this many items at a time. */
const DICTIONARY_STEP = 1 << 16;

export function bytesReader(source: ColumnSource, kind: 'string' | 'binary'): ValueReader {
  const checked = kind === 'string' ? checkText : (strings: ByteStrings): ByteStrings => strings;
  const { dictionarySize } = source;
  if (dictionarySize !== undefined)
    return dictionaryReader(source, checked(readDictionary(source, dictionarySize)));

  const data = source.stream(StreamKind.data);
  const lengths = unsignedOf(source, StreamKind.length);
  return {
    measure: (count) => 4 * count + sumOf(lengths.peek(count)),
    read(count) {
      const offsets = offsetsOf(lengths.take(count));
      // A copy, so that a batch does not keep the whole stripe alive.
      return {
        layout: 'bytes',
        validity: null,
        ...checked({ offsets, data: data.take(offsets[count]).slice() }),
      };
    },
  };
}

export function unsignedOf(source: ColumnSource, kind: number): Lookahead<Int32Array> {
  const decoder = source.integers(kind, false);
  return new Lookahead<Int32Array>(Int32Array, (count) => decoder.read32(count));
}

function dictionaryReader(source: ColumnSource, dictionary: ByteStrings): ValueReader {
  const codes = unsignedOf(source, StreamKind.data);
  const { offsets } = dictionary;
  return {
    // A value counts each time that it is used, as whoever writes it out will have to.
    measure(count) {
      const next = codes.peek(count);
      let size = 4 * count;
      for (let i = 0; i < count; i++) {
        if (next[i] >= offsets.length - 1) throw new RangeError('a code lies outside its dictionary');
        size += offsets[next[i] + 1] - offsets[next[i]];
      }
      return size;
    },
    read: (count) => ({ layout: 'dictionary', validity: null, codes: codes.take(count), dictionary }),
  };
}

function readDictionary(source: ColumnSource, size: number): ByteStrings {
  const blob = source.stream(StreamKind.dictionaryData);
  const decoder = source.integers(StreamKind.length, false);
  const lengths: Int32Array[] = [];
  const pieces: Uint8Array[] = [];
  for (let done = 0, bytes = 0; done < size; done += DICTIONARY_STEP) {
    const some = decoder.read32(Math.min(DICTIONARY_STEP, size - done));
    const length = sumOf(some);
    bytes += length;
    // Items are distinct, so only one of them can be empty.
    if (bytes > MAX_VALUE_BYTES || done > bytes + 1)
      throw new RangeError('a dictionary has an impossible size');
    lengths.push(some);
    pieces.push(blob.take(length));
  }
  return { offsets: offsetsOf(new Int32Array(concatBytes(lengths).buffer)), data: concatBytes(pieces) };
}

function checkText(strings: ByteStrings): ByteStrings {
  const invalid = firstNotUtf8(strings);
  if (invalid < 0) return strings;
  const reason = 'it is not UTF-8, so the column must be read as binary';
  throw new Misfit(Buffer.from(itemOf(strings, invalid)), { kind: 'string' }, reason);
}
