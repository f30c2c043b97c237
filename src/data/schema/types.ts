/** The types that take no parameters. */
export const SIMPLE_KINDS = [
  'boolean',
  'tinyint',
  'smallint',
  'int',
  'bigint',
  'float',
  'double',
  'string',
  'binary',
  'date',
  'timestamp',
  'timestamp_ntz',
] as const;

export type SimpleKind = (typeof SIMPLE_KINDS)[number];

export interface DecimalType {
  readonly kind: 'decimal';
  readonly precision: number;
  readonly scale: number;
}

/** A type whose values have no parts. */
export type ScalarType = { readonly kind: SimpleKind } | DecimalType;

/** Elements and map values may always be null; map keys never. */
export type NestedType =
  | { readonly kind: 'array'; readonly element: DataType }
  | { readonly kind: 'map'; readonly key: DataType; readonly value: DataType }
  | { readonly kind: 'struct'; readonly fields: readonly Field[] };

/** A column's type, as plain data. */
export type DataType = ScalarType | NestedType;

/** A column, or a field of a struct. */
export interface Field {
  readonly name: string;
  readonly type: DataType;
  readonly nullable: boolean;
  /** The number by which a table format knows the field in its files. A reader then goes by this, and not by the name. */
  readonly id?: number;
}

/** The columns of a table or of some rows, as plain data. */
export interface Schema {
  readonly fields: readonly Field[];
}

/** One row: values by column name. */
export type Row = Record<string, unknown>;

export function isScalar(type: DataType): type is ScalarType {
  return type.kind !== 'array' && type.kind !== 'map' && type.kind !== 'struct';
}

/** What a list column holds: an array's elements, or a map's entries as `struct<key, value>`. */
export function itemType(type: Extract<DataType, { kind: 'array' | 'map' }>): DataType {
  if (type.kind === 'array') return type.element;
  const key = { name: 'key', type: type.key, nullable: false };
  return { kind: 'struct', fields: [key, { name: 'value', type: type.value, nullable: true }] };
}

/** The form in which names are compared: letter case does not tell columns apart. */
export function foldName(name: string): string {
  return name.toLowerCase();
}

/** The position of the field with this name, letter case aside, or -1. */
export function indexOfField(fields: readonly Field[], name: string): number {
  const folded = foldName(name);
  return fields.findIndex((field) => foldName(field.name) === folded);
}

/** A name as it is written in DDL and conditions: in backticks unless it is a plain word. */
export function quoteName(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) ? name : `\`${name.replaceAll('`', '``')}\``;
}

/** The path of a column, when `parent` is empty, or of a struct's field. */
export const fieldPath = (parent: string, name: string): string =>
  `${parent}${parent && '.'}${quoteName(name)}`;
/** The path of an array's elements or a map's values. */
export const itemPath = (parent: string): string => `${parent}[]`;
/** The path of a map's keys. */
export const keyPath = (parent: string): string => `${parent}{}`;

/** A type as DDL. */
export function formatType(type: DataType): string {
  switch (type.kind) {
    case 'decimal':
      return `decimal(${type.precision},${type.scale})`;
    case 'array':
      return `array<${formatType(type.element)}>`;
    case 'map':
      return `map<${formatType(type.key)},${formatType(type.value)}>`;
    case 'struct':
      return `struct<${type.fields.map((field) => formatField(field, ': ')).join(', ')}>`;
    default:
      return type.kind;
  }
}

/** A schema as DDL, which `parseSchema` reads back. */
export function formatSchema(schema: Schema): string {
  return schema.fields.map((field) => formatField(field, ' ')).join(', ');
}

export function sameType(a: DataType, b: DataType): boolean {
  return a === b || formatType(a) === formatType(b);
}

function formatField({ name, type, nullable }: Field, separator: string): string {
  return `${quoteName(name)}${separator}${formatType(type)}${nullable ? '' : ' not null'}`;
}

export function isNumeric({ kind }: DataType): boolean {
  return /int$|^(float|double|decimal)$/.test(kind);
}

export function isFloating({ kind }: DataType): boolean {
  return kind === 'float' || kind === 'double';
}
