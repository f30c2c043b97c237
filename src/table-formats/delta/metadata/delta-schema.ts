import type { Json } from '../../../commit-protocol/table-state.js';
import { tooDeep } from '../../../data/schema/check-schema.js';
import { MAX_DEPTH } from '../../../data/schema/limits.js';
import {
  type DataType,
  type Field,
  quoteName,
  SIMPLE_KINDS,
  type SimpleKind,
} from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import { isRecord, parseKeepingNumbers, stringifyKeepingNumbers } from './exact-json.js';

// A schema as Delta writes it in `schemaString`. It says more than a lakesink schema can, so a change is made to
// these objects, and they are never rebuilt from lakesink's.

export type DeltaType =
  | string
  | { readonly type: 'struct'; readonly fields: readonly DeltaField[] }
  | { readonly type: 'array'; readonly elementType: DeltaType; readonly containsNull: boolean }
  | {
      readonly type: 'map';
      readonly keyType: DeltaType;
      readonly valueType: DeltaType;
      readonly valueContainsNull: boolean;
    };

export interface DeltaField {
  readonly name: string;
  readonly type: DeltaType;
  readonly nullable: boolean;
  readonly metadata?: Readonly<Record<string, Json | undefined>>;
}

export const COLUMN_ID = 'delta.columnMapping.id';
export const PHYSICAL_NAME = 'delta.columnMapping.physicalName';

/** The types that Delta calls by another name. */
const DELTA_NAMES: Partial<Record<SimpleKind, string>> = {
  tinyint: 'byte',
  smallint: 'short',
  int: 'integer',
  bigint: 'long',
};

export function parseDeltaSchema(schemaString: string): readonly DeltaField[] {
  const root = parseKeepingNumbers(schemaString);
  if (isDeltaType(root) && typeof root !== 'string' && root.type === 'struct') return root.fields;
  throw new LakesinkError('TABLE_DAMAGED', "The schema in the table's Delta log is not a valid one.");
}

export function formatDeltaSchema(fields: readonly DeltaField[]): string {
  return stringifyKeepingNumbers({ type: 'struct', fields });
}

/** A kind of type that is not known passes, so that `toField` can refuse it by its column. */
function isDeltaType(json: unknown): json is DeltaType {
  if (!isRecord(json)) return typeof json === 'string';
  if (json.type === 'array') return isDeltaType(json.elementType);
  if (json.type === 'map') return isDeltaType(json.keyType) && isDeltaType(json.valueType);
  if (json.type !== 'struct') return typeof json.type === 'string';
  return (
    Array.isArray(json.fields) &&
    json.fields.every((field) => isRecord(field) && typeof field.name === 'string' && isDeltaType(field.type))
  );
}

export function deltaTypeName(kind: SimpleKind): string {
  return DELTA_NAMES[kind] ?? kind;
}

/** A field in lakesink's terms. With `physical`, it and the fields inside it have the names and ids that files use. */
export function toField(column: DeltaField, physical = false): Field {
  function convertField(field: DeltaField, depth: number): Field {
    const converted = {
      name: field.name,
      type: convertType(field.type, depth),
      nullable: field.nullable !== false,
    };
    return physical ? { ...converted, ...physicalIdentity(field) } : converted;
  }

  function convertType(type: DeltaType, depth: number): DataType {
    if (depth > MAX_DEPTH) throw tooDeep(column.name);
    if (typeof type === 'string') return scalarType(type, column.name);
    const inner = (part: DeltaType): DataType => convertType(part, depth + 1);
    const kind = type.type;
    if (kind === 'array') return { kind, element: inner(type.elementType) };
    if (kind === 'map') return { kind, key: inner(type.keyType), value: inner(type.valueType) };
    if (kind === 'struct')
      return { kind, fields: type.fields.map((field) => convertField(field, depth + 1)) };
    throw unknownType(kind, column.name);
  }

  return convertField(column, 0);
}

function scalarType(name: string, column: string): DataType {
  const kind = SIMPLE_KINDS.find((simple) => deltaTypeName(simple) === name);
  if (kind) return { kind };
  if (/^(var)?char\(\d+\)$/.test(name)) return { kind: 'string' };
  const decimal = /^decimal(?:\( *(\d+) *, *(\d+) *\))?$/.exec(name);
  if (!decimal) throw unknownType(name, column);
  return { kind: 'decimal', precision: Number(decimal[1] ?? 10), scale: Number(decimal[2] ?? 0) };
}

function unknownType(name: string, column: string): LakesinkError {
  return new LakesinkError(
    'UNSUPPORTED',
    `Column ${quoteName(column)} has the Delta type ${JSON.stringify(name)}, which lakesink does not have.`,
    { place: { column } },
  );
}

function physicalIdentity({ name, metadata }: DeltaField): Pick<Field, 'name' | 'id'> {
  const [physicalName, id] = [metadata?.[PHYSICAL_NAME], metadata?.[COLUMN_ID]];
  if (typeof physicalName === 'string' && typeof id === 'number') return { name: physicalName, id };
  throw new LakesinkError(
    'TABLE_DAMAGED',
    `The table uses column mapping, but its log gives no physical name and id for ${quoteName(name)}.`,
    { place: { column: name } },
  );
}

/** A type and all the types inside it. */
export function typesWithin(type: DeltaType): DeltaType[] {
  if (typeof type === 'string') return [type];
  if (type.type === 'array') return [type, ...typesWithin(type.elementType)];
  if (type.type === 'map') return [type, ...typesWithin(type.keyType), ...typesWithin(type.valueType)];
  return [type, ...(type.fields ?? []).flatMap((field) => typesWithin(field.type))];
}

/** The columns and all the fields inside them. */
export function fieldsWithin(fields: readonly DeltaField[]): DeltaField[] {
  return typesWithin({ type: 'struct', fields }).flatMap((type) =>
    typeof type !== 'string' && type.type === 'struct' ? type.fields : [],
  );
}
