import { LakesinkError } from '../../errors.js';
import { isRecord } from '../rows/to-cell.js';
import { showValue } from '../values/misfit.js';
import type { Timestamp } from '../values/timestamp.js';
import { checkSchema } from './check-schema.js';
import { type DataType, type Field, quoteName, type Schema, type SimpleKind } from './types.js';

/** The key of a property that exists only for the compiler. */
declare const VALUES: unique symbol;

/** A schema that tells the compiler its rows: `In` as they may be written, and `Out` as a scan gives them. */
export interface TypedSchema<In, Out> extends Schema {
  readonly [VALUES]?: { readonly written: In; readonly scanned: Out };
}

/** A column's type, with the JavaScript values that it takes (`In`) and gives (`Out`). */
export class ColumnType<In = unknown, Out = unknown, Nullable extends boolean = boolean> {
  declare readonly [VALUES]: { readonly written: In; readonly scanned: Out };

  constructor(
    readonly type: DataType,
    readonly nullable: Nullable,
  ) {}

  /** The same type, for a column in which every row must have a value. */
  notNull(): ColumnType<In, Out, false> {
    return new ColumnType(this.type, false);
  }
}

type Shape = Readonly<Record<string, ColumnType>>;
type Written<C extends ColumnType> = C[typeof VALUES]['written'];
type Scanned<C extends ColumnType> = C[typeof VALUES]['scanned'];
type RequiredKeys<S extends Shape> = { [K in keyof S]: S[K]['nullable'] extends false ? K : never }[keyof S];
/** Makes an editor show one plain object type. */
type Flat<T> = { [K in keyof T]: T[K] } & {};

type WrittenRow<S extends Shape> = Flat<
  { [K in RequiredKeys<S>]: Written<S[K]> } & {
    [K in Exclude<keyof S, RequiredKeys<S>>]?: Written<S[K]> | null | undefined;
  }
>;

type ScannedRow<S extends Shape> = Flat<{
  -readonly [K in keyof S]: S[K]['nullable'] extends false ? Scanned<S[K]> : Scanned<S[K]> | null;
}>;

/** A map whose keys may be strings can also be written as an object. */
type WrittenMap<Key, Value> =
  ReadonlyMap<Key, Value> | (string extends Key ? Readonly<Record<string, Value>> : never);

/** A row that may be written under this schema. Nullable columns are optional. */
export type RowOf<S extends Schema> = S extends TypedSchema<infer In, unknown> ? In : never;

/** A row as a scan of this schema gives it. */
export type ScannedRowOf<S extends Schema> = S extends TypedSchema<unknown, infer Out> ? Out : never;

/**
 * Builds a schema that types its rows, as in `schema({ id: t.bigint().notNull(), name: t.string() })`.
 * The columns are in the order of the object's keys, in which JavaScript puts whole numbers first.
 */
export function schema<S extends Shape>(columns: S): TypedSchema<WrittenRow<S>, ScannedRow<S>> {
  const built = { fields: fieldsOf(columns) };
  checkSchema(built);
  return built;
}

/** The types for `schema`. Each is nullable until `notNull()` is called on it. */
export const t = {
  boolean: simple<boolean, boolean>('boolean'),
  tinyint: simple<number | bigint, number>('tinyint'),
  smallint: simple<number | bigint, number>('smallint'),
  int: simple<number | bigint, number>('int'),
  bigint: simple<number | bigint, bigint>('bigint'),
  float: simple<number, number>('float'),
  double: simple<number, number>('double'),
  string: simple<string, string>('string'),
  binary: simple<Uint8Array, Uint8Array>('binary'),
  date: simple<string | Date, string>('date'),
  timestamp: simple<Date | string, Timestamp>('timestamp'),
  timestampNtz: simple<string | Date, string>('timestamp_ntz'),

  decimal(precision: number, scale = 0): ColumnType<string | number | bigint, string, true> {
    return new ColumnType({ kind: 'decimal', precision, scale }, true);
  },

  /** Elements may always be null. */
  array<In, Out>(
    element: ColumnType<In, Out, true>,
  ): ColumnType<readonly (In | null | undefined)[], (Out | null)[], true> {
    return new ColumnType({ kind: 'array', element: nullableType(element, 'The element of an array') }, true);
  },

  /** Values may always be null, and keys never. */
  map<KeyIn, KeyOut, In, Out>(
    key: ColumnType<KeyIn, KeyOut>,
    value: ColumnType<In, Out, true>,
  ): ColumnType<WrittenMap<KeyIn, In | null | undefined>, Map<KeyOut, Out | null>, true> {
    const keyType = checked(key, 'The key of a map').type;
    return new ColumnType(
      { kind: 'map', key: keyType, value: nullableType(value, 'The value of a map') },
      true,
    );
  },

  struct<S extends Shape>(fields: S): ColumnType<WrittenRow<S>, ScannedRow<S>, true> {
    return new ColumnType({ kind: 'struct', fields: fieldsOf(fields) }, true);
  },
} as const;

function simple<In, Out>(kind: SimpleKind): () => ColumnType<In, Out, true> {
  return () => new ColumnType({ kind }, true);
}

function fieldsOf(shape: unknown): Field[] {
  if (!isRecord(shape))
    throw invalid(`Expected an object such as { id: t.int() }, and got ${showValue(shape)}.`);
  return Object.entries(shape).map(([name, given]) => {
    const { type, nullable } = checked(given, `Column ${quoteName(name)}`);
    return { name, type, nullable };
  });
}

function checked(given: unknown, what: string): ColumnType {
  if (given instanceof ColumnType) return given;
  throw invalid(`${what} needs a type such as t.int(), with its parentheses, and got ${showValue(given)}.`);
}

function nullableType(given: unknown, what: string): DataType {
  const { type, nullable } = checked(given, what);
  if (!nullable) throw invalid(`${what} may always be null, so leave out its notNull().`);
  return type;
}

function invalid(message: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', message);
}
