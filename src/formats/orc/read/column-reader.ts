import type { Column } from '../../../data/batches/batch.js';
import { fixedColumn, layoutOf, wordsOf } from '../../../data/batches/batch.js';
import { takeColumn } from '../../../data/batches/select-rows.js';
import { spellColumn } from '../../../data/meanings/meaning.js';
import type { DecimalType } from '../../../data/schema/types.js';
import { type DataType, type NestedType, quoteName } from '../../../data/schema/types.js';
import { Misfit, within } from '../../../data/values/misfit.js';
import { formatDecimal } from '../../../data/values/numbers.js';
import { StreamKind } from '../messages.js';
import { bytesReader, unsignedOf } from './bytes-readers.js';
import type { ColumnSource, ValueReader } from './column-source.js';
import { Lookahead, offsetsOf, sumOf } from './column-source.js';
import type { TypeNode } from './file-schema.js';
import { BooleanDecoder, ByteDecoder } from './input-stream.js';
import { readVarint } from './integer-decoder.js';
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

/** Each value has a scale of its own, which need not be its column's. */
export function decimalReader(source: ColumnSource, type: DecimalType): ValueReader {
  const data = source.stream(StreamKind.data);
  const secondary = source.integers(StreamKind.secondary, true);
  const layout = layoutOf(type) === 'int64' ? 'int64' : 'int128';
  const width = layout === 'int64' ? 2 : 4;
  const halves = new BigInt64Array(2);
  const value = wordsOf(halves);
  // Rounding to a double cannot bring a value that is too large below this.
  const surelyFits = 0.999 * 10 ** type.precision;

  function rescale(scale: number): void {
    const stored = (halves[1] << 64n) | BigInt.asUintN(64, halves[0]);
    const factor = 10n ** BigInt(Math.abs(type.scale - scale));
    const unscaled = scale <= type.scale ? stored * factor : stored / factor;
    const rounded = scale > type.scale && unscaled * factor !== stored;
    if (rounded || (unscaled < 0n ? -unscaled : unscaled) >= 10n ** BigInt(type.precision)) {
      throw new Misfit(scale < 0 ? `${stored}e${-scale}` : formatDecimal(stored, scale), type);
    }
    halves[0] = unscaled;
    halves[1] = unscaled >> 64n;
  }

  return {
    measure: (count) => 4 * (width + 1) * count,
    read(count) {
      const scales = secondary.read32(count, 8);
      const words = new Int32Array(width * count);
      for (let row = 0; row < count; row++) {
        readVarint(data, value, 0, 4, true);
        if (scales[row] !== type.scale || magnitudeOf(value) >= surelyFits) rescale(scales[row]);
        for (let i = 0; i < width; i++) words[width * row + i] = value[i];
      }
      return { layout, validity: null, values: new BigInt64Array(words.buffer) };
    },
  };
}

/** About the absolute value of four words. */
function magnitudeOf(words: Int32Array): number {
  const sign = words[3] >> 31;
  let magnitude = 0;
  for (let i = 3; i >= 0; i--) magnitude = magnitude * 2 ** 32 + ((words[i] ^ sign) >>> 0);
  return magnitude - sign;
}
