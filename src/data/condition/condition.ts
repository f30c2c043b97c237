import { LakesinkError } from '../../errors.js';

export const OPERATORS = ['=', '<>', '<', '<=', '>', '>='] as const;
export type Operator = (typeof OPERATORS)[number];

export const LITERAL_KINDS = ['null', 'boolean', 'number', 'string', 'binary', 'date', 'timestamp'] as const;

/** A value, kept as its exact text until a column gives it a type. `binary` is in hexadecimal. */
export interface Literal {
  readonly kind: (typeof LITERAL_KINDS)[number];
  readonly text: string;
}

export interface ColumnReference {
  readonly kind: 'column';
  readonly name: string;
  /** The name was in double quotes, so an error can suggest that a string was meant. */
  readonly doubleQuoted?: true;
}

export type Operand = ColumnReference | Literal;

/** A test of rows, with SQL's three-valued logic. It is plain data: a copy or its JSON means the same. */
export type Condition =
  | { readonly kind: 'constant'; readonly value: boolean | null }
  | { readonly kind: 'compare'; readonly left: Operand; readonly operator: Operator; readonly right: Operand }
  | { readonly kind: 'in'; readonly column: ColumnReference; readonly values: readonly Literal[] }
  | { readonly kind: 'isNull'; readonly operand: Operand }
  | {
      readonly kind: 'like';
      readonly column: ColumnReference;
      readonly pattern: string;
      readonly escape?: string;
    }
  | { readonly kind: 'and' | 'or'; readonly conditions: readonly Condition[] }
  | { readonly kind: 'not'; readonly condition: Condition };

/** The most parentheses and NOTs that may lie inside one another. */
export const MAX_CONDITION_DEPTH = 200;

/** Joins one or more conditions. Parts of the same kind are spliced in, so a long chain stays shallow. */
export function join(kind: 'and' | 'or', parts: readonly Condition[]): Condition {
  if (parts.length === 1) return parts[0];
  return { kind, conditions: parts.flatMap((part) => (part.kind === kind ? part.conditions : part)) };
}

export function between(operand: Operand, low: Operand, high: Operand): Condition {
  return join('and', [
    { kind: 'compare', left: operand, operator: '>=', right: low },
    { kind: 'compare', left: operand, operator: '<=', right: high },
  ]);
}

export function invalidCondition(message: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', message);
}

export function conditionTooDeep(): LakesinkError {
  return new LakesinkError(
    'LIMIT_EXCEEDED',
    `The condition nests deeper than the limit of ${MAX_CONDITION_DEPTH} levels.`,
  );
}
