// In a table format such as Delta Lake, a schema changes while the files stay as they are. Since a file was written,
// fields at any depth may have been added, dropped, renamed or widened.
import type { Column } from '../../../data/batches/batch.js';
import { conformer } from '../../../data/batches/conform.js';
import { constantColumn } from '../../../data/batches/select-rows.js';
import {
  type DataType,
  type Field,
  foldName,
  indexOfField,
  isScalar,
  itemType,
  sameType,
} from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import type { StoredRead } from '../../file-format.js';
import { Repetition } from '../constants.js';
import { findColumns, schemaOf } from './file-reader.js';
import { type Footer, readFooter, type Source } from './footer.js';
import { type PlacedBatch, readGroups } from './read-stored.js';
import type { Element } from './schema-tree.js';

/** A Parquet file whose footer has been read. */
export interface EvolvedFile {
  readonly numRows: number;
  /** Finds fields by their ids if `schema` has ids, and otherwise by their names. One that the file lacks is null. */
  read(request: Pick<StoredRead, 'schema' | 'columns' | 'mayMatch'>): AsyncGenerator<PlacedBatch>;
}

/** `name` is for errors. The caller closes the file. */
export async function openEvolved(file: ReadableFile, name: string): Promise<EvolvedFile> {
  const source: Source = { file, name, damaged: 'TABLE_DAMAGED' };
  const stored = await readFooter(source);
  return {
    numRows: stored.groups.reduce((sum, group) => sum + group.numRows, 0),
    async *read(request) {
      // The table's schema alone says what columns there are, so a pandas index is not one.
      const footer = { ...namedByIds(stored, request.schema.fields, name), index: undefined };
      const columns = findColumns(source, footer, request.columns);
      const found = schemaOf(columns).fields;
      const reshapers = found.map((field) =>
        reshaper(field, request.columns.fields[indexOfField(request.columns.fields, field.name)], name),
      );
      const schema = { fields: reshapers.map(({ field }) => field) };
      const conform = conformer(schema, request.columns, { heading: `${name} does not match its table` });
      for await (const { batch, position } of readGroups(source, footer, columns, request)) {
        const { numRows } = batch;
        const reshaped = batch.columns.map((column, at) => reshapers[at].reshape(column, numRows));
        yield {
          batch: conform({ schema, numRows, columns: reshaped }, { file: name, row: position + 1 }),
          position,
        };
      }
    },
  };
}

/** Gives each of the file's fields the name that its id has in `fields`. No other field keeps such a name. */
function namedByIds(footer: Footer, fields: readonly Field[], file: string): Footer {
  if (fields.every(({ id }) => id === undefined)) return footer;
  if (footer.columns.every(({ id }) => id === undefined)) {
    const message = `${file} has no field ids, and its table finds columns by them. Write its rows to the table again.`;
    throw new LakesinkError('TABLE_DAMAGED', message, { place: { file } });
  }
  const all = fields.flatMap(withDescendants);
  const names = new Map(all.map(({ id, name }) => [id, name]));
  const taken = new Set(all.map(({ name }) => foldName(name)));
  function rename(element: Element): Element {
    const { id, name, repetition, children } = element;
    // The name of a repeated group tells how a list is laid out.
    const isInTheWay = taken.has(foldName(name)) && repetition !== Repetition.REPEATED;
    const wanted = id === undefined ? undefined : names.get(id);
    return { ...element, name: wanted ?? (isInTheWay ? `${name}\0` : name), children: children.map(rename) };
  }
  return { ...footer, columns: footer.columns.map(rename) };
}

function withDescendants(field: Field): Field[] {
  return [field, ...fieldsIn(field.type).flatMap(withDescendants)];
}

function fieldsIn(type: DataType): readonly Field[] {
  if (type.kind === 'array') return fieldsIn(type.element);
  if (type.kind === 'map') return [...fieldsIn(type.key), ...fieldsIn(type.value)];
  return type.kind === 'struct' ? type.fields : [];
}

type Reshape = (column: Column, length: number) => Column;

/** Plans how a column takes on the wanted type. Whether it may be null is left for `conformer` to check. */
function reshaper(found: Field, wanted: Field, file: string): { field: Field; reshape: Reshape } {
  function between(from: DataType, to: DataType): Reshape {
    if (from.kind === 'struct' && to.kind === 'struct') return betweenStructs(from.fields, to.fields);
    if ((from.kind === 'array' && to.kind === 'array') || (from.kind === 'map' && to.kind === 'map')) {
      const reshape = between(itemType(from), itemType(to));
      return (column, length) =>
        column.layout === 'list'
          ? { ...column, items: reshape(column.items, column.offsets[length]) }
          : column;
    }
    if (sameType(from, to)) return unchanged;
    const widen = isScalar(from) && WIDENINGS[`${from.kind} to ${to.kind}`];
    if (widen) return widen;
    const schema = { fields: [{ name: wanted.name, type: from, nullable: true }] };
    const target = { fields: [{ name: wanted.name, type: to, nullable: true }] };
    const conform = conformer(schema, target, { heading: `${file} does not match its table` });
    return (column, numRows) => conform({ schema, numRows, columns: [column] }, { file }).columns[0];
  }

  function betweenStructs(from: readonly Field[], to: readonly Field[]): Reshape {
    const makers = to.map(({ name, type }): ((children: readonly Column[], length: number) => Column) => {
      const source = indexOfField(from, name);
      if (source < 0) return (_, length) => constantColumn(type, null, length);
      const reshape = between(from[source].type, type);
      return (children, length) => reshape(children[source], length);
    });
    return (column, length) =>
      column.layout === 'struct'
        ? { ...column, children: makers.map((make) => make(column.children, length)) }
        : column;
  }

  return { field: { ...wanted, nullable: true }, reshape: between(found.type, wanted.type) };
}

const unchanged: Reshape = (column) => column;

const toDouble: Reshape = (column) =>
  column.layout === 'int32' || column.layout === 'float32'
    ? { layout: 'float64', validity: column.validity, values: new Float64Array(column.values) }
    : column;

/** The changes of type that keep every value as it is, and so need not look at each. */
const WIDENINGS: Readonly<Record<string, Reshape | undefined>> = {
  'tinyint to smallint': unchanged,
  'tinyint to int': unchanged,
  'smallint to int': unchanged,
  'tinyint to double': toDouble,
  'smallint to double': toDouble,
  'int to double': toDouble,
  'float to double': toDouble,
  'string to binary': unchanged,
  // Some writers do not mark which of the two a file holds.
  'timestamp to timestamp_ntz': unchanged,
  'timestamp_ntz to timestamp': unchanged,
};
