import {
  type BytesColumn,
  type Column,
  firstNotUtf8,
  itemOf,
  layoutOf,
  type Validity,
} from '../batches/batch.js';
import { ByteList } from '../batches/builders/byte-list.js';
import { bytesOf, viewOf } from '../batches/byte-buffer.js';
import { concatColumns } from '../batches/concat.js';
import { constantColumn, takeColumn } from '../batches/select-rows.js';
import type { ScalarType } from '../schema/types.js';
import { type DataType, type Field, itemType, type NestedType, quoteName } from '../schema/types.js';
import { Misfit, within } from '../values/misfit.js';
import { typeMeaning } from './arrow-meanings.js';
import { ArrowMisfit, blamingOwnerRow } from './arrow-misfit.js';
import { type ArrowChunk, bitAt, NO_VALUES, type Slots, TYPE_ID } from './arrow-shapes.js';
import { toFixedColumn } from './to-fixed-column.js';

type ListType = Extract<NestedType, { kind: 'array' | 'map' }>;

/** Copies the values in these slots. What lies under a null is never looked at, for Arrow lets it be anything. */
export function toColumn(chunk: ArrowChunk, slots: Slots, type: DataType, nullable: boolean): Column {
  const column = convert(chunk, withoutNulls(chunk, slots), type);
  const { validity } = column;
  const row =
    nullable || !validity ? -1 : slots.findIndex((slot, index) => slot >= 0 && validity[index] === 0);
  if (row >= 0) throw new ArrowMisfit(row, null, type, 'it is declared not null');
  return column;
}

function withoutNulls({ nullCount, nullBitmap, offset }: ArrowChunk, slots: Slots): Slots {
  if (nullCount === 0 || !nullBitmap?.length) return slots;
  const present = slots.slice();
  for (let row = 0; row < slots.length; row++) {
    if (slots[row] >= 0 && bitAt(nullBitmap, offset + slots[row]) === 0) present[row] = -1;
  }
  return present;
}

function validityOf(slots: Slots): Validity {
  if (!slots.includes(-1)) return null;
  const validity = new Uint8Array(slots.length);
  for (let row = 0; row < slots.length; row++) validity[row] = slots[row] < 0 ? 0 : 1;
  return validity;
}

function convert(chunk: ArrowChunk, slots: Slots, type: DataType): Column {
  const validity = validityOf(slots);
  if (chunk.type.typeId === TYPE_ID.Null || slots.length === 0 || validity?.includes(1) === false) {
    return constantColumn(type, null, slots.length);
  }
  if (chunk.type.typeId === TYPE_ID.Dictionary) return fromDictionary(chunk, slots, type);
  if (type.kind === 'array' || type.kind === 'map') return toList(chunk, slots, type, validity);
  if (type.kind === 'struct') {
    const children = type.fields.map((field, index) => toChild(chunk.children[index], slots, field));
    return { layout: 'struct', validity, children };
  }
  return (layoutOf(type) === 'bytes' ? toBytesColumn : toFixedColumn)(chunk, slots, type, validity);
}

function toChild(chunk: ArrowChunk, slots: Slots, { name, type, nullable }: Field): Column {
  try {
    return toColumn(chunk, slots, type, nullable);
  } catch (error) {
    throw within(error, `.${quoteName(name)}`);
  }
}

function toList(chunk: ArrowChunk, slots: Slots, type: ListType, validity: Validity): Column {
  const { stride, valueOffsets = NO_VALUES } = chunk;
  const fixed = chunk.type.typeId === TYPE_ID.FixedSizeList;
  const startOf = (slot: number): number => (fixed ? stride * slot : Number(valueOffsets[slot]));
  const offsets = new Int32Array(slots.length + 1);
  for (let row = 0; row < slots.length; row++) {
    offsets[row + 1] = offsets[row] + (slots[row] < 0 ? 0 : startOf(slots[row] + 1) - startOf(slots[row]));
  }
  const itemSlots = new Int32Array(offsets[slots.length]);
  for (let row = 0, at = 0; row < slots.length; row++) {
    if (slots[row] < 0) continue;
    for (let item = startOf(slots[row]); at < offsets[row + 1]; item++) itemSlots[at++] = item;
  }
  const items = blamingOwnerRow(
    () => toColumn(chunk.children[0], itemSlots, itemType(type), type.kind === 'array'),
    (item) => offsets.findLastIndex((offset) => offset <= item),
  );
  return { layout: 'list', validity, offsets, items };
}

/** Converts only the items in use. Strings stay a dictionary, and other values are spelled out. */
function fromDictionary(chunk: ArrowChunk, slots: Slots, type: DataType): Column {
  const parts = chunk.dictionary?.data ?? [];
  const { codes, used } = renumber(chunk, slots, type);
  // Null rows have code 0, which is given to a null item.
  const columns = [constantColumn(type, null, 1)];
  const lengths = [1];
  let [start, firstCode] = [0, 1];
  for (const part of parts) {
    const partSlots = used
      .filter((item) => item >= start && item < start + part.length)
      .map((item) => item - start);
    const ownerOf = (index: number): number => codes.indexOf(firstCode + index);
    columns.push(blamingOwnerRow(() => toColumn(part, partSlots, type, true), ownerOf));
    lengths.push(partSlots.length);
    start += part.length;
    firstCode += partSlots.length;
  }
  const items = concatColumns(columns, lengths);
  const column = takeColumn(items.layout === 'bytes' ? asDictionary(items) : items, codes);
  return column.validity?.includes(0) ? column : { ...column, validity: null };
}

/** The dictionary's items that the slots use, in order, and each row's place among them counting from 1. */
function renumber(chunk: ArrowChunk, slots: Slots, type: DataType): { codes: Int32Array; used: Int32Array } {
  const { values = NO_VALUES, dictionary } = chunk;
  const size = (dictionary?.data ?? []).reduce((sum, part) => sum + part.length, 0);
  const codeOf = new Int32Array(size + 1);
  const codes = new Int32Array(slots.length);
  const items: number[] = [];
  for (let row = 0; row < slots.length; row++) {
    if (slots[row] < 0) continue;
    const item = Number(values[slots[row]]);
    if (!(item >= 0 && item < size))
      throw new ArrowMisfit(row, item, type, 'its dictionary has no such item');
    if (codeOf[item + 1] === 0) codeOf[item + 1] = items.push(item);
    codes[row] = item + 1;
  }
  const used = Int32Array.from(items).sort();
  for (let index = 0; index < used.length; index++) codeOf[used[index] + 1] = index + 1;
  for (let row = 0; row < codes.length; row++) codes[row] = codeOf[codes[row]];
  return { codes, used };
}

function asDictionary({ validity, offsets, data }: BytesColumn): Column {
  const codes = new Int32Array(offsets.length - 1).map((_, item) => item);
  return { layout: 'dictionary', validity, codes, dictionary: { offsets, data } };
}

/** A view is a length and then the value, or for a longer value its start, its buffer and its place there. */
const VIEW_BYTES = 16;
const MOST_INLINE = 12;

/** Strings and binary values, in any of Arrow's plain layouts, and the times that are kept as text. */
function toBytesColumn(chunk: ArrowChunk, slots: Slots, type: ScalarType, validity: Validity): Column {
  const list = new ByteList();
  list.reserve(slots.length, 0);
  const push = pusher(chunk, list);
  for (let row = 0; row < slots.length; row++) {
    if (slots[row] < 0) list.pushBytes(list.data, 0, 0);
    else push(slots[row], row);
  }
  const strings = list.view();
  const invalid = type.kind === 'string' ? firstNotUtf8(strings) : -1;
  if (invalid >= 0)
    throw new ArrowMisfit(invalid, Buffer.from(itemOf(strings, invalid)), type, 'it is not valid UTF-8');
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
