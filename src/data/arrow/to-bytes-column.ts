import { isUtf8 } from 'node:buffer';
import type { ByteStrings, Column, Validity } from '../batches/batch.js';
import { ByteList } from '../batches/builders/byte-list.js';
import type { ScalarType } from '../schema/types.js';
import { Misfit } from '../values/misfit.js';
import { typeMeaning } from './arrow-meanings.js';
import { ArrowMisfit } from './arrow-misfit.js';
import { type ArrowChunk, bytesOf, NO_VALUES, type Slots, TYPE_ID, viewOf } from './arrow-shapes.js';

/** A view is a length and then the value, or for a longer value its start, its buffer and its place there. */
const VIEW_BYTES = 16;
const MOST_INLINE = 12;

/** Strings and binary values, in any of Arrow's plain layouts, and the times that are kept as text. */
export function toBytesColumn(chunk: ArrowChunk, slots: Slots, type: ScalarType, validity: Validity): Column {
  const list = new ByteList();
  list.reserve(slots.length, 0);
  const push = pusher(chunk, list);
  for (let row = 0; row < slots.length; row++) {
    if (slots[row] < 0) list.pushBytes(list.data, 0, 0);
    else push(slots[row], row);
  }
  const strings = list.view();
  if (type.kind === 'string') checkUtf8(strings, type);
  return { layout: 'bytes', validity, ...strings };
}

function pusher(chunk: ArrowChunk, list: ByteList): (slot: number, row: number) => void {
  const { type, stride, values = NO_VALUES, valueOffsets = NO_VALUES, variadicBuffers = [] } = chunk;
  const meaning = typeMeaning(type);
  if (meaning) {
    return (slot, row) => {
      try {
        list.pushString(meaning.spell(BigInt(values[slot])));
      } catch (error) {
        if (!(error instanceof Misfit)) throw error;
        throw new ArrowMisfit(row, values[slot], { kind: 'string' }, `it is not one of the ${meaning.what}`);
      }
    };
  }
  const data = bytesOf(values);
  if (type.typeId === TYPE_ID.FixedSizeBinary)
    return (slot) => list.pushBytes(data, stride * slot, stride * (slot + 1));
  if (type.typeId !== TYPE_ID.Utf8View && type.typeId !== TYPE_ID.BinaryView) {
    return (slot) => list.pushBytes(data, Number(valueOffsets[slot]), Number(valueOffsets[slot + 1]));
  }
  const views = viewOf(data);
  return (slot) => {
    const at = VIEW_BYTES * slot;
    const size = views.getInt32(at, true);
    const inline = size <= MOST_INLINE;
    const start = inline ? at + 4 : views.getInt32(at + 12, true);
    list.pushBytes(inline ? data : variadicBuffers[views.getInt32(at + 8, true)], start, start + size);
  };
}

/** Each item is valid if all are together, and none starts in the middle of a character. */
function checkUtf8({ offsets, data }: ByteStrings, type: ScalarType): void {
  if (isUtf8(data) && !offsets.some((start) => start < data.length && (data[start] & 0xc0) === 0x80)) return;
  for (let row = 0; row < offsets.length - 1; row++) {
    const bytes = data.subarray(offsets[row], offsets[row + 1]);
    if (!isUtf8(bytes)) throw new ArrowMisfit(row, Buffer.from(bytes), type, 'it is not valid UTF-8');
  }
}
