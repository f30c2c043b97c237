import { isRecord } from '../rows/to-cell.js';
import { showValue } from '../values/misfit.js';
import {
  type Condition,
  conditionTooDeep,
  invalidCondition,
  LITERAL_KINDS,
  MAX_CONDITION_DEPTH,
  OPERATORS,
} from './condition.js';
import { parseCondition } from './parse-condition.js';

/** What a user gave as a condition, parsed or checked. Anything else, such as nothing at all, is refused. */
export function toCondition(given: unknown): Condition {
  if (typeof given === 'string') return parseCondition(given);
  if (isCondition(given, 0)) return given;
  throw invalidCondition(
    `Expected a condition, and got ${showValue(given)}. ` +
      `Pass text such as "origin = 'ATL'", or "true" for every row, or build one, as in col('origin').eq('ATL').`,
  );
}

function isCondition(value: unknown, depth: number): value is Condition {
  // One pair of parentheses can hold an OR of ANDs, so parsed text may be twice as deep as it looks.
  if (depth > 2 * MAX_CONDITION_DEPTH + 4) throw conditionTooDeep();
  if (!isRecord(value)) return false;
  switch (value.kind) {
    case 'constant':
      return value.value === null || typeof value.value === 'boolean';
    case 'compare':
      return (
        OPERATORS.some((known) => known === value.operator) && [value.left, value.right].every(isOperand)
      );
    case 'in':
      return isColumn(value.column) && Array.isArray(value.values) && [...value.values].every(isLiteral);
    case 'isNull':
      return isOperand(value.operand);
    case 'like':
      return (
        isColumn(value.column) &&
        [value.pattern, value.escape ?? ''].every((text) => typeof text === 'string')
      );
    case 'and':
    case 'or': {
      const parts = Array.isArray(value.conditions) ? [...value.conditions] : [];
      return parts.length > 0 && parts.every((part) => isCondition(part, depth + 1));
    }
    case 'not':
      return isCondition(value.condition, depth + 1);
    default:
      return false;
  }
}

function isOperand(value: unknown): boolean {
  return isColumn(value) || isLiteral(value);
}

function isColumn(value: unknown): boolean {
  return isRecord(value) && value.kind === 'column' && typeof value.name === 'string';
}

function isLiteral(value: unknown): boolean {
  return (
    isRecord(value) && LITERAL_KINDS.some((kind) => kind === value.kind) && typeof value.text === 'string'
  );
}
