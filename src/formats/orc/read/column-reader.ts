import type { Column } from '../../../data/batches/batch.js';
import { fixedColumn } from '../../../data/batches/batch.js';
import { takeColumn } from '../../../data/batches/select-rows.js';
import { spellColumn } from '../../../data/meanings/meaning.js';
import { type DataType, type NestedType, quoteName } from '../../../data/schema/types.js';
import { Misfit, within } from '../../../data/values/misfit.js';
import { StreamKind } from '../messages.js';
import { BooleanDecoder, ByteDecoder } from './byte-decoders.js';
import { bytesReader, unsignedOf } from './bytes-readers.js';
import type { ColumnSource, ValueReader } from './column-source.js';
import { Lookahead, offsetsOf, sumOf } from './column-source.js';
import { decimalReader } from './decimal-reader.js';
import type { TypeNode } from './file-schema.js';
import { dateReader, timestampReader } from './time-readers.js';

/** About the most that a duration or a time takes as text. */
const SPELLED_BYTES = 32;

/** Reads a column of one stripe, with its nulls and all below it. */
export function columnReader(node: TypeNode, sourceOf: (id: number) => ColumnSource): ValueReader {
  const source = sourceOf(node.id);
  const stored = valueReader(
    node.stored ?? node.type,
    source,
    node.children.map((child) => columnReader(child, sourceOf)),
  );
  const spell = node.type.kind === 'string' ? node.meaning?.spell : undefined;
  const values = spell ? fixed(SPELLED_BYTES, (count) => spellColumn(stored.read(count), spell)) : stored;
  if (!source.has(StreamKind.present)) return values;
  const bits = new BooleanDecoder(source.stream(StreamKind.present));
  const present = new Lookahead<Uint8Array>(Uint8Array, (count) => bits.read(count));
  const nullSize = slotSize(node.type);
  return {
    measure(count, limit) {
      if (count > limit) return count;
      const filled = sumOf(present.peek(count));
      return count + nullSize * (count - filled) + values.measure(filled, limit);
    },
    read(count) {
      const validity = present.take(count);
      const filled = sumOf(validity);
      return filled === count ? values.read(count) : spread(values.read(filled), validity);
    },
  };
}

/** At most how many bytes a null takes. */
function slotSize(type: DataType): number {
  if (type.kind === 'struct') return type.fields.reduce((sum, field) => sum + slotSize(field.type), 0);
  return type.kind === 'decimal' ? 16 : 8;
}

function valueReader(type: DataType, source: ColumnSource, children: readonly ValueReader[]): ValueReader {
  const data = source.stream(StreamKind.data);
  switch (type.kind) {
    case 'boolean': {
      const decoder = new BooleanDecoder(data);
      return fixed(1, (count) => ({ layout: 'boolean', validity: null, values: decoder.read(count) }));
    }
    case 'tinyint': {
      const decoder = new ByteDecoder(data);
      return fixed(4, (count) => ({ layout: 'int32', validity: null, values: decoder.read(count) }));
    }
    case 'smallint':
    case 'int': {
      const decoder = source.integers(StreamKind.data, true);
      const bits = type.kind === 'int' ? 32 : 16;
      return fixed(4, (count) => ({ layout: 'int32', validity: null, values: decoder.read32(count, bits) }));
    }
    case 'bigint': {
      const decoder = source.integers(StreamKind.data, true);
      return fixed(8, (count) => fixedColumn('int64', decoder.read64(count).buffer));
    }
    case 'float':
      return fixed(4, (count) => fixedColumn('float32', data.take(4 * count).slice().buffer));
    case 'double':
      return fixed(8, (count) => fixedColumn('float64', data.take(8 * count).slice().buffer));
    case 'decimal':
      return decimalReader(source, type);
    case 'string':
    case 'binary':
      return bytesReader(source, type.kind);
    case 'date':
      return dateReader(source);
    case 'timestamp':
    case 'timestamp_ntz':
      return timestampReader(source, type.kind);
    case 'array':
      return listReader(source, children[0]);
    case 'map':
      return listReader(source, entryReader(type, children));
    case 'struct':
      return structReader(
        type.fields.map((field) => field.name),
        children,
      );
  }
}

function fixed(size: number, read: (count: number) => Column): ValueReader {
  return { measure: (count) => size * count, read };
}

function listReader(source: ColumnSource, items: ValueReader): ValueReader {
  const lengths = unsignedOf(source, StreamKind.length);
  return {
    measure(count, limit) {
      const total = sumOf(lengths.peek(count));
      return 4 * count + (4 * total > limit ? 4 * total : items.measure(total, limit));
    },
    read(count) {
      const offsets = offsetsOf(lengths.take(count));
      return { layout: 'list', validity: null, offsets, items: items.read(offsets[count]) };
    },
  };
}

function structReader(names: readonly string[], children: readonly ValueReader[]): ValueReader {
  function readChild(index: number, count: number): Column {
    try {
      return children[index].read(count);
    } catch (error) {
      throw within(error, `.${quoteName(names[index])}`);
    }
  }
  return {
    measure: (count, limit) =>
      children.reduce((sum, child) => (sum > limit ? sum : sum + child.measure(count, limit)), 0),
    read: (count) => ({
      layout: 'struct',
      validity: null,
      children: names.map((_, index) => readChild(index, count)),
    }),
  };
}

function entryReader(
  type: Extract<NestedType, { kind: 'map' }>,
  [keys, values]: readonly ValueReader[],
): ValueReader {
  function readKeys(count: number): Column {
    const column = keys.read(count);
    if (column.validity) throw new Misfit(null, type.key, "a map's key cannot be null");
    return column;
  }
  return structReader(['key', 'value'], [{ measure: keys.measure, read: readKeys }, values]);
}

/** Spreads a column's values over the rows that `present` marks, and makes the other rows null. */
function spread(column: Column, present: Uint8Array): Column {
  // For each row, and for the end, this counts the marked rows that come before it.
  const before = offsetsOf(present);
  const rows = before.subarray(0, present.length);
  const own = column.validity;
  const validity = own ? present.map((marked, row) => marked && own[rows[row]]) : present;
  switch (column.layout) {
    case 'bytes':
    case 'list':
      return { ...column, validity, offsets: before.map((item) => column.offsets[item]) };
    case 'struct':
      return { layout: 'struct', validity, children: column.children.map((child) => spread(child, present)) };
    default:
      return { ...takeColumn({ ...column, validity: null }, rows), validity };
  }
}
