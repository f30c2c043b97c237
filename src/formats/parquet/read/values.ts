import type {
  BytesColumn,
  Column,
  DictionaryColumn,
  FixedColumn,
  Validity,
} from '../../../data/batches/batch.js';
import { BYTES_PER_VALUE, fixedColumn, wordsOf } from '../../../data/batches/batch.js';
import { concatBytes, joinStrings } from '../../../data/batches/concat.js';

/** A leaf's values. They have no nulls until `spread` puts those in. */
export type Values = FixedColumn | BytesColumn | DictionaryColumn;

export function asValues(column: Column): Values {
  if (column.layout === 'list' || column.layout === 'struct') throw new TypeError('Expected a leaf');
  return column;
}

/** Joins parts, one or more, of one column chunk. */
export function joinValues(parts: readonly Values[]): Values {
  const [first] = parts;
  if (parts.length === 1) return first;
  if ('values' in first) {
    return fixedColumn(
      first.layout,
      concatBytes(parts.filter((part) => 'values' in part).map((part) => part.values)).buffer,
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
    codes: new Int32Array(concatBytes(codes).buffer),
    dictionary: plain.length === 0 ? dictionary : joinStrings([dictionary, ...plain]),
  };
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
      const words = spreadWords(wordsOf(values.values), validity, BYTES_PER_VALUE[values.layout] / 4);
      return fixedColumn(values.layout, words.buffer, validity);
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
