import { types } from 'node:util';
import { quoteName } from '../schema/types.js';
import { showValue } from '../values/misfit.js';
import {
  between,
  type ColumnReference,
  type Condition,
  invalidCondition,
  join,
  type Literal,
  type Operand,
  type Operator,
} from './condition.js';
import { toCondition } from './to-condition.js';

/** A value to compare a column with. As in SQL, nothing equals null or differs from it: use `isNull`. */
export type ConditionValue = boolean | number | bigint | string | Date | Uint8Array | null;

/** A column from which to build conditions. */
export class ConditionColumn {
  readonly #column: ColumnReference;

  constructor(name: string) {
    if (typeof name !== 'string' || name === '') {
      throw invalidCondition(`col() needs a column's name, and got ${showValue(name)}.`);
    }
    this.#column = { kind: 'column', name };
  }

  eq(other: ConditionValue | ConditionColumn): Condition {
    return this.#compare('=', other);
  }

  ne(other: ConditionValue | ConditionColumn): Condition {
    return this.#compare('<>', other);
  }

  lt(other: ConditionValue | ConditionColumn): Condition {
    return this.#compare('<', other);
  }

  lte(other: ConditionValue | ConditionColumn): Condition {
    return this.#compare('<=', other);
  }

  gt(other: ConditionValue | ConditionColumn): Condition {
    return this.#compare('>', other);
  }

  gte(other: ConditionValue | ConditionColumn): Condition {
    return this.#compare('>=', other);
  }

  /** Both ends are included. */
  between(low: ConditionValue | ConditionColumn, high: ConditionValue | ConditionColumn): Condition {
    return between(this.#column, this.#operand(low), this.#operand(high));
  }

  /** An empty list matches no row. */
  in(values: readonly ConditionValue[] | ReadonlySet<ConditionValue>): Condition {
    if (!Array.isArray(values) && !types.isSet(values)) throw this.#refuse(values, 'an array of values');
    return { kind: 'in', column: this.#column, values: [...values].map((value) => this.#literal(value)) };
  }

  isNull(): Condition {
    return { kind: 'isNull', operand: this.#column };
  }

  isNotNull(): Condition {
    return not(this.isNull());
  }

  /** No character of the prefix is a wildcard. An empty one would match every row, and is refused. */
  startsWith(prefix: string): Condition {
    if (typeof prefix !== 'string' || prefix === '') throw this.#refuse(prefix, 'a prefix that is not empty');
    const like = { kind: 'like', column: this.#column, pattern: `${prefix}%` } as const;
    if (!/[%_]/.test(prefix)) return like;
    return { ...like, pattern: `${prefix.replace(/[%_\\]/g, '\\$&')}%`, escape: '\\' };
  }

  #compare(operator: Operator, other: unknown): Condition {
    return { kind: 'compare', left: this.#column, operator, right: this.#operand(other) };
  }

  #operand(value: unknown): Operand {
    return value instanceof ConditionColumn ? value.#column : this.#literal(value);
  }

  #literal(value: unknown): Literal {
    if (value === null) return { kind: 'null', text: '' };
    if (typeof value === 'string') return { kind: 'string', text: value };
    if (typeof value === 'boolean') return { kind: 'boolean', text: String(value) };
    if (typeof value === 'number' || typeof value === 'bigint')
      return { kind: 'number', text: String(value) };
    if (types.isUint8Array(value)) return { kind: 'binary', text: Buffer.from(value).toString('hex') };
    if (types.isDate(value) && !Number.isNaN(value.getTime())) {
      return { kind: 'timestamp', text: value.toISOString() };
    }
    throw this.#refuse(value, 'a string, number, bigint, boolean, Date, Uint8Array or null');
  }

  #refuse(value: unknown, wanted: string): Error {
    const name = quoteName(this.#column.name);
    return invalidCondition(`The condition on ${name} needs ${wanted}, and got ${showValue(value)}.`);
  }
}

/** Starts a condition on a column: `col('origin').eq('ATL')`. Values are never read as SQL. */
export function col(name: string): ConditionColumn {
  return new ConditionColumn(name);
}

/** True where every one of the conditions is. It needs at least one. */
export function and(...conditions: (Condition | string)[]): Condition {
  return joinGiven('and', conditions);
}

/** True where any of the conditions is. It needs at least one. */
export function or(...conditions: (Condition | string)[]): Condition {
  return joinGiven('or', conditions);
}

/** True where the condition is false. As in SQL, what is unknown because of a null stays unknown. */
export function not(condition: Condition | string): Condition {
  return { kind: 'not', condition: toCondition(condition) };
}

function joinGiven(kind: 'and' | 'or', given: readonly unknown[]): Condition {
  if (given.length === 0) throw invalidCondition(`${kind}() needs at least one condition.`);
  return join(kind, given.map(toCondition));
}
