import type { ErrorPlace } from '../../errors.js';
import { keyIdentity } from '../rows/to-cell.js';
import { type DataType, itemType, type NestedType } from '../schema/types.js';
import { formatTimestamp } from '../values/calendar.js';
import { cellReader, partsOf } from '../values/cell.js';
import { Misfit } from '../values/misfit.js';
import { type Column, type ColumnBatch, type ListColumn, wordsOf } from './batch.js';

/** A scan gives each `timestamp` as a JavaScript Date, which goes this far to either side of 1970. */
const MAX_MICROS = 8_640_000_000_000_000_000n;
const MAX_HIGH_WORD = Number(MAX_MICROS >> 32n);
/** DuckDB and PostgreSQL store infinity as the largest number of the type, and minus infinity at the other end. */
const INFINITE_MICROS = 2n ** 63n - 1n;
const INFINITE_DAYS = 2 ** 31 - 1;

interface Fault {
  readonly slot: number;
  readonly misfit: Misfit;
}

/**
 * Refuses the values that another tool's columns can hold and a scan could not give back: infinite times, instants
 * that no Date reaches, and maps that have a key twice. `place.row` is the number of the batch's first row.
 */
export function checkValues(batch: ColumnBatch, place: ErrorPlace): void {
  check(batch, place, true);
}

/** The same for times alone. Text can spell those, and a cast can make them, so writers check them for every source. */
export function checkTimes(batch: ColumnBatch): void {
  check(batch, {}, false);
}

function check({ schema, columns, numRows }: ColumnBatch, place: ErrorPlace, keysToo: boolean): void {
  for (const [index, { name, type }] of schema.fields.entries()) {
    const fault = faultIn(type, columns[index], 0, numRows, keysToo);
    if (!fault) continue;
    const row = place.row === undefined ? undefined : place.row + fault.slot;
    const advice = 'Correct the value at its source, or make it null there.';
    throw fault.misfit.at({ ...place, row, column: name }, 'INVALID_VALUE', advice);
  }
}

function faultIn(
  type: DataType,
  column: Column,
  from: number,
  to: number,
  keysToo: boolean,
): Fault | undefined {
  if (type.kind === 'struct' && column.layout === 'struct') {
    return type.fields
      .map((field, index) => faultIn(field.type, column.children[index], from, to, keysToo))
      .find((fault) => fault !== undefined);
  }
  if ((type.kind === 'array' || type.kind === 'map') && column.layout === 'list') {
    const { offsets, items } = column;
    const inner = faultIn(itemType(type), items, offsets[from], offsets[to], keysToo);
    if (inner) return { ...inner, slot: offsets.findLastIndex((offset) => offset <= inner.slot) };
    return keysToo && type.kind === 'map' ? repeatedKey(type, column, from, to) : undefined;
  }
  if (type.kind === 'date' && column.layout === 'int32') {
    if (areSmall(column.values, from, to, 1)) return undefined;
    for (let slot = from; slot < to; slot++) {
      const days = column.values[slot];
      if (Math.abs(days) >= INFINITE_DAYS && column.validity?.[slot] !== 0)
        return { slot, misfit: infinite(days < 0, type) };
    }
  }
  if ((type.kind === 'timestamp' || type.kind === 'timestamp_ntz') && column.layout === 'int64') {
    const words = wordsOf(column.values);
    if (areSmall(words, 2 * from + 1, 2 * to, 2)) return undefined;
    for (let slot = from; slot < to; slot++) {
      if (Math.abs(words[2 * slot + 1]) < MAX_HIGH_WORD || column.validity?.[slot] === 0) continue;
      const misfit = timeMisfit(column.values[slot], type.kind);
      if (misfit) return { slot, misfit };
    }
  }
  return undefined;
}

/**
 * Whether every `step`th word lies within 2^30 of zero, as the days of any ordinary date and the high word of any
 * ordinary timestamp do. This loop has no branch, and it spares nearly every batch the exact check.
 */
function areSmall(words: Int32Array, from: number, to: number, step: number): boolean {
  let signs = 0;
  for (let at = from; at < to; at += step) signs |= words[at] ^ (words[at] << 1);
  return signs >= 0;
}

function timeMisfit(micros: bigint, kind: 'timestamp' | 'timestamp_ntz'): Misfit | undefined {
  const distance = micros < 0n ? -micros : micros;
  if (distance >= INFINITE_MICROS) return infinite(micros < 0n, { kind });
  if (kind === 'timestamp_ntz' || distance <= MAX_MICROS) return undefined;
  return new Misfit(formatTimestamp(micros, kind), { kind }, 'it is outside the range of a JavaScript Date');
}

function infinite(isNegative: boolean, type: DataType): Misfit {
  return new Misfit(isNegative ? '-infinity' : 'infinity', type);
}

function repeatedKey(
  type: Extract<NestedType, { kind: 'map' }>,
  maps: ListColumn,
  from: number,
  to: number,
): Fault | undefined {
  if (maps.items.layout !== 'struct') return undefined;
  const keysAt = cellReader({ kind: 'array', element: type.key }, { ...maps, items: maps.items.children[0] });
  for (let slot = from; slot < to; slot++) {
    if (maps.offsets[slot + 1] - maps.offsets[slot] < 2) continue;
    const keys = partsOf(keysAt(slot) ?? []);
    if (new Set(keys.map(keyIdentity)).size < keys.length)
      return { slot, misfit: new Misfit(keys, type, 'two of its keys are equal') };
  }
  return undefined;
}
