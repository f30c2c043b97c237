import { Tokens } from '../schema/tokens.js';
import { type Field, isScalar, quoteName, type Schema } from '../schema/types.js';
import type { Cell } from '../values/cell.js';
import { Misfit } from '../values/misfit.js';
import { parseScalar } from '../values/scalar-text.js';
import { resolveColumn } from './bind-condition.js';
import { invalidCondition, type Literal } from './condition.js';
import { parseOperand } from './parse-operand.js';
import { familyOf, placeLiteral } from './place-literal.js';

/** One `column = value` of an update. */
export interface Assignment {
  readonly column: string;
  readonly value: Literal;
}

/** Reads text such as `a = 1, b = 'x', c = NULL`. */
export function parseAssignments(source: string): Assignment[] {
  const tokens: Tokens = new Tokens(source, 'assignments');
  const assignments = tokens.list(() => {
    const column = tokens.name();
    tokens.expect('=');
    const value = parseOperand(tokens, source);
    if (value.kind !== 'column') return { column, value };
    throw invalidCondition(
      `${quoteName(column)} can be set only to a value, and ${quoteName(value.name)} is a name. ` +
        'Text goes in single quotes.',
    );
  });
  tokens.expectEnd('a comma');
  return assignments;
}

/** The new cells, by column name as the schema spells it. A value is stored exactly or refused. */
export function bindAssignments(assignments: readonly Assignment[], schema: Schema): Map<string, Cell> {
  const cells = new Map<string, Cell>();
  for (const { column, value } of assignments) {
    const field = resolveColumn({ kind: 'column', name: column }, schema);
    if (cells.has(field.name)) throw invalidCondition(`Column ${quoteName(field.name)} is set twice.`);
    cells.set(field.name, literalCell(value, field));
  }
  return cells;
}

function literalCell(literal: Literal, { name, type, nullable }: Field): Cell {
  if (literal.kind === 'null') {
    if (nullable) return null;
    throw new Misfit(null, type, 'it is declared not null').at({ column: name });
  }
  if (isScalar(type)) {
    const place = placeLiteral(literal, type);
    if (place && 'at' in place) {
      // A comparison may round a number, or take one beyond the type's range. Storing may not.
      const cell = familyOf(type) === 'number' ? parseScalar(type, literal.text) : place.at;
      if (cell !== undefined) return cell;
    }
  }
  throw new Misfit(literal.text, type, type.kind === 'string' ? 'text goes in single quotes' : undefined).at({
    column: name,
  });
}
