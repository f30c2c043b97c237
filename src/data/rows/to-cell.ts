import { types } from 'node:util';
import {
  type DataType,
  type Field,
  type NestedType,
  quoteName,
  type Row,
  type ScalarType,
} from '../schema/types.js';
import { MS_PER_DAY } from '../values/calendar.js';
import type { Cell, Scalar } from '../values/cell.js';
import { Misfit, within } from '../values/misfit.js';
import { INTEGER_BITS, parseScalar } from '../values/scalar-text.js';
import { Timestamp } from '../values/timestamp.js';

/** Is called for each string that was parsed into a value of another type. It may throw a Misfit. */
export type OnParsed = (type: ScalarType, text: string) => void;

/** Checks a JavaScript value against its type and copies it, or throws a Misfit. */
export function toCell(type: DataType, value: unknown, nullable = true, onParsed?: OnParsed): Cell {
  if (value === null || value === undefined) {
    if (nullable) return null;
    throw new Misfit(value, type, 'it is declared not null');
  }
  switch (type.kind) {
    case 'array':
      return toArray(type, value, onParsed);
    case 'map':
      return toMap(type, value, onParsed);
    case 'struct':
      return toStruct(type, value, onParsed);
    default: {
      const scalar = toScalar(type, value);
      if (scalar === undefined) throw new Misfit(value, type, whyNot(type, value));
      if (typeof value === 'string' && type.kind !== 'string') onParsed?.(type, value);
      return scalar;
    }
  }
}

/** Whether a value can stand for a row or a struct: an object that is no collection, date, error, URL or the like. */
export function isRecord(value: unknown): value is Row {
  if (typeof value !== 'object' || value === null) return false;
  if (Object.getPrototypeOf(value) === Object.prototype) return true;
  return !(
    Symbol.iterator in value ||
    Symbol.toStringTag in value ||
    types.isDate(value) ||
    types.isNativeError(value) ||
    types.isRegExp(value) ||
    types.isBoxedPrimitive(value)
  );
}

/** Whether a record is no instance of a class. It may come from another realm. */
export function isPlain(record: Row): boolean {
  const prototype = Object.getPrototypeOf(record);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** A record's value for a name. What every object inherits, such as `constructor`, is no value. */
export function valueIn(record: Row, name: string): unknown {
  return name in Object.prototype && !Object.hasOwn(record, name) ? undefined : record[name];
}

/** A key of the record that has a value and no field to go to. */
export function strayKey(record: Row, fields: readonly Field[]): string | undefined {
  let position = 0;
  for (const key in record) {
    if (key === fields[position++]?.name || record[key] === undefined) continue;
    if (!namesOf(fields).has(key)) return key;
  }
  return undefined;
}

const NAMES = new WeakMap<readonly Field[], Set<string>>();

function namesOf(fields: readonly Field[]): Set<string> {
  let names = NAMES.get(fields);
  if (!names) {
    names = new Set(fields.map((field) => field.name));
    NAMES.set(fields, names);
  }
  return names;
}

function toScalar(type: ScalarType, value: unknown): Scalar | undefined {
  switch (type.kind) {
    case 'boolean':
      return typeof value === 'boolean' ? value : undefined;
    case 'string':
      return typeof value === 'string' ? parseScalar(type, value) : undefined;
    case 'binary':
      return types.isUint8Array(value) ? new Uint8Array(value) : undefined;
    case 'float':
    case 'double':
      return toFloating(type, value);
    case 'decimal':
      if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) return undefined;
      return ['string', 'number', 'bigint'].includes(typeof value)
        ? parseScalar(type, String(value))
        : undefined;
    case 'date':
    case 'timestamp':
    case 'timestamp_ntz':
      return typeof value === 'string' ? parseScalar(type, value) : toTime(type.kind, value);
    default: {
      const whole = typeof value === 'number' && Number.isSafeInteger(value) ? BigInt(value) : value;
      if (typeof whole !== 'bigint' || BigInt.asIntN(INTEGER_BITS[type.kind], whole) !== whole)
        return undefined;
      return type.kind === 'bigint' ? whole : Number(whole);
    }
  }
}

function toFloating(type: ScalarType, value: unknown): Scalar | undefined {
  const round = type.kind === 'float' ? Math.fround : Number;
  if (typeof value === 'bigint') {
    const near = round(Number(value));
    return Number.isFinite(near) && BigInt(near) === value ? near : undefined;
  }
  if (typeof value !== 'number') return undefined;
  return Object.is(round(value), value) ? value : parseScalar(type, String(value));
}

/** A `Date` in a `date` or `timestamp_ntz` column stands for its reading in UTC. */
function toTime(kind: 'date' | 'timestamp' | 'timestamp_ntz', value: unknown): Scalar | undefined {
  if (!types.isDate(value) || Number.isNaN(value.getTime())) return undefined;
  const micros = value instanceof Timestamp ? value.micros : BigInt(value.getTime()) * 1000n;
  if (kind !== 'date') return micros;
  return micros % 1000n === 0n && value.getTime() % MS_PER_DAY === 0
    ? value.getTime() / MS_PER_DAY
    : undefined;
}

function whyNot({ kind }: ScalarType, value: unknown): string | undefined {
  if (kind === 'string' && typeof value === 'string') return 'it has half of a surrogate pair';
  if (kind === 'date' && types.isDate(value)) return 'a Date must be at midnight UTC';
  const unsafe = Number.isInteger(value) && !Number.isSafeInteger(value);
  if (unsafe && (kind === 'bigint' || kind === 'decimal')) {
    return 'a number this large may have lost digits, so pass a bigint';
  }
  return undefined;
}

function toArray(type: Extract<NestedType, { kind: 'array' }>, value: unknown, onParsed?: OnParsed): Cell {
  if (!Array.isArray(value)) throw new Misfit(value, type);
  const items: Cell[] = [];
  try {
    for (const item of value) items.push(toCell(type.element, item, true, onParsed));
  } catch (error) {
    throw within(error, `[${items.length}]`, '[]');
  }
  return items;
}

function toMap(type: Extract<NestedType, { kind: 'map' }>, value: unknown, onParsed?: OnParsed): Cell {
  const entries = types.isMap(value) ? [...value] : isRecord(value) ? Object.entries(value) : undefined;
  if (!entries) throw new Misfit(value, type);
  const keys = new Set<unknown>();
  return entries.map(([key, item]) => {
    if (key === null || key === undefined) throw new Misfit(value, type, 'a key cannot be null');
    const cell = toCell(type.key, key, true, onParsed);
    const identity = keyIdentity(cell);
    if (keys.has(identity)) throw new Misfit(value, type, 'two of its keys are equal');
    keys.add(identity);
    try {
      return [cell, toCell(type.value, item, true, onParsed)];
    } catch (error) {
      throw within(error, '', '[]');
    }
  });
}

/** Gives a value that is the same for equal map keys, so that a `Set` can find repeats. */
export function keyIdentity(key: Cell): unknown {
  return typeof key === 'object' ? JSON.stringify(key, plainly) : key;
}

function plainly(_key: string, part: unknown): unknown {
  return typeof part === 'bigint' || typeof part === 'number' ? String(part) : part;
}

function toStruct(type: Extract<NestedType, { kind: 'struct' }>, value: unknown, onParsed?: OnParsed): Cell {
  if (!isRecord(value)) throw new Misfit(value, type);
  const stray = strayKey(value, type.fields);
  if (stray !== undefined) throw new Misfit(value, type, `there is no field ${quoteName(stray)}`);
  return type.fields.map((field) => {
    try {
      return toCell(field.type, valueIn(value, field.name), field.nullable, onParsed);
    } catch (error) {
      throw within(error, `.${quoteName(field.name)}`);
    }
  });
}
