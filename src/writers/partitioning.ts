import { formatTransform, type TimeUnit, type Transform } from '../data/schema/transform.js';
import {
  type Field,
  foldName,
  formatType,
  indexOfField,
  isScalar,
  quoteName,
  type ScalarType,
  type Schema,
} from '../data/schema/types.js';
import { suggest } from '../data/suggest.js';
import { whyNoPeriods } from '../data/values/periods.js';
import { LakesinkError } from '../errors.js';

/** One level of directories. */
export interface Level {
  readonly kind: 'identity' | TimeUnit;
  /** What stands before the `=`. */
  readonly name: string;
  /** The position of its column in the table's schema. */
  readonly column: number;
  readonly type: ScalarType;
}

/** How a table's rows are divided among files, as plain data. */
export interface Partitioning {
  /** The transforms, with each column spelled as the schema spells it. */
  readonly transforms: readonly Transform[];
  readonly levels: readonly Level[];
  /** A bucket is part of a file's name, and no directory. */
  readonly bucket?: { readonly count: number; readonly columns: readonly number[] };
  /** The columns that are kept in files: all but those whose value is in the path. */
  readonly dataSchema: Schema;
  /** Their positions in the table's schema. */
  readonly dataColumns: readonly number[];
}

/** Fits transforms to a schema, or refuses them. */
export function resolvePartitioning(schema: Schema, given: readonly Transform[]): Partitioning {
  const transforms: Transform[] = [];
  const levels: Level[] = [];
  let bucket: Partitioning['bucket'];
  for (const transform of given) {
    if (transform.kind === 'bucket') {
      if (bucket)
        throw refusal(transform, 'a table has one bucket transform at most, which may name several columns');
      const columns = transform.columns.map((name) => findColumn(schema, transform, name).column);
      if (new Set(columns).size < columns.length) throw refusal(transform, 'it names a column twice');
      bucket = { count: transform.count, columns };
      transforms.push({ ...transform, columns: columns.map((column) => schema.fields[column].name) });
    } else {
      const level = levelOf(schema, transform);
      if (levels.some(({ name }) => foldName(name) === foldName(level.name)))
        throw refusal(transform, 'it is given twice');
      levels.push(level);
      transforms.push({ ...transform, column: schema.fields[level.column].name });
    }
  }
  const inPath = new Set(levels.filter(({ kind }) => kind === 'identity').map(({ column }) => column));
  const dataColumns = [...schema.fields.keys()].filter((column) => !inPath.has(column));
  if (dataColumns.length === 0) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'Cannot partition by every column: the files would hold nothing. Leave one out.',
    );
  }
  const fields: Field[] = dataColumns.map((column) => schema.fields[column]);
  return { transforms, levels, bucket, dataSchema: { fields }, dataColumns };
}

function levelOf(schema: Schema, transform: Exclude<Transform, { kind: 'bucket' }>): Level {
  const { kind } = transform;
  const { column, type } = findColumn(schema, transform, transform.column);
  const source = schema.fields[column].name;
  if (kind === 'identity') {
    if (type.kind === 'binary')
      throw refusal(transform, 'binary values have no spelling in a path. Use bucket instead');
    return { kind, name: source, column, type };
  }
  const unfit = whyNoPeriods(kind, type);
  if (unfit) throw refusal(transform, unfit);
  const name = `${source}_${kind.slice(0, -1)}`;
  if (indexOfField(schema.fields, name) >= 0) {
    throw refusal(
      transform,
      `its directories would be named after ${quoteName(name)}, which is a column already`,
    );
  }
  return { kind, name, column, type };
}

function findColumn({ fields }: Schema, transform: Transform, name: string): Pick<Level, 'column' | 'type'> {
  const column = indexOfField(fields, name);
  if (column < 0) {
    const names = fields.map((field) => quoteName(field.name));
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `Cannot partition by ${formatTransform(transform)}: there is no column ${quoteName(name)}. ${suggest(name, names)}`,
      { place: { column: name } },
    );
  }
  const { type } = fields[column];
  if (!isScalar(type)) throw refusal(transform, `the column is ${formatType(type)}, a nested type`);
  return { column, type };
}

function refusal(transform: Transform, reason: string): LakesinkError {
  return new LakesinkError(
    'INVALID_ARGUMENT',
    `Cannot partition by ${formatTransform(transform)}: ${reason}.`,
  );
}
