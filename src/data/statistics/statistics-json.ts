import { layoutOf } from '../batches/batch.js';
import { type DataType, foldName, type Schema } from '../schema/types.js';
import type { Scalar } from '../values/cell.js';
import { formatFloating } from '../values/numbers.js';
import type { ColumnStatistics, Statistics } from './statistics.js';

/**
 * A value as its column holds it: days, microseconds or unscaled digits. Bigints are strings of digits,
 * binary is base64, and the numbers that JSON lacks are "-0.0", "Infinity", "-Infinity" and "NaN".
 */
type BoundJson = boolean | number | string | null;

/** Null stands for unknown. */
type ColumnJson = readonly [
  name: string,
  nullCount: number | null,
  min: BoundJson,
  max: BoundJson,
  ...hasNaN: boolean[],
];

/** Statistics as a table's log keeps them. */
export interface StatisticsJson {
  readonly numRows: number;
  readonly columns: readonly ColumnJson[];
}

export function isStatisticsJson(json: unknown): json is StatisticsJson {
  return typeof json === 'object' && json !== null && 'columns' in json && Array.isArray(json.columns);
}

export function statisticsToJson({ numRows, columns }: Statistics): StatisticsJson {
  return {
    numRows,
    columns: Array.from(columns, ([name, { nullCount, min, max, hasNaN }]): ColumnJson => {
      const known = [name, nullCount ?? null, boundToJson(min), boundToJson(max)] as const;
      return hasNaN === undefined ? known : [...known, hasNaN];
    }),
  };
}

/** Reads only the columns that the schema has, so a schema cut down to a condition's columns saves work. */
export function statisticsFromJson(json: StatisticsJson, schema: Schema): Statistics {
  const fields = new Map(schema.fields.map((field) => [foldName(field.name), field]));
  const columns = new Map<string, ColumnStatistics>();
  for (const [name, nullCount, min, max, hasNaN] of json.columns) {
    const field = fields.get(foldName(name));
    if (!field) continue;
    columns.set(field.name, {
      min: boundFromJson(min, field.type),
      max: boundFromJson(max, field.type),
      nullCount: nullCount ?? undefined,
      hasNaN,
    });
  }
  return { numRows: json.numRows, columns };
}

function boundToJson(bound: Scalar | undefined): BoundJson {
  if (bound instanceof Uint8Array) return Buffer.from(bound).toString('base64');
  if (typeof bound === 'bigint') return String(bound);
  if (typeof bound === 'number' && (!Number.isFinite(bound) || Object.is(bound, -0))) {
    return formatFloating(bound, 'double');
  }
  return bound ?? null;
}

function boundFromJson(bound: BoundJson, type: DataType): Scalar | undefined {
  if (typeof bound !== 'string' || type.kind === 'string') return bound ?? undefined;
  if (type.kind === 'binary') return new Uint8Array(Buffer.from(bound, 'base64'));
  return ['int64', 'int128'].includes(layoutOf(type)) ? BigInt(bound) : Number(bound);
}
