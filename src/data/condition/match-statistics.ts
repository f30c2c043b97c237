import { isFloating } from '../schema/types.js';
import type { Statistics } from '../statistics/statistics.js';
import { compareScalars, type Scalar } from '../values/cell.js';
import {
  ABOVE,
  ANY_ORDER,
  BELOW,
  type BoundColumn,
  type BoundCondition,
  type ColumnComparison,
  EQUAL,
  listsAny,
  orderOf,
  passes,
  type ValueTest,
  widener,
} from './bound-condition.js';
import { prefixOf } from './like-pattern.js';

/** The results that the condition may have for some rows, as bits. */
const MATCH = 1;
const MISS = 2;

/** Values from `min` to `max`. A missing bound sets no limit. */
interface Range {
  readonly min?: Scalar;
  readonly max?: Scalar;
}

/** False only if no row matches. Exact where each column has one value, as `constantStatistics` gives. */
export function mayMatch(condition: BoundCondition, statistics: Statistics): boolean {
  // A count of -1 is unknown, as that of a file which another tool logged without statistics.
  return statistics.numRows !== 0 && (outcomes(condition, statistics) & MATCH) !== 0;
}

/** True only if every row matches. Exact where each column has one value, as `constantStatistics` gives. */
export function mustMatch(condition: BoundCondition, statistics: Statistics): boolean {
  return (outcomes(condition, statistics) & MISS) === 0;
}

function outcomes(condition: BoundCondition, statistics: Statistics): number {
  switch (condition.kind) {
    case 'constant':
      return condition.value ? MATCH : MISS;
    case 'isNull': {
      const nulls = statistics.columns.get(condition.name)?.nullCount;
      if (nulls !== 0 && nulls !== statistics.numRows) return MATCH | MISS;
      return (nulls === 0) === condition.negated ? MATCH : MISS;
    }
    case 'and':
    case 'or': {
      const parts = condition.conditions.map((part) => outcomes(part, statistics));
      const [needsAll, needsOne] = condition.kind === 'and' ? [MATCH, MISS] : [MISS, MATCH];
      return (parts.reduce((a, b) => a & b) & needsAll) | (parts.reduce((a, b) => a | b) & needsOne);
    }
    case 'noNullItems':
      return MATCH | MISS;
    case 'columns':
      return comparisonOutcomes(condition, statistics);
    default:
      return rangesOf(condition.column, statistics).reduce(
        (sum, range) => sum | testOutcomes(condition, range),
        nullOutcomes(condition.column, statistics),
      );
  }
}

function nullOutcomes({ name }: BoundColumn, statistics: Statistics): number {
  return statistics.columns.get(name)?.nullCount === 0 ? 0 : MISS;
}

/** Ranges that between them hold every value of the column. NaN lies apart, above all the rest. */
function rangesOf({ name, type }: BoundColumn, statistics: Statistics): Range[] {
  const { min, max, nullCount, hasNaN } = statistics.columns.get(name) ?? {};
  if (nullCount === statistics.numRows) return [];
  if (!isFloating(type)) return [{ min, max }];
  const nan = { min: Number.NaN, max: Number.NaN };
  if (Number.isNaN(min) || Number.isNaN(max)) return hasNaN && Object.is(min, max) ? [nan] : [{}];
  return hasNaN === false ? [{ min, max }] : [{ min, max }, nan];
}

function testOutcomes(test: ValueTest, range: Range): number {
  const { min, max } = range;
  if (min !== undefined && max !== undefined && compareScalars(min, max) === 0) {
    return passes(test, min) ? MATCH : MISS;
  }
  if (test.kind === 'compare')
    return judge(ordersOf(range, { min: test.value, max: test.value }), test.accepts);
  const [listed, unlisted] = test.negated ? [MISS, MATCH] : [MATCH, MISS];
  if (test.kind === 'in') return listsAny(test.values, min, max) ? MATCH | MISS : unlisted;
  const { bytes, enough } = prefixOf(test.pattern);
  const cut = (bound?: Scalar): Scalar | undefined =>
    bound === undefined ? undefined : Buffer.from(String(bound)).subarray(0, bytes.length);
  const orders = ordersOf({ min: cut(min), max: cut(max) }, { min: bytes, max: bytes });
  return (orders & EQUAL ? listed : 0) | (orders === EQUAL && enough ? 0 : unlisted);
}

function comparisonOutcomes({ left, right, accepts }: ColumnComparison, statistics: Statistics): number {
  const widened = (column: BoundColumn, other: BoundColumn): Range[] => {
    const widen = widener(column.type, other.type);
    return rangesOf(column, statistics).map(({ min, max }) => ({
      min: min === undefined ? min : widen(min),
      max: max === undefined ? max : widen(max),
    }));
  };
  let sum = nullOutcomes(left, statistics) | nullOutcomes(right, statistics);
  for (const a of widened(left, right))
    for (const b of widened(right, left)) sum |= judge(ordersOf(a, b), accepts);
  return sum;
}

/** The ways in which a value of `a` may compare with one of `b`. */
function ordersOf(a: Range, b: Range): number {
  const lowest = a.min === undefined || b.max === undefined ? BELOW : orderOf(a.min, b.max);
  const highest = a.max === undefined || b.min === undefined ? ABOVE : orderOf(a.max, b.min);
  return lowest === BELOW && highest === ABOVE ? ANY_ORDER : lowest | highest;
}

function judge(orders: number, accepts: number): number {
  return (orders & accepts ? MATCH : 0) | (orders & ~accepts ? MISS : 0);
}
