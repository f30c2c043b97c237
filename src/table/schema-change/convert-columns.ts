import { serialize } from 'node:v8';
import type { Column, ColumnBatch, ListColumn, Validity } from '../../data/batches/batch.js';
import { BatchBuilder, builderFor } from '../../data/batches/builders/batch-builder.js';
import { type Cast, castBetween, emptyCast } from '../../data/batches/cast.js';
import { constantColumn } from '../../data/batches/select-rows.js';
import { toRows } from '../../data/rows/to-rows.js';
import {
  type DataType,
  type Field,
  indexOfField,
  isNumeric,
  isScalar,
  itemType,
  quoteName,
  type ScalarType,
  type Schema,
  sameType,
} from '../../data/schema/types.js';
import { cellReader, partsOf, scalarOf } from '../../data/values/cell.js';
import { Misfit, within } from '../../data/values/misfit.js';
import { formatScalar, parseScalar } from '../../data/values/scalar-text.js';
import { LakesinkError } from '../../errors.js';
import { valuePrinter } from '../../formats/json/json-writer.js';
import { messageParser } from '../../formats/json/message-parser.js';
import { DROPPED, isList } from '../../table-formats/schema-change.js';

/** Gives the first `length` rows of a column another type, or throws a Misfit for a value that it cannot keep. */
type Convert = (column: Column, length: number) => Column;

/** Adds the name of a field to an error that arose in it. */
type Place = (error: unknown, name: string) => unknown;

const TEXT: ScalarType = { kind: 'string' };
const ADVICE = 'Update or delete such rows first, or choose another type. The table is as it was.';

/** Plans how the rows of a table's `file` take on a new schema. `renamed` is as in a `SchemaChange`. */
export function batchConverter(
  renamed: Schema,
  to: Schema,
): (batch: ColumnBatch, file: string) => ColumnBatch {
  const convert = fieldsConverter(renamed.fields, to.fields);
  return ({ columns, numRows }, file) => {
    const placed: Place = (error, column) =>
      error instanceof Misfit ? error.at({ file, column }, 'INVALID_VALUE', ADVICE) : error;
    return { schema: to, numRows, columns: convert(columns, numRows, null, placed) };
  };
}

/** Matches fields by name. */
function fieldsConverter(
  from: readonly Field[],
  to: readonly Field[],
): (columns: readonly Column[], length: number, parent: Validity, placed: Place) => Column[] {
  // A field that has no place in the new type, and that nobody asked to drop, is converted only to see that it is null.
  const homeless = from.filter(({ name }) => name !== DROPPED && indexOfField(to, name) < 0);
  const plans = [...to, ...homeless].map((field, index) => {
    const source = indexOfField(from, field.name);
    if (source < 0) return { field, source, convert: undefined };
    const { type } = from[source];
    const convert =
      index < to.length ? converter(type, field.type) : onlyNulls(type, { kind: 'struct', fields: to });
    return { field, source, convert };
  });
  return (columns, length, parent, placed) =>
    plans
      .map(({ field: { name, type, nullable }, source, convert }) => {
        try {
          const column = convert?.(columns[source], length) ?? constantColumn(type, null, length);
          if (!nullable && column.validity?.some((present, row) => !present && parent?.[row] !== 0))
            throw new Misfit(null, type, 'it is declared not null');
          return column;
        } catch (error) {
          throw placed(error, name);
        }
      })
      .slice(0, to.length);
}

function converter(from: DataType, to: DataType): Convert {
  if (sameType(from, to)) return (column) => column;
  if (from.kind === 'struct' && to.kind === 'struct') {
    const convert = fieldsConverter(from.fields, to.fields);
    const placed: Place = (error, name) => within(error, `.${quoteName(name)}`);
    return (column, length) =>
      column.layout === 'struct'
        ? { ...column, children: convert(column.children, length, column.validity, placed) }
        : column;
  }
  if (isList(from) && isList(to) && from.kind === to.kind) {
    const convert = converter(itemType(from), itemType(to));
    const keysChange = from.kind === 'map' && to.kind === 'map' && !sameType(from.key, to.key);
    return (column, length) => {
      if (column.layout !== 'list') return column;
      const converted = { ...column, items: convert(column.items, column.offsets[length]) };
      if (keysChange) checkKeys(to, converted, length);
      return converted;
    };
  }
  if (to.kind === 'string') return toText(from);
  if (from.kind === 'string') return fromText(to);
  if (isList(from) && (from.kind === 'array' || to.kind !== 'struct'))
    return byCell(from, to, emptyCast(from, to));
  if (!isScalar(from) && !isScalar(to)) {
    const [print, parse] = [toText(from), fromText(to)];
    return (column, length) => parse(print(column, length), length);
  }
  const cast = castBetween(from, to);
  return cast ? byCell(from, to, cast) : onlyNulls(from, to);
}

/** `cast` is given no nulls. */
function byCell(from: DataType, to: DataType, cast: Cast): Convert {
  return (column, length) => {
    const [read, builder] = [cellReader(from, column), builderFor(to)];
    builder.reserve(length);
    for (let row = 0; row < length; row++) {
      const cell = read(row);
      builder.append(cell === null ? null : cast(cell));
    }
    return builder.finish();
  };
}

function onlyNulls(from: DataType, to: DataType): Convert {
  return (column, length) => {
    const row = column.validity ? column.validity.indexOf(1) : 0;
    if (row < 0 || row >= length) return constantColumn(to, null, length);
    throw new Misfit(valuesOf(from, column, length)[row], to);
  };
}

/** A scalar becomes the text that a CSV file would have for it, and a nested value becomes JSON. */
function toText(from: DataType): Convert {
  if (isScalar(from)) return byCell(from, TEXT, (cell) => formatScalar(from, scalarOf(cell)));
  const printer = valuePrinter(from, false);
  return (column, length) => {
    const [textOf, builder] = [printer.textOf(column), builderFor(TEXT)];
    builder.reserve(length);
    for (let row = 0; row < length; row++) builder.append(column.validity?.[row] === 0 ? null : textOf(row));
    return builder.finish();
  };
}

function fromText(to: DataType): Convert {
  if (!isScalar(to)) return fromJson(to);
  return byCell(TEXT, to, (cell) => {
    const text = String(cell);
    if (isNumeric(to) && /^[+-]?0\d/.test(text))
      throw new Misfit(text, to, 'its leading zeros would be lost');
    const value = parseScalar(to, text);
    if (value === undefined) throw new Misfit(text, to);
    return value;
  });
}

function fromJson(to: DataType): Convert {
  return (column, length) => {
    const builder = new BatchBuilder({ fields: [{ name: 'value', type: to, nullable: true }] });
    const [read, parse] = [cellReader(TEXT, column), messageParser(builder)];
    for (let row = 0; row < length; row++) {
      const text = String(read(row));
      try {
        // The text must be one whole value before it is put inside an object.
        JSON.parse(text);
        parse(Buffer.from(`{"value":${text}}`), {});
      } catch (error) {
        if (!(error instanceof SyntaxError || error instanceof LakesinkError)) throw error;
        throw new Misfit(text, to, 'it is not the JSON of such a value');
      }
    }
    return builder.finish().columns[0];
  };
}

/** Two keys that differed as text, such as 1 and 1.0, can be one number. */
function checkKeys(type: DataType, column: ListColumn, length: number): void {
  const read = cellReader(type, column);
  for (let row = 0; row < length; row++) {
    const keys = partsOf(read(row) ?? []).map((entry) => serialize(partsOf(entry)[0]).toString('latin1'));
    if (new Set(keys).size < keys.length)
      throw new Misfit(valuesOf(type, column, length)[row], type, 'two of its keys would be the same');
  }
}

function valuesOf(type: DataType, column: Column, numRows: number): unknown[] {
  const schema = { fields: [{ name: 'value', type, nullable: true }] };
  return toRows({ schema, numRows, columns: [column] }).map(({ value }) => value);
}
