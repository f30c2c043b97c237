import { quoteName } from '../schema/types.js';
import type { Condition, Operand } from './condition.js';
import { KEYWORDS } from './parse-operand.js';

/** A condition as text that `parseCondition` reads back with the same meaning. */
export function formatCondition(condition: Condition): string {
  switch (condition.kind) {
    case 'constant':
      return String(condition.value).toUpperCase();
    case 'compare':
      return `${formatOperand(condition.left)} ${condition.operator} ${formatOperand(condition.right)}`;
    case 'and':
    case 'or':
      return condition.conditions.map(formatPart).join(` ${condition.kind.toUpperCase()} `);
    case 'not':
      return formatKeywordTest(condition.condition, 'NOT ') ?? `NOT ${formatPart(condition.condition)}`;
    default:
      return formatKeywordTest(condition, '') ?? 'FALSE';
  }
}

/** The tests that have their NOT in the middle. SQL has no text for an empty list. */
function formatKeywordTest(condition: Condition, not: string): string | undefined {
  if (condition.kind === 'isNull') return `${formatOperand(condition.operand)} IS ${not}NULL`;
  if (condition.kind === 'in' && condition.values.length > 0) {
    return `${formatOperand(condition.column)} ${not}IN (${condition.values.map(formatOperand).join(', ')})`;
  }
  if (condition.kind !== 'like') return undefined;
  const escaping = condition.escape === undefined ? '' : ` ESCAPE ${quote(condition.escape)}`;
  return `${formatOperand(condition.column)} ${not}LIKE ${quote(condition.pattern)}${escaping}`;
}

function formatPart(part: Condition): string {
  return part.kind === 'and' || part.kind === 'or' ? `(${formatCondition(part)})` : formatCondition(part);
}

export function formatOperand(operand: Operand): string {
  switch (operand.kind) {
    case 'column':
      return KEYWORDS.has(operand.name.toLowerCase()) ? `\`${operand.name}\`` : quoteName(operand.name);
    case 'null':
      return 'NULL';
    case 'boolean':
      return operand.text.toUpperCase();
    case 'number':
      return /^-?[\d.][\d.e+-]*$/i.test(operand.text) ? operand.text : quote(operand.text);
    case 'string':
      return quote(operand.text);
    case 'binary':
      return `X${quote(operand.text)}`;
    default:
      return `${operand.kind.toUpperCase()} ${quote(operand.text)}`;
  }
}

function quote(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}
