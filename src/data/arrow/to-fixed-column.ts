import { BYTES_PER_VALUE, type Column, fixedColumn, layoutOf, type Validity } from '../batches/batch.js';
import { bytesOf, viewOf } from '../batches/byte-buffer.js';
import type { DecimalType, ScalarType } from '../schema/types.js';
import { MS_PER_DAY } from '../values/calendar.js';
import { formatDecimal } from '../values/numbers.js';
import { ArrowMisfit } from './arrow-misfit.js';
import { type ArrowChunk, bitAt, type Slots, TYPE_ID } from './arrow-shapes.js';

const UNITS = ['s', 'ms', 'µs', 'ns'];

/** Reads the value in a slot. `row` is for errors. */
type Read<T> = (slot: number, row: number) => T;

/** Booleans, numbers, dates and timestamps. */
export function toFixedColumn(chunk: ArrowChunk, slots: Slots, type: ScalarType, validity: Validity): Column {
  const layout = layoutOf(type);
  if (layout === 'bytes' || layout === 'list' || layout === 'struct')
    throw new TypeError(`${type.kind} has no fixed width`);
  const column = fixedColumn(layout, new ArrayBuffer(BYTES_PER_VALUE[layout] * slots.length), validity);
  if (column.layout === 'int128') fillWide(column.values, slots, bigintReader(chunk, type));
  else if (column.layout === 'int64') fill(column.values, chunk, slots, bigintReader(chunk, type));
  else fill(column.values, chunk, slots, numberReader(chunk, type));
  return column;
}

function fill<T>(
  values: ArrayBufferView & { [row: number]: T },
  chunk: ArrowChunk,
  slots: Slots,
  read: Read<T>,
): void {
  const start = hasSameLayout(chunk, values) ? startOfRun(slots) : -1;
  if (start >= 0) {
    const from = start * (values.byteLength / slots.length);
    bytesOf(values).set(bytesOf(chunk.values).subarray(from, from + values.byteLength));
  } else {
    for (let row = 0; row < slots.length; row++) if (slots[row] >= 0) values[row] = read(slots[row], row);
  }
}

/** Whether Arrow's bytes are already those of the column. */
function hasSameLayout({ type, values }: ArrowChunk, target: ArrayBufferView): boolean {
  const converted =
    type.typeId === TYPE_ID.Bool || (type.typeId === TYPE_ID.Timestamp && UNITS[type.unit ?? 0] !== 'µs');
  return !converted && values?.constructor === target.constructor;
}

/** The first slot, if the rows lie one after another from there; otherwise a negative number. */
function startOfRun(slots: Slots): number {
  const first = slots.findIndex((slot) => slot >= 0);
  if (first < 0) return -1;
  const start = slots[first] - first;
  for (let row = first; row < slots.length; row++)
    if (slots[row] >= 0 && slots[row] !== start + row) return -1;
  return start;
}

function fillWide(values: BigInt64Array, slots: Slots, read: Read<bigint>): void {
  for (let row = 0; row < slots.length; row++) {
    if (slots[row] < 0) continue;
    const value = read(slots[row], row);
    values[2 * row] = value;
    values[2 * row + 1] = value >> 64n;
  }
}

function numberReader({ type: arrow, values, offset }: ArrowChunk, type: ScalarType): Read<number> {
  const [bytes, view] = [bytesOf(values), viewOf(values)];
  if (arrow.typeId === TYPE_ID.Bool) return (slot) => bitAt(bytes, offset + slot);
  if (arrow.typeId === TYPE_ID.Float && arrow.precision === 0)
    return (slot) => fromHalf(view.getUint16(2 * slot, true));
  if (arrow.typeId !== TYPE_ID.Date || arrow.unit === 0) return (slot) => Number(values?.[slot]);
  return (slot, row) => {
    const ms = view.getBigInt64(8 * slot, true);
    const days = Number(ms / BigInt(MS_PER_DAY));
    if (ms % BigInt(MS_PER_DAY) === 0n && (days | 0) === days) return days;
    throw new ArrowMisfit(
      row,
      `${ms} ms`,
      type,
      (days | 0) === days ? 'it is not at midnight UTC' : undefined,
    );
  };
}

function fromHalf(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 0x1f;
  const fraction = bits & 0x3ff;
  if (exponent === 0x1f) return fraction === 0 ? sign * Infinity : Number.NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25));
}

function bigintReader(chunk: ArrowChunk, type: ScalarType): Read<bigint> {
  const { type: arrow, values } = chunk;
  if (type.kind === 'decimal' && arrow.typeId === TYPE_ID.Decimal) return decimalReader(chunk, type);
  if (arrow.typeId === TYPE_ID.Int) return (slot) => BigInt(values?.[slot] ?? 0);
  const view = viewOf(values);
  const { unit = 0 } = arrow;
  const factor = 1000n ** BigInt(Math.abs(2 - unit));
  const finer = UNITS[unit] === 'ns';
  return (slot, row) => {
    const count = view.getBigInt64(8 * slot, true);
    const micros = finer ? count / factor : count * factor;
    if (finer ? micros * factor === count : BigInt.asIntN(64, micros) === micros) return micros;
    throw new ArrowMisfit(
      row,
      `${count} ${UNITS[unit]}`,
      type,
      finer ? 'it is finer than a microsecond' : undefined,
    );
  };
}

/** Arrow does not hold a decimal to its stated precision, so each one is checked. */
function decimalReader({ type: arrow, values }: ArrowChunk, type: DecimalType): Read<bigint> {
  const view = viewOf(values);
  const width = (arrow.bitWidth ?? 128) / 8;
  const factor = 10n ** BigInt(type.scale - (arrow.scale ?? 0));
  const limit = 10n ** BigInt(type.precision);
  return (slot, row) => {
    const start = width * slot;
    let value = width === 4 ? BigInt(view.getInt32(start, true)) : view.getBigInt64(start + width - 8, true);
    for (let at = start + width - 16; at >= start; at -= 8)
      value = (value << 64n) | view.getBigUint64(at, true);
    value *= factor;
    if (value < limit && -value < limit) return value;
    throw new ArrowMisfit(row, formatDecimal(value, type.scale), type);
  };
}
