// A batch as bytes, for scratch files: its arrays one after another, in this machine's byte order.
// Each follows eight bytes that hold its size, and is padded to eight, so that it can be read in place.

import { type ByteStrings, type Column, type ColumnBatch, layoutOf } from '../../data/batches/batch.js';
import { type DataType, itemType, type Schema } from '../../data/schema/types.js';

const NOTHING = new Uint8Array(0);

/** The arrays that make up a batch, in the order in which `decodeBatch` expects them. */
export function arraysOf(batch: ColumnBatch): ArrayBufferView[] {
  const arrays: ArrayBufferView[] = [];
  const addStrings = ({ offsets, data }: ByteStrings): void => {
    arrays.push(offsets, data.subarray(offsets[0], offsets[offsets.length - 1]));
  };
  const add = (column: Column): void => {
    arrays.push(column.validity ?? NOTHING);
    if (column.layout === 'struct') {
      column.children.forEach(add);
    } else if (column.layout === 'list') {
      arrays.push(column.offsets);
      add(column.items);
    } else if (column.layout === 'dictionary') {
      arrays.push(column.codes);
      addStrings(column.codes.length > 0 ? column.dictionary : { offsets: new Int32Array(1), data: NOTHING });
    } else if (column.layout === 'bytes') {
      arrays.push(NOTHING);
      addStrings(column);
    } else {
      arrays.push(column.values);
    }
  };
  batch.columns.forEach(add);
  return arrays;
}

export function encodedSize(arrays: readonly ArrayBufferView[]): number {
  return arrays.reduce((size, array) => size + slotSize(array.byteLength), 0);
}

/** Fills `target`, which is `encodedSize` long. */
export function encodeArrays(arrays: readonly ArrayBufferView[], target: Uint8Array): void {
  const view = new DataView(target.buffer, target.byteOffset, target.length);
  let at = 0;
  for (const { buffer, byteOffset, byteLength } of arrays) {
    view.setFloat64(at, byteLength, true);
    if (byteLength > 0) target.set(new Uint8Array(buffer, byteOffset, byteLength), at + 8);
    at += slotSize(byteLength);
  }
}

interface ArrayClass<T> {
  readonly BYTES_PER_ELEMENT: number;
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
}

/** The batch shares the memory of `bytes`, which must start at a multiple of eight. */
export function decodeBatch(bytes: Uint8Array<ArrayBuffer>, schema: Schema, numRows: number): ColumnBatch {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let at = 0;

  function next<T>(Class: ArrayClass<T>): T {
    const size = view.getFloat64(at, true);
    const array = new Class(bytes.buffer, bytes.byteOffset + at + 8, size / Class.BYTES_PER_ELEMENT);
    at += slotSize(size);
    return array;
  }

  function nextStrings(): ByteStrings {
    const offsets = next<Int32Array>(Int32Array);
    const first = offsets[0];
    if (first > 0) for (let i = 0; i < offsets.length; i++) offsets[i] -= first;
    return { offsets, data: next<Uint8Array>(Uint8Array) };
  }

  function nextColumn(type: DataType): Column {
    const mask = next<Uint8Array>(Uint8Array);
    const validity = mask.length > 0 ? mask : null;
    if (type.kind === 'struct') {
      return { layout: 'struct', validity, children: type.fields.map((field) => nextColumn(field.type)) };
    }
    if (type.kind === 'array' || type.kind === 'map') {
      return {
        layout: 'list',
        validity,
        offsets: next<Int32Array>(Int32Array),
        items: nextColumn(itemType(type)),
      };
    }
    const layout = layoutOf(type);
    switch (layout) {
      case 'boolean':
        return { layout, validity, values: next<Uint8Array>(Uint8Array) };
      case 'int32':
        return { layout, validity, values: next<Int32Array>(Int32Array) };
      case 'int64':
      case 'int128':
        return { layout, validity, values: next<BigInt64Array>(BigInt64Array) };
      case 'float32':
        return { layout, validity, values: next<Float32Array>(Float32Array) };
      case 'float64':
        return { layout, validity, values: next<Float64Array>(Float64Array) };
      default: {
        const codes = next<Int32Array>(Int32Array);
        if (codes.length === 0) return { layout: 'bytes', validity, ...nextStrings() };
        return { layout: 'dictionary', validity, codes, dictionary: nextStrings() };
      }
    }
  }

  return { schema, numRows, columns: schema.fields.map((field) => nextColumn(field.type)) };
}

function slotSize(byteLength: number): number {
  return 8 + 8 * Math.ceil(byteLength / 8);
}
