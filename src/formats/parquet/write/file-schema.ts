import { MAX_INT64_PRECISION } from '../../../data/batches/batch.js';
import type { DataType, DecimalType, Field, ScalarType, Schema } from '../../../data/schema/types.js';
import { Converted, Physical, Repetition } from '../constants.js';
import { encodedOnce, type FieldsOf, type Struct, thrift } from './thrift.js';

/** A column as Parquet stores it: one scalar, with the levels that place it in its row. */
export interface Leaf {
  readonly type: ScalarType;
  readonly physical: number;
  readonly path: readonly Uint8Array[];
  readonly maxDefinition: number;
  readonly maxRepetition: number;
}

/** How a column divides into leaves. A map is a list of structs. `name` is the column's, for errors. */
export type Shape = { readonly name: string; readonly optional: boolean } & (
  | { readonly kind: 'leaf'; readonly leaf: number }
  | { readonly kind: 'struct'; readonly children: readonly Shape[] }
  | { readonly kind: 'list'; readonly item: Shape }
);

export interface FileSchema {
  readonly elements: readonly Struct<'SchemaElement'>[];
  readonly leaves: readonly Leaf[];
  /** One for each of the schema's columns. */
  readonly shapes: readonly Shape[];
}

type Annotation = Omit<FieldsOf<'SchemaElement'>, 'name'>;

interface Place {
  readonly path: readonly string[];
  readonly definition: number;
  readonly repetition: number;
}

/** Lays a schema out as Parquet's, with three-level lists and maps. */
export function fileSchema(schema: Schema): FileSchema {
  const elements = [new thrift.SchemaElement({ name: 'schema', num_children: schema.fields.length })];
  const leaves: Leaf[] = [];

  function add({ name, type, nullable: optional, id: field_id }: Field, parent: Place): Shape {
    const place = {
      ...parent,
      path: [...parent.path, name],
      definition: parent.definition + Number(optional),
    };
    const annotation = annotate(type);
    const repetition_type = optional ? Repetition.OPTIONAL : Repetition.REQUIRED;
    elements.push(new thrift.SchemaElement({ name, field_id, repetition_type, ...annotation }));
    const common = { name: place.path[0], optional };
    switch (type.kind) {
      case 'struct':
        return { ...common, kind: 'struct', children: type.fields.map((field) => add(field, place)) };
      case 'array': {
        const [item] = addRepeated('list', [{ name: 'element', type: type.element, nullable: true }], place);
        return { ...common, kind: 'list', item };
      }
      case 'map': {
        const key = { name: 'key', type: type.key, nullable: false };
        const children = addRepeated(
          'key_value',
          [key, { name: 'value', type: type.value, nullable: true }],
          place,
        );
        return { ...common, kind: 'list', item: { ...common, optional: false, kind: 'struct', children } };
      }
      default:
        leaves.push({
          type,
          physical: annotateScalar(type).type,
          path: place.path.map((step) => Buffer.from(step)),
          maxDefinition: place.definition,
          maxRepetition: place.repetition,
        });
        return { ...common, kind: 'leaf', leaf: leaves.length - 1 };
    }
  }

  function addRepeated(
    name: string,
    fields: readonly Field[],
    { path, definition, repetition }: Place,
  ): Shape[] {
    elements.push(
      new thrift.SchemaElement({ name, repetition_type: Repetition.REPEATED, num_children: fields.length }),
    );
    const place = { path: [...path, name], definition: definition + 1, repetition: repetition + 1 };
    return fields.map((field) => add(field, place));
  }

  const shapes = schema.fields.map((field) => add(field, { path: [], definition: 0, repetition: 0 }));
  return { elements: elements.map(encodedOnce), leaves, shapes };
}

function annotate(type: DataType): Annotation {
  switch (type.kind) {
    case 'struct':
      return { num_children: type.fields.length };
    case 'array':
      return { num_children: 1, ...meaning(Converted.LIST, { LIST: new thrift.ListType({}) }) };
    case 'map':
      return { num_children: 1, ...meaning(Converted.MAP, { MAP: new thrift.MapType({}) }) };
    default:
      return annotateScalar(type);
  }
}

function annotateScalar(type: ScalarType): Annotation & { type: number } {
  switch (type.kind) {
    case 'boolean':
      return { type: Physical.BOOLEAN };
    case 'tinyint':
      return { type: Physical.INT32, ...meaning(Converted.INT_8, signed(8)) };
    case 'smallint':
      return { type: Physical.INT32, ...meaning(Converted.INT_16, signed(16)) };
    case 'int':
      return { type: Physical.INT32 };
    case 'bigint':
      return { type: Physical.INT64 };
    case 'float':
      return { type: Physical.FLOAT };
    case 'double':
      return { type: Physical.DOUBLE };
    case 'string':
      return { type: Physical.BYTE_ARRAY, ...meaning(Converted.UTF8, { STRING: new thrift.StringType({}) }) };
    case 'binary':
      return { type: Physical.BYTE_ARRAY };
    case 'date':
      return { type: Physical.INT32, ...meaning(Converted.DATE, { DATE: new thrift.DateType({}) }) };
    case 'timestamp':
    case 'timestamp_ntz': {
      const unit = new thrift.TimeUnit({ MICROS: new thrift.MicroSeconds({}) });
      const TIMESTAMP = new thrift.TimestampType({ isAdjustedToUTC: type.kind === 'timestamp', unit });
      return { type: Physical.INT64, ...meaning(Converted.TIMESTAMP_MICROS, { TIMESTAMP }) };
    }
    case 'decimal':
      return annotateDecimal(type);
  }
}

function annotateDecimal({ precision, scale }: DecimalType): Annotation & { type: number } {
  const DECIMAL = new thrift.DecimalType({ precision, scale });
  const decimal = { precision, scale, ...meaning(Converted.DECIMAL, { DECIMAL }) };
  if (precision > MAX_INT64_PRECISION)
    return { type: Physical.FIXED_LEN_BYTE_ARRAY, type_length: 16, ...decimal };
  return { type: precision <= 9 ? Physical.INT32 : Physical.INT64, ...decimal };
}

function signed(bitWidth: number): FieldsOf<'LogicalType'> {
  return { INTEGER: new thrift.IntType({ bitWidth, isSigned: true }) };
}

/** Old readers know only the converted type, and new ones prefer the logical type. */
function meaning(converted_type: number, logical: FieldsOf<'LogicalType'>): Annotation {
  return { converted_type, logicalType: new thrift.LogicalType(logical) };
}
