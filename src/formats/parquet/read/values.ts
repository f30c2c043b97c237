import type {
  ByteStrings,
  BytesColumn,
  Column,
  DictionaryColumn,
  FixedColumn,
  FixedLayout,
  Validity,
} from '../../../data/batches/batch.js';
import { ByteList } from '../../../data/batches/builders/byte-list.js';

/** A leaf's values. They have no nulls until `spread` puts those in. */
export type Values = FixedColumn | BytesColumn | DictionaryColumn;

export const BYTES_PER_VALUE: Readonly<Record<FixedLayout, number>> = {
  boolean: 1,
  int32: 4,
  int64: 8,
  int128: 16,
  float32: 4,
  float64: 8,
};

/** A column over the whole of a buffer. */
export function fixedColumn(
  layout: FixedLayout,
  buffer: ArrayBufferLike,
  validity: Validity = null,
): FixedColumn {
  switch (layout) {
    case 'boolean':
      return { layout, validity, values: new Uint8Array(buffer) };
    case 'int32':
      return { layout, validity, values: new Int32Array(buffer) };
    case 'int64':
    case 'int128':
      return { layout, validity, values: new BigInt64Array(buffer) };
    case 'float32':
      return { layout, validity, values: new Float32Array(buffer) };
    case 'float64':
      return { layout, validity, values: new Float64Array(buffer) };
  }
}

export function asValues(column: Column): Values {
  if (column.layout === 'list' || column.layout === 'struct') throw new TypeError('Expected a leaf');
  return column;
}

/** The parts end to end, in a buffer of their own. */
export function joinBytes(parts: readonly ArrayBufferView[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((sum, part) => sum + part.byteLength, 0));
  let at = 0;
  for (const { buffer, byteOffset, byteLength } of parts) {
    joined.set(new Uint8Array(buffer, byteOffset, byteLength), at);
    at += byteLength;
  }
  return joined;
}

/** Joins parts, one or more, of one column chunk. */
export function joinValues(parts: readonly Values[]): Values {
  const [first] = parts;
  if (parts.length === 1) return first;
  if ('values' in first) {
    return fixedColumn(
      first.layout,
      joinBytes(parts.filter((part) => 'values' in part).map((part) => part.values)).buffer,
    );
  }
  const plain = parts.filter((part) => part.layout === 'bytes');
  const dictionary = parts.find((part) => part.layout === 'dictionary')?.dictionary;
  if (!dictionary) return { layout: 'bytes', validity: null, ...joinStrings(plain) };
  // Plain values join the dictionary. Spelling out the coded ones could take any amount of memory.
  let next = dictionary.offsets.length - 1;
  const codes = parts
    .filter((part) => part.layout === 'bytes' || part.layout === 'dictionary')
    .map((part) => (part.layout === 'dictionary' ? part.codes : part.offsets.subarray(1).map(() => next++)));
  return {
    layout: 'dictionary',
    validity: null,
    codes: new Int32Array(joinBytes(codes).buffer),
    dictionary: plain.length === 0 ? dictionary : joinStrings([dictionary, ...plain]),
  };
}

function joinStrings(parts: readonly ByteStrings[]): ByteStrings {
  const spans = parts.map(({ offsets, data }) => data.subarray(offsets[0], offsets[offsets.length - 1]));
  const joined = new ByteList();
  joined.reserve(
    parts.reduce((sum, part) => sum + part.offsets.length - 1, 0),
    spans.reduce((sum, span) => sum + span.length, 0),
  );
  for (const [index, { offsets }] of parts.entries()) {
    const shift = joined.byteLength - offsets[0];
    joined.data.set(spans[index], joined.byteLength);
    for (let i = 1; i < offsets.length; i++) joined.offsets[++joined.count] = offsets[i] + shift;
  }
  return joined.view();
}

/** Gives each value the next slot that `validity` marks. */
export function spread(values: Values, validity: Validity): Values {
  if (validity === null) return values;
  switch (values.layout) {
    case 'bytes': {
      const offsets = new Int32Array(validity.length + 1);
      offsets[0] = values.offsets[0];
      for (let slot = 0, next = 0; slot < validity.length; slot++) {
        next += validity[slot];
        offsets[slot + 1] = values.offsets[next];
      }
      return { layout: 'bytes', validity, offsets, data: values.data };
    }
    case 'dictionary':
      return { ...values, validity, codes: spreadWords(values.codes, validity, 1) };
    case 'boolean': {
      const bytes = new Uint8Array(validity.length);
      for (let slot = 0, next = 0; slot < validity.length; slot++) {
        if (validity[slot] !== 0) bytes[slot] = values.values[next++];
      }
      return { layout: 'boolean', validity, values: bytes };
    }
    default: {
      const { buffer, byteOffset, byteLength } = values.values;
      const words = new Int32Array(buffer, byteOffset, byteLength / 4);
      return fixedColumn(
        values.layout,
        spreadWords(words, validity, BYTES_PER_VALUE[values.layout] / 4).buffer,
        validity,
      );
    }
  }
}

function spreadWords(words: Int32Array, validity: Uint8Array, width: number): Int32Array {
  const spreadOut = new Int32Array(width * validity.length);
  for (let slot = 0, next = 0; slot < validity.length; slot++) {
    if (validity[slot] === 0) continue;
    for (let word = 0; word < width; word++) spreadOut[width * slot + word] = words[next++];
  }
  return spreadOut;
}
