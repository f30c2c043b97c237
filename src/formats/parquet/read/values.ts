import type {
  BytesColumn,
  Column,
  DictionaryColumn,
  FixedColumn,
  Validity,
} from '../../../data/batches/batch.js';
import { BYTES_PER_VALUE, fixedColumn } from '../../../data/batches/batch.js';
import { concatBytes, joinStrings } from '../../../data/batches/concat.js';
import { spreadOffsets, spreadValues } from '../../../kernels/parquet-decode.js';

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
    case 'bytes':
      return {
        layout: 'bytes',
        validity,
        offsets: spreadStrings(values.offsets, validity),
        data: values.data,
      };
    case 'dictionary':
      return { ...values, validity, codes: new Int32Array(spreadFixed(values.codes, 4, validity)) };
    default: {
      const spreadOut = spreadFixed(values.values, BYTES_PER_VALUE[values.layout], validity);
      return fixedColumn(values.layout, spreadOut, validity);
    }
  }
}

function spreadStrings(offsets: Int32Array, validity: Uint8Array): Int32Array {
  const quickly = spreadOffsets(offsets, validity);
  if (quickly) return quickly;
  const spreadOut = new Int32Array(validity.length + 1);
  spreadOut[0] = offsets[0];
  for (let slot = 0, next = 0; slot < validity.length; slot++) {
    next += validity[slot];
    spreadOut[slot + 1] = offsets[next];
  }
  return spreadOut;
}

/** Each value has `size` bytes. */
function spreadFixed(values: ArrayBufferView, size: number, validity: Uint8Array): ArrayBuffer {
  const quickly = spreadValues(values, size, validity);
  if (quickly) return quickly;
  const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
  const spreadOut = new Uint8Array(size * validity.length);
  for (let slot = 0, next = 0; slot < validity.length; slot++) {
    if (validity[slot] === 0) continue;
    for (let at = size * slot; at < size * (slot + 1); at++) spreadOut[at] = bytes[next++];
  }
  return spreadOut.buffer;
}
