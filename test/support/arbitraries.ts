import fc from 'fast-check';
import { BatchBuilder } from '../../src/data/batches/builders/batch-builder.js';
import { itemType, SIMPLE_KINDS } from '../../src/data/schema/types.js';

const name = fc.oneof(
  { weight: 4, arbitrary: fc.stringMatching(/^[a-z][a-zA-Z0-9_]{0,6}$/) },
  fc.constantFrom('__proto__', 'constructor', 'a.b', 'two words', 'x"]; throw 1; //', 'größe', 'a`b', 'a,b'),
);

export const scalarType = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...SIMPLE_KINDS).map((kind) => ({ kind })) },
  fc
    .integer({ min: 1, max: 38 })
    .chain((precision) => fc.nat(precision).map((scale) => ({ kind: 'decimal', precision, scale }))),
);

const keyType = fc.constantFrom('string', 'int', 'bigint', 'date').map((kind) => ({ kind }));

const fieldsOf = (type, maxLength) =>
  fc.uniqueArray(
    fc.record({ name, type, nullable: fc.constantFrom(true, true, false) }, { noNullPrototype: true }),
    {
      minLength: 1,
      maxLength,
      selector: (field) => field.name.toLowerCase(),
    },
  );

/** Any type that nests at most `depth` levels. */
export function dataType(depth = 3) {
  if (depth === 0) return scalarType;
  const inner = dataType(depth - 1);
  return fc.oneof(
    { weight: 4, arbitrary: scalarType },
    inner.map((element) => ({ kind: 'array', element })),
    fc.tuple(keyType, inner).map(([key, value]) => ({ kind: 'map', key, value })),
    fieldsOf(inner, 3).map((fields) => ({ kind: 'struct', fields })),
  );
}

export const schemaOf = (type = dataType()) => fieldsOf(type, 5).map((fields) => ({ fields }));

const signed = (bits) => fc.integer({ min: -(2 ** (bits - 1)), max: 2 ** (bits - 1) - 1 });
// The years 1 to 9999, which every other reader can show.
const days = fc.integer({ min: -719_162, max: 2_932_896 });
const micros = fc.bigInt({ min: -62_135_596_800_000_000n, max: 253_402_300_799_999_999n });
const SCALARS = {
  boolean: fc.boolean(),
  tinyint: signed(8),
  smallint: signed(16),
  int: signed(32),
  bigint: fc.oneof(fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }), fc.bigInt({ min: -9n, max: 9n })),
  float: fc.float(),
  double: fc.oneof(
    fc.double(),
    fc.integer().map((cents) => cents / 100),
  ),
  string: fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string(),
    fc.constantFrom('', 'NULL', ' a ', 'a\r\n"b",c', '007'),
  ),
  binary: fc.uint8Array(),
  date: days,
  timestamp: micros,
  timestamp_ntz: micros,
};

/** A cell of the type. */
export function cellOf(type, nullable = true) {
  return nullable ? fc.option(cellOf(type, false), { freq: 5 }) : presentCell(type);
}

function presentCell(type) {
  switch (type.kind) {
    case 'decimal':
      return fc.bigInt({ min: 1n - 10n ** BigInt(type.precision), max: 10n ** BigInt(type.precision) - 1n });
    case 'array':
      return fc.array(cellOf(type.element), { maxLength: 4 });
    case 'map':
      return fc.uniqueArray(presentCell(itemType(type)), { maxLength: 3, selector: ([key]) => key });
    case 'struct':
      return fc.tuple(...type.fields.map((field) => cellOf(field.type, field.nullable)));
    default:
      return SCALARS[type.kind];
  }
}

/** A schema, and rows of cells for it. */
export const tableOf = (schemas = schemaOf(), maxLength = 30) =>
  schemas.chain((schema) =>
    fc
      .array(presentCell({ kind: 'struct', ...schema }), { maxLength, size: 'max' })
      .map((rows) => ({ schema, rows })),
  );

/** Rows of cells as one batch. */
export function batchOf(schema, rows) {
  const builder = new BatchBuilder(schema);
  for (const row of rows) builder.appendRow(row);
  return builder.finish();
}
