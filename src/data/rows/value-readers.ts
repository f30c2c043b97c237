import { isAscii } from 'node:buffer';
import { LakesinkError } from '../../errors.js';
import type {
  ByteStrings,
  Column,
  ColumnBatch,
  DictionaryColumn,
  FixedColumn,
  ListColumn,
  Validity,
} from '../batches/batch.js';
import { wordsOf } from '../batches/batch.js';
import { type DataType, type Field, quoteName, type Row } from '../schema/types.js';
import { formatTimestamp } from '../values/calendar.js';
import { cellReader } from '../values/cell.js';
import { formatDecimal } from '../values/numbers.js';
import { dateText, localTimeText } from '../values/recent-times.js';
import { Timestamp, timestampAt } from '../values/timestamp.js';

/** What a `bigint` column gives. `number` throws at a value beyond 2^53. */
export type BigintsAs = 'bigint' | 'number';

/** Makes the JavaScript value of one slot of a column. Whatever can be changed is made anew each time. */
export type Read<T = unknown> = (slot: number) => T;

export function rowReader({ schema: { fields }, columns }: ColumnBatch, bigints: BigintsAs): Read<Row> {
  const readers = fields.map(({ name, type }, index) => presentReader(type, columns[index], bigints, name));
  return recordReader(fields, columns, readers);
}

/**
 * Reads slots that are not null. `name` is the outermost column's, for errors. Each layout has a function of
 * its own, even where they read alike, so that V8 sees one kind of array in each.
 */
function presentReader(type: DataType, column: Column, bigints: BigintsAs, name: string): Read {
  switch (column.layout) {
    case 'boolean': {
      const { values } = column;
      return (slot) => values[slot] === 1;
    }
    case 'int32': {
      const { values } = column;
      return type.kind === 'date' ? (slot) => dateText(values[slot]) : (slot) => values[slot];
    }
    case 'float32': {
      const { values } = column;
      return (slot) => values[slot];
    }
    case 'float64': {
      const { values } = column;
      return (slot) => values[slot];
    }
    case 'int64':
      return longReader(type, column, bigints, name);
    case 'int128': {
      const { values } = column;
      const scale = type.kind === 'decimal' ? type.scale : 0;
      return (slot) =>
        formatDecimal((values[2 * slot + 1] << 64n) | BigInt.asUintN(64, values[2 * slot]), scale);
    }
    case 'bytes':
      return type.kind === 'string' ? textReader(column) : cellReader(type, column);
    case 'dictionary':
      return type.kind === 'string' ? codedTextReader(column) : cellReader(type, column);
    case 'list':
      return listReader(type, column, bigints, name);
    case 'struct': {
      if (type.kind !== 'struct') throw new TypeError(`A struct cannot hold ${type.kind}`);
      const { children } = column;
      const readers = type.fields.map((field, at) => presentReader(field.type, children[at], bigints, name));
      return recordReader(type.fields, children, readers);
    }
  }
}

function orNull(read: Read, validity: Validity): Read {
  return validity ? (slot) => (validity[slot] === 0 ? null : read(slot)) : read;
}

function longReader(
  type: DataType,
  { values }: FixedColumn<'int64'>,
  bigints: BigintsAs,
  name: string,
): Read {
  const words = wordsOf(values);
  switch (type.kind) {
    case 'decimal':
      return (slot) => formatDecimal(values[slot], type.scale);
    case 'timestamp':
      return (slot) => {
        const micros = nearestNumber(words, slot);
        return isExact(micros) ? timestampAt(micros) : Timestamp.fromMicros(values[slot]);
      };
    case 'timestamp_ntz':
      return (slot) => {
        const micros = nearestNumber(words, slot);
        return isExact(micros) ? localTimeText(micros) : formatTimestamp(values[slot], 'timestamp_ntz');
      };
    default:
      if (bigints === 'bigint') return (slot) => values[slot];
      return (slot) => {
        const value = nearestNumber(words, slot);
        if (!isExact(value)) throw tooLarge(values[slot], name);
        return value;
      };
  }
}

function nearestNumber(words: Int32Array, slot: number): number {
  const low = words[2 * slot];
  const high = words[2 * slot + 1];
  return high === low >> 31 ? low : high * 2 ** 32 + (low >>> 0);
}

function isExact(whole: number): boolean {
  return Math.abs(whole) <= Number.MAX_SAFE_INTEGER;
}

function tooLarge(value: bigint, column: string): LakesinkError {
  return new LakesinkError(
    'INVALID_VALUE',
    `Column ${quoteName(column)} holds ${value}, which a number cannot hold exactly. Read it as a bigint, by leaving out the option bigints.`,
    { place: { column } },
  );
}

/** A string that is cut from a longer one keeps all of that one in memory, so a stretch is short. */
const STRETCH_BYTES = 1024;

/** A call to the decoder costs more than a short string does, so ASCII is cut from a stretch that is decoded once. */
function textReader({ offsets, data }: ByteStrings): Read<string> {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  const allAscii = isAscii(data.subarray(offsets[0], offsets.at(-1)));
  let [stretch, from] = ['', 0];
  return (slot) => {
    const start = offsets[slot];
    const end = offsets[slot + 1];
    if (end - start > STRETCH_BYTES / 4 || !(allAscii || isAsciiBetween(data, start, end)))
      return bytes.toString('utf8', start, end);
    if (start < from || end > from + stretch.length) {
      from = start;
      stretch = bytes.toString('latin1', start, start + STRETCH_BYTES);
    }
    return stretch.slice(start - from, end - from);
  };
}

function isAsciiBetween(data: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (data[at] >= 0x80) return false;
  return true;
}

/** Batches often share a dictionary, whose items are then decoded once for all of them. */
const decodedItems = new WeakMap<ByteStrings, (string | undefined)[]>();

function codedTextReader({ codes, dictionary }: DictionaryColumn): Read<string> {
  const { offsets, data } = dictionary;
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  const items =
    decodedItems.get(dictionary) ?? new Array<string | undefined>(offsets.length - 1).fill(undefined);
  decodedItems.set(dictionary, items);
  return (slot) => {
    const code = codes[slot];
    items[code] ??= bytes.toString('utf8', offsets[code], offsets[code + 1]);
    return items[code];
  };
}

function listReader(type: DataType, { offsets, items }: ListColumn, bigints: BigintsAs, name: string): Read {
  const reader = (partType: DataType, part: Column): Read =>
    orNull(presentReader(partType, part, bigints, name), part.validity);
  if (type.kind === 'array') {
    const readItem = reader(type.element, items);
    return (slot) => {
      const start = offsets[slot];
      const array = new Array<unknown>(offsets[slot + 1] - start);
      for (let at = 0; at < array.length; at++) array[at] = readItem(start + at);
      return array;
    };
  }
  if (type.kind !== 'map' || items.layout !== 'struct')
    throw new TypeError(`A list cannot hold ${type.kind}`);
  const [readKey, readValue] = [reader(type.key, items.children[0]), reader(type.value, items.children[1])];
  return (slot) => {
    const map = new Map<unknown, unknown>();
    for (let at = offsets[slot]; at < offsets[slot + 1]; at++) map.set(readKey(at), readValue(at));
    return map;
  };
}

/** Joins the readers of a record's fields, and their columns' nulls, into a reader of the record. */
type JoinReaders = (readers: readonly Read[], validities: readonly Validity[]) => Read<Row>;

/** By the fields' names and kinds. Each file has a schema of its own, and V8 should optimise one function for all. */
const joiners = new Map<string, JoinReaders>();
const MAX_JOINERS = 256;

function recordReader(fields: readonly Field[], columns: readonly Column[], readers: Read[]): Read<Row> {
  const key = JSON.stringify(fields.map(({ name, type }) => [name, type.kind]));
  let join = joiners.get(key);
  if (!join) {
    const names = fields.map(({ name }) => name);
    join = joinInLiteral(names) ?? joinInLoop(names);
    if (joiners.size === MAX_JOINERS) joiners.clear();
    joiners.set(key, join);
  }
  return join(
    readers,
    columns.map(({ validity }) => validity),
  );
}

/** V8 keeps the properties of a larger literal in a hash table, and then generated code gains nothing. */
const MAX_LITERAL_FIELDS = 1000;

/**
 * Generates a function that makes each record as one object literal, with a call site for each field. The only
 * text of the user's in it is names, as JSON string literals. It gives undefined where Node.js forbids this.
 */
function joinInLiteral(names: readonly string[]): JoinReaders | undefined {
  if (names.length > MAX_LITERAL_FIELDS) return undefined;
  const bindings = names.map((_, at) => `const read${at} = readers[${at}], valid${at} = validities[${at}];`);
  const properties = names.map((name, at) => {
    // Without the brackets, this one name would set the record's prototype.
    const key = name === '__proto__' ? '["__proto__"]' : JSON.stringify(name);
    return `${key}: valid${at} && valid${at}[slot] === 0 ? null : read${at}(slot)`;
  });
  const source = `'use strict';\n${bindings.join('\n')}\nreturn (slot) => ({ ${properties.join(',\n')} });`;
  try {
    return new Function('readers', 'validities', source) as JoinReaders;
  } catch (error) {
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}

function joinInLoop(names: readonly string[]): JoinReaders {
  // A copy of this owns every name, so that assigning to `__proto__` sets a value and not a prototype.
  const blank: Row = Object.fromEntries(names.map((name) => [name, null]));
  return (readers, validities) => (slot) => {
    const record = { ...blank };
    for (let at = 0; at < names.length; at++)
      if (validities[at]?.[slot] !== 0) record[names[at]] = readers[at](slot);
    return record;
  };
}
