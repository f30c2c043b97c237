import type { ScalarType } from '../schema/types.js';
import { isFloating } from '../schema/types.js';
import { MICROS_PER_DAY } from '../values/calendar.js';
import { compareScalars, type Scalar } from '../values/cell.js';
import { formatDecimal } from '../values/numbers.js';
import { type LikePattern, matchesLike } from './like-pattern.js';

/** How a value may compare with another, as bits. A comparison accepts some of the three. */
export const BELOW = 1;
export const EQUAL = 2;
export const ABOVE = 4;
export const ANY_ORDER = BELOW | EQUAL | ABOVE;

export interface BoundColumn {
  /** As the schema spells it. */
  readonly name: string;
  readonly type: ScalarType;
}

/** A test of one column's values, which no null passes. The list of `in` is in order. */
export type ValueTest = { readonly column: BoundColumn } & (
  | { readonly kind: 'compare'; readonly accepts: number; readonly value: Scalar }
  | { readonly kind: 'in'; readonly values: readonly Scalar[]; readonly negated: boolean }
  | { readonly kind: 'like'; readonly pattern: LikePattern; readonly negated: boolean }
);

export interface ColumnComparison {
  readonly kind: 'columns';
  readonly left: BoundColumn;
  readonly right: BoundColumn;
  readonly accepts: number;
}

/** Holds where a nested column has no null at one place inside it. No text spells it: a table's format asks for it. */
export interface NoNullItems {
  readonly kind: 'noNullItems';
  readonly name: string;
  /** The way down: a field's position in a struct, and 0 for a list's items. A map is a list of `[key, value]`. */
  readonly path: readonly number[];
}

/**
 * A condition fitted to a schema, as plain data. Every NOT has been pushed into the tests, so false
 * and unknown need no longer be told apart: a row matches or it does not.
 */
export type BoundCondition =
  | { readonly kind: 'constant'; readonly value: boolean }
  | { readonly kind: 'isNull'; readonly name: string; readonly negated: boolean }
  | { readonly kind: 'and' | 'or'; readonly conditions: readonly BoundCondition[] }
  | NoNullItems
  | ColumnComparison
  | ValueTest;

/** The columns that the condition reads, once each and as the schema spells them. */
export function columnsOf(condition: BoundCondition): string[] {
  switch (condition.kind) {
    case 'constant':
      return [];
    case 'isNull':
    case 'noNullItems':
      return [condition.name];
    case 'and':
    case 'or':
      return [...new Set(condition.conditions.flatMap(columnsOf))];
    case 'columns':
      return [...new Set([condition.left.name, condition.right.name])];
    default:
      return [condition.column.name];
  }
}

export function orderOf(a: Scalar, b: Scalar): number {
  const sign = compareScalars(a, b);
  return sign < 0 ? BELOW : sign > 0 ? ABOVE : EQUAL;
}

export function passes(test: ValueTest, value: Scalar): boolean {
  if (test.kind === 'compare') return (orderOf(value, test.value) & test.accepts) !== 0;
  if (test.kind === 'in') return listsAny(test.values, value, value) !== test.negated;
  const bytes = Buffer.from(String(value));
  return matchesLike(test.pattern, bytes, 0, bytes.length) !== test.negated;
}

/** Whether an ordered list has a value from `min` to `max`. A missing bound sets no limit. */
export function listsAny(values: readonly Scalar[], min?: Scalar, max?: Scalar): boolean {
  let [low, high] = [0, values.length];
  while (min !== undefined && low < high) {
    const middle = (low + high) >>> 1;
    if (compareScalars(values[middle], min) < 0) low = middle + 1;
    else high = middle;
  }
  return low < values.length && (max === undefined || compareScalars(values[low], max) <= 0);
}

/** Converts a value of one type so that it compares rightly with those of another, converted likewise. */
export function widener(type: ScalarType, other: ScalarType): (value: Scalar) => Scalar {
  if (type.kind === 'date' && other.kind !== 'date') return (days) => BigInt(Number(days)) * MICROS_PER_DAY;
  if (isFloating(type)) return (value) => value;
  const scale = scaleOf(type);
  if (isFloating(other)) {
    const round = other.kind === 'float' ? Math.fround : Number;
    return (value) => round(Number(typeof value === 'bigint' ? formatDecimal(value, scale) : value));
  }
  if (scaleOf(other) <= scale) return (value) => value;
  const factor = 10n ** BigInt(scaleOf(other) - scale);
  return (value) => (typeof value === 'bigint' ? value : BigInt(Number(value))) * factor;
}

export function scaleOf(type: ScalarType): number {
  return type.kind === 'decimal' ? type.scale : 0;
}
