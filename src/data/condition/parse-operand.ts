import type { Tokens } from '../schema/tokens.js';
import { parseDate, parseTimestamp } from '../values/calendar.js';
import type { Literal, Operand } from './condition.js';

/** Words that name a column only in backticks. */
export const KEYWORDS = new Set(['and', 'or', 'not', 'in', 'is', 'like', 'between', 'null', 'true', 'false']);

/** The literals that are a word and then a string. Without the string, the word names a column. */
const TAGGED = new Map<string, { kind: Literal['kind']; example: string; fits(text: string): boolean }>([
  [
    'date',
    { kind: 'date', example: "a date such as '2024-03-09'", fits: (text) => parseDate(text) !== undefined },
  ],
  [
    'timestamp',
    {
      kind: 'timestamp',
      example: "a timestamp such as '2024-03-09 15:00:00'",
      fits: (text) => parseTimestamp(text) !== undefined,
    },
  ],
  ['x', { kind: 'binary', example: 'pairs of hexadecimal digits', fits: isHexadecimal }],
]);

export function isHexadecimal(text: string): boolean {
  return text.length % 2 === 0 && !/[^\da-f]/i.test(text);
}

/** Reads a column or a literal. `source` is the text that `tokens` reads. */
export function parseOperand(tokens: Tokens, source: string): Operand {
  const { kind, text, position } = tokens.peek();
  if (kind === 'string' || kind === 'number') return { kind, text: tokens.take().text };
  if (tokens.at('-') || tokens.at('+')) return parseSigned(tokens);
  if (tokens.accept('null')) return { kind: 'null', text: '' };
  if (tokens.accept('true') || tokens.accept('false')) return { kind: 'boolean', text: text.toLowerCase() };
  if (kind !== 'name' && (kind !== 'word' || KEYWORDS.has(text.toLowerCase()))) {
    tokens.fail('a column or a value');
  }
  tokens.take();
  if (source[position] === '"') return { kind: 'column', name: text, doubleQuoted: true };
  const tagged = kind === 'word' ? TAGGED.get(text.toLowerCase()) : undefined;
  if (!tagged || tokens.peek().kind !== 'string') return { kind: 'column', name: text };
  if (!tagged.fits(tokens.peek().text)) tokens.fail(tagged.example);
  return { kind: tagged.kind, text: tokens.take().text };
}

function parseSigned(tokens: Tokens): Literal {
  const sign = tokens.take().text === '-' ? '-' : '';
  if (tokens.peek().kind !== 'number') tokens.fail('a number');
  return { kind: 'number', text: sign + tokens.take().text };
}
