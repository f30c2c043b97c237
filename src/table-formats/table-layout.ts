import type { DataFile, TableMetadata } from '../commit-protocol/table-state.js';
import { parseSchema } from '../data/schema/parse-schema.js';
import { formatTransform, parseTransforms } from '../data/schema/transform.js';
import { formatSchema, quoteName, type Schema } from '../data/schema/types.js';
import { constantStatistics, type Statistics } from '../data/statistics/statistics.js';
import { isStatisticsJson, statisticsFromJson } from '../data/statistics/statistics-json.js';
import type { Scalar } from '../data/values/cell.js';
import { parseScalar } from '../data/values/scalar-text.js';
import { LakesinkError } from '../errors.js';
import { type Partitioning, resolvePartitioning } from '../writers/partitioning.js';

/** A table's metadata, parsed. It is plain data. */
export interface TableLayout extends Pick<TableMetadata, 'format' | 'options' | 'properties' | 'native'> {
  readonly schema: Schema;
  readonly partitioning: Partitioning;
}

export function parseLayout(metadata: TableMetadata): TableLayout {
  const schema = parseSchema(metadata.schema);
  return {
    ...metadata,
    schema,
    partitioning: resolvePartitioning(schema, metadata.partitioning.flatMap(parseTransforms)),
  };
}

export function toMetadata({
  format,
  schema,
  partitioning,
  options,
  properties,
  native,
}: TableLayout): TableMetadata {
  return {
    format,
    schema: formatSchema(schema),
    partitioning: partitioning.transforms.map(formatTransform),
    options,
    properties,
    ...(native !== undefined && { native }),
  };
}

/** The columns that a file may hold. Other tools repeat the path's there, and JSON refuses a key that it is not told of. */
export function storedSchema({ format, schema, partitioning }: TableLayout): Schema {
  return format === 'json' ? schema : partitioning.dataSchema;
}

/** The value that each column kept in the path has in this file, by the column's name. */
export function pathValues(
  { levels }: Partitioning,
  file: Pick<DataFile, 'path' | 'partitionValues'>,
): Map<string, Scalar | null> {
  const values = new Map<string, Scalar | null>();
  for (const [index, { kind, name, type }] of levels.entries()) {
    if (kind !== 'identity') continue;
    const text = file.partitionValues[index];
    const value = text === null ? null : parseScalar(type, text);
    if (value === undefined) {
      throw new LakesinkError(
        'TABLE_DAMAGED',
        `The log has no valid value of ${quoteName(name)} for ${file.path}.`,
      );
    }
    values.set(name, value);
  }
  return values;
}

/** Adds the columns in the path to what is known of a file's rows, or of some of them. */
export function withPathValues(
  { numRows, columns }: Statistics,
  values: ReadonlyMap<string, Scalar | null>,
): Statistics {
  const constants = [...values].map(([name, value]) => [name, constantStatistics(value, numRows)] as const);
  return { numRows, columns: new Map([...columns, ...constants]) };
}

/** All that the log knows of a file's rows. */
export function fileStatistics({ partitioning }: TableLayout, file: DataFile): Statistics {
  const stored = isStatisticsJson(file.stats)
    ? statisticsFromJson(file.stats, partitioning.dataSchema)
    : { numRows: file.numRows, columns: new Map() };
  return withPathValues(stored, pathValues(partitioning, file));
}
