import type { TimeUnit, Transform } from '../../../data/schema/transform.js';
import type { DeltaField } from './delta-schema.js';

// Delta partitions only by columns, so a transform such as `days(at)` becomes a generated column, `at_day`.
//
// The usual expression, `CAST(at AS DATE)`, goes by the time zone of each Spark session. Spark also derives partition
// filters from it, so a session in another zone than the writer's would lose rows. The expressions here count from the
// epoch, and mean the same in every zone. They give the very text that the partitioner puts in a directory's name.

export const GENERATION_EXPRESSION = 'delta.generationExpression';

const UNITS: readonly TimeUnit[] = ['years', 'months', 'days', 'hours'];

/** The generated column that holds the period of a date or timestamp column. */
export function periodColumn(unit: TimeUnit, source: Pick<DeltaField, 'name' | 'type'>): DeltaField {
  return {
    name: `${source.name}_${unit.slice(0, -1)}`,
    type: unit === 'days' ? 'date' : 'string',
    nullable: true,
    metadata: { [GENERATION_EXPRESSION]: periodExpression(unit, source) },
  };
}

function periodExpression(unit: TimeUnit, { name, type }: Pick<DeltaField, 'name' | 'type'>): string {
  const column = `\`${name.replaceAll('`', '``')}\``;
  const zoned = type === 'timestamp';
  const day = zoned
    ? `date_from_unix_date(CAST(floor(unix_seconds(${column}) / 86400) AS INT))`
    : `CAST(${column} AS DATE)`;
  if (unit === 'days') return day;
  const dayText = `CAST(${day} AS STRING)`;
  if (unit !== 'hours') return `substring(${dayText}, 1, ${unit === 'years' ? 4 : 7})`;
  const hour = zoned ? `floor(pmod(unix_seconds(${column}), 86400) / 3600)` : `hour(${column})`;
  return `concat(${dayText}, '-', lpad(CAST(${hour} AS STRING), 2, '0'))`;
}

/** The transform that a partition column stands for. It is a period only if the column is just as lakesink makes it. */
export function transformOf(column: DeltaField, fields: readonly DeltaField[]): Transform {
  const expression = column.metadata?.[GENERATION_EXPRESSION];
  for (const source of expression === undefined ? [] : fields) {
    const kind = UNITS.find((unit) => {
      const { name, type, metadata } = periodColumn(unit, source);
      return name === column.name && type === column.type && metadata?.[GENERATION_EXPRESSION] === expression;
    });
    if (kind) return { kind, column: source.name };
  }
  return { kind: 'identity', column: column.name };
}
