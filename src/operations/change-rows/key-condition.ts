import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import { between, type Condition, join, type Literal } from '../../data/condition/condition.js';
import { familyOf, placeLiteral } from '../../data/condition/place-literal.js';
import { keyIdentity } from '../../data/rows/to-cell.js';
import { type Field, isScalar, type ScalarType } from '../../data/schema/types.js';
import { StatisticsCollector } from '../../data/statistics/gather-statistics.js';
import { cellReader, compareScalars, type Scalar, scalarOf } from '../../data/values/cell.js';
import { formatScalar } from '../../data/values/scalar-text.js';

/** With more values than this, a column is described by its least and its greatest. */
const MOST_LISTED = 10_000;

/** A condition that every row meets whose key is among `keys`, and few others. A table skips files by it. */
export function keyCondition(keys: ColumnBatch): Condition {
  const { schema, columns, numRows } = keys;
  return join(
    'and',
    schema.fields.map((field, index) => columnCondition(field, columns[index], numRows) ?? ANY_ROW),
  );
}

export const ANY_ROW: Condition = { kind: 'constant', value: true };

function columnCondition(field: Field, column: Column, numRows: number): Condition | undefined {
  const { name, type } = field;
  if (!isScalar(type)) return undefined;
  const reference = { kind: 'column', name } as const;
  const distinct = distinctValues(type, column, numRows);
  if (distinct?.length === 0) return { kind: 'constant', value: false };
  if (distinct) {
    const values = literalsOf(type, distinct);
    return values && { kind: 'in', column: reference, values };
  }
  const collector = new StatisticsCollector({ fields: [field] });
  collector.add({ schema: { fields: [field] }, numRows, columns: [column] });
  const { min, max, hasNaN } = collector.finish().columns.get(name) ?? {};
  const bounds = min === undefined || max === undefined || hasNaN ? undefined : literalsOf(type, [min, max]);
  return bounds && between(reference, bounds[0], bounds[1]);
}

function distinctValues(type: ScalarType, column: Column, numRows: number): Scalar[] | undefined {
  const read = cellReader(type, column);
  const values = new Map<unknown, Scalar>();
  for (let row = 0; row < numRows; row++) {
    const cell = read(row);
    if (cell !== null && values.set(keyIdentity(cell), scalarOf(cell)).size > MOST_LISTED) return undefined;
  }
  return [...values.values()];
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
