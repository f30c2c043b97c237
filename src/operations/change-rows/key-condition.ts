import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import { between, type Condition, join, type Literal } from '../../data/condition/condition.js';
import { familyOf, placeLiteral } from '../../data/condition/place-literal.js';
import { keyIdentity } from '../../data/rows/to-cell.js';
import { type Field, isScalar, type ScalarType, type Schema } from '../../data/schema/types.js';
import { StatisticsCollector } from '../../data/statistics/gather-statistics.js';
import type { ColumnStatistics } from '../../data/statistics/statistics.js';
import { cellReader, compareScalars, type Scalar, scalarOf } from '../../data/values/cell.js';
import { formatScalar } from '../../data/values/scalar-text.js';

/** With more values than this, a column is described by its least and its greatest. */
const MOST_LISTED = 10_000;

/** Watches a source's keys go by, and sums them up as a condition by which a table can skip files. */
export class KeySummary {
  readonly #statistics: StatisticsCollector;
  /** The values of each column, for as long as they are few. */
  readonly #values: (Map<unknown, Scalar> | undefined)[];

  constructor(private readonly schema: Schema) {
    this.#statistics = new StatisticsCollector(schema);
    this.#values = schema.fields.map(() => new Map());
  }

  add(keys: ColumnBatch): void {
    this.#statistics.add(keys);
    for (const [index, values] of this.#values.entries()) {
      if (values && !gather(values, this.schema.fields[index], keys.columns[index], keys.numRows))
        this.#values[index] = undefined;
    }
  }

  /** Every row meets it whose key was added, and few others. */
  condition(): Condition {
    const { columns } = this.#statistics.finish();
    return join(
      'and',
      this.schema.fields.map(
        (field, index) =>
          columnCondition(field, this.#values[index], columns.get(field.name)) ?? {
            kind: 'constant',
            value: true,
          },
      ),
    );
  }
}

/** Adds a column's values to those seen before, and gives false once they are too many. */
function gather(values: Map<unknown, Scalar>, { type }: Field, column: Column, numRows: number): boolean {
  const read = cellReader(type, column);
  for (let row = 0; row < numRows; row++) {
    const cell = read(row);
    if (cell === null) continue;
    const identity = keyIdentity(cell);
    if (values.has(identity)) continue;
    const value = scalarOf(cell);
    // A view would keep its whole batch in memory.
    values.set(identity, value instanceof Uint8Array ? new Uint8Array(value) : value);
    if (values.size > MOST_LISTED) return false;
  }
  return true;
}

function columnCondition(
  { name, type }: Field,
  distinct: ReadonlyMap<unknown, Scalar> | undefined,
  statistics: ColumnStatistics | undefined,
): Condition | undefined {
  if (!isScalar(type)) return undefined;
  const reference = { kind: 'column', name } as const;
  if (distinct?.size === 0) return { kind: 'constant', value: false };
  if (distinct) {
    const values = literalsOf(type, [...distinct.values()]);
    return values && { kind: 'in', column: reference, values };
  }
  const { min, max, hasNaN } = statistics ?? {};
  const bounds = min === undefined || max === undefined || hasNaN ? undefined : literalsOf(type, [min, max]);
  return bounds && between(reference, bounds[0], bounds[1]);
}

/** Undefined if any value has no literal that means exactly it: a wrong one would skip a file that matches. */
function literalsOf(type: ScalarType, values: readonly Scalar[]): Literal[] | undefined {
  const family = familyOf(type);
  const kind = family === 'time' ? (type.kind === 'date' ? 'date' : 'timestamp') : family;
  const literals = values.map(
    (value): Literal => ({
      kind,
      text: value instanceof Uint8Array ? Buffer.from(value).toString('hex') : formatScalar(type, value),
    }),
  );
  const exact = literals.every((literal, index) => {
    const place = placeLiteral(literal, type);
    return place && 'at' in place && compareScalars(place.at, values[index]) === 0;
  });
  return exact ? literals : undefined;
}
