import { Tokens } from '../schema/tokens.js';
import {
  between,
  type Condition,
  conditionTooDeep,
  invalidCondition,
  join,
  MAX_CONDITION_DEPTH,
  OPERATORS,
  type Operand,
  type Operator,
} from './condition.js';
import { parseOperand } from './parse-operand.js';

/** Reads SQL-like text such as `origin IN ('ATL', 'ORD') AND NOT delay > 15`. */
export function parseCondition(source: string): Condition {
  if (source.trim() === '') {
    throw invalidCondition("The condition is empty. Say which rows are meant, as in origin = 'ATL'.");
  }
  const tokens = new Tokens(source, 'condition');
  const operand = (): Operand => parseOperand(tokens, source);

  function chain(kind: 'and' | 'or', part: () => Condition): Condition {
    const parts = [part()];
    while (tokens.accept(kind)) parts.push(part());
    return join(kind, parts);
  }

  function disjunction(depth: number): Condition {
    return chain('or', () => chain('and', () => term(depth)));
  }

  function term(depth: number): Condition {
    if (depth > MAX_CONDITION_DEPTH) throw conditionTooDeep();
    if (tokens.accept('not')) return { kind: 'not', condition: term(depth + 1) };
    if (!tokens.accept('(')) return parsePredicate(tokens, operand);
    const inner = disjunction(depth + 1);
    tokens.expect(')');
    return inner;
  }

  const condition = disjunction(0);
  if (tokens.peek().kind !== 'end') {
    tokens.fail(
      'AND, OR or the end',
      'Text and dates go in single quotes, and names with spaces in backticks.',
    );
  }
  return condition;
}

function parsePredicate(tokens: Tokens, operand: () => Operand): Condition {
  const left = operand();
  const operator = parseOperator(tokens);
  if (operator) return { kind: 'compare', left, operator, right: operand() };
  const is = tokens.accept('is');
  const negated = tokens.accept('not');
  const condition = is ? parseIs(tokens, left) : parseKeywordTest(tokens, left, operand);
  if (condition) return negated ? { kind: 'not', condition } : condition;
  if (negated) tokens.fail('IN, BETWEEN or LIKE');
  if (left.kind === 'column') return isBoolean(left, 'true');
  if (left.kind === 'null') return { kind: 'constant', value: null };
  if (left.kind === 'boolean') return { kind: 'constant', value: left.text === 'true' };
  return tokens.fail('a comparison such as = or <');
}

function parseOperator(tokens: Tokens): Operator | undefined {
  if (tokens.accept('==')) return '=';
  if (tokens.accept('!=')) return '<>';
  return OPERATORS.find((operator) => tokens.accept(operator));
}

function parseIs(tokens: Tokens, operand: Operand): Condition {
  const isNull: Condition = { kind: 'isNull', operand };
  if (tokens.accept('null')) return isNull;
  const truth = ['true', 'false'].find((word) => tokens.accept(word)) ?? tokens.fail('NULL, TRUE or FALSE');
  return join('and', [{ kind: 'not', condition: isNull }, isBoolean(operand, truth)]);
}

function isBoolean(left: Operand, text: string): Condition {
  return { kind: 'compare', left, operator: '=', right: { kind: 'boolean', text } };
}

function parseKeywordTest(tokens: Tokens, left: Operand, operand: () => Operand): Condition | undefined {
  if (tokens.accept('between')) {
    const low = operand();
    tokens.expect('and');
    return between(left, low, operand());
  }
  if (tokens.accept('in')) {
    tokens.expect('(');
    const items = tokens.list(operand);
    tokens.expect(')');
    if (left.kind === 'column' && items.every((item) => item.kind !== 'column')) {
      return { kind: 'in', column: left, values: items };
    }
    return join(
      'or',
      items.map((right) => ({ kind: 'compare', left, operator: '=', right })),
    );
  }
  if (left.kind !== 'column' || !tokens.accept('like')) return undefined;
  const like = { kind: 'like', column: left, pattern: parseString(tokens) } as const;
  return tokens.accept('escape') ? { ...like, escape: parseString(tokens) } : like;
}

function parseString(tokens: Tokens): string {
  if (tokens.peek().kind !== 'string') tokens.fail('text in single quotes');
  return tokens.take().text;
}
