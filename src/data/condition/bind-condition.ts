import { LakesinkError } from '../../errors.js';
import {
  type Field,
  formatType,
  indexOfField,
  isScalar,
  quoteName,
  type ScalarType,
  type Schema,
} from '../schema/types.js';
import { suggest } from '../suggest.js';
import { compareScalars, type Scalar } from '../values/cell.js';
import {
  ABOVE,
  ANY_ORDER,
  BELOW,
  type BoundColumn,
  type BoundCondition,
  EQUAL,
  passes,
} from './bound-condition.js';
import {
  type ColumnReference,
  type Condition,
  invalidCondition,
  type Literal,
  type Operand,
  type Operator,
} from './condition.js';
import { formatOperand } from './format-condition.js';
import { parseLikePattern } from './like-pattern.js';
import { familyOf, type Place, placeLiteral } from './place-literal.js';

const ACCEPTS: Record<Operator, number> = {
  '=': EQUAL,
  '<>': BELOW | ABOVE,
  '<': BELOW,
  '<=': BELOW | EQUAL,
  '>': ABOVE,
  '>=': ABOVE | EQUAL,
};

const NO_ROW: BoundCondition = { kind: 'constant', value: false };

/** Finds the condition's columns in the schema, letter case aside, and gives each literal its column's type. */
export function bindCondition(condition: Condition, schema: Schema): BoundCondition {
  return bind(condition, schema, false);
}

/** The field of this name, or an error that suggests the nearest. */
export function resolveColumn({ name, doubleQuoted }: ColumnReference, { fields }: Schema): Field {
  const index = indexOfField(fields, name);
  if (index >= 0) return fields[index];
  const names = fields.map((field) => quoteName(field.name));
  const hint = doubleQuoted
    ? ` Double quotes name a column; for text, write ${formatOperand({ kind: 'string', text: name })}.`
    : '';
  const message = `There is no column ${quoteName(name)}. ${suggest(name, names)}${hint}`;
  throw new LakesinkError('INVALID_ARGUMENT', message, { place: { column: name } });
}

function bind(condition: Condition, schema: Schema, negated: boolean): BoundCondition {
  switch (condition.kind) {
    case 'constant':
      return { kind: 'constant', value: condition.value === !negated };
    case 'not':
      return bind(condition.condition, schema, !negated);
    case 'and':
    case 'or':
      return {
        kind: (condition.kind === 'and') !== negated ? 'and' : 'or',
        conditions: condition.conditions.map((part) => bind(part, schema, negated)),
      };
    case 'isNull': {
      const { operand } = condition;
      if (operand.kind !== 'column')
        return { kind: 'constant', value: (operand.kind === 'null') !== negated };
      return { kind: 'isNull', name: resolveColumn(operand, schema).name, negated };
    }
    case 'compare': {
      const accepts = ACCEPTS[condition.operator] ^ (negated ? ANY_ORDER : 0);
      return bindComparison(condition.left, accepts, condition.right, schema);
    }
    case 'in':
      return bindList(scalarColumn(condition.column, schema), condition.values, negated);
    case 'like': {
      const column = scalarColumn(condition.column, schema);
      if (column.type.kind !== 'string')
        throw invalidCondition(`LIKE needs a string, not ${describe(column)}.`);
      return {
        kind: 'like',
        column,
        pattern: parseLikePattern(condition.pattern, condition.escape),
        negated,
      };
    }
  }
}

function bindComparison(left: Operand, accepts: number, right: Operand, schema: Schema): BoundCondition {
  if (left.kind !== 'column') {
    if (right.kind !== 'column') return compareLiterals(left, accepts, right);
    const mirrored = (accepts & EQUAL) | (accepts & BELOW ? ABOVE : 0) | (accepts & ABOVE ? BELOW : 0);
    return bindComparison(right, mirrored, left, schema);
  }
  const column = scalarColumn(left, schema);
  if (right.kind === 'null') return NO_ROW;
  if (right.kind !== 'column') return compareWithPlace(column, accepts, place(right, column));
  const other = scalarColumn(right, schema);
  if (familyOf(column.type) !== familyOf(other.type)) {
    throw invalidCondition(`Cannot compare ${describe(column)} with ${describe(other)}.`);
  }
  return { kind: 'columns', left: column, right: other, accepts };
}

function compareWithPlace(column: BoundColumn, accepts: number, where: Place): BoundCondition {
  if ('at' in where) return { kind: 'compare', column, accepts, value: where.at };
  if ('after' in where) {
    // Below 1.5 is at most 1, and nothing equals it.
    const widened = (accepts & ABOVE) | (accepts & BELOW ? BELOW | EQUAL : 0);
    return { kind: 'compare', column, accepts: widened, value: where.after };
  }
  const always = accepts & (where.beyond === 'high' ? BELOW : ABOVE);
  return always ? { kind: 'isNull', name: column.name, negated: true } : NO_ROW;
}

/** Compares two literals, as in `1 = 1`, in the first type that holds the left one and suits the right one. */
function compareLiterals(left: Literal, accepts: number, right: Literal): BoundCondition {
  if (left.kind === 'null' || right.kind === 'null') return NO_ROW;
  const candidates: ScalarType[] = [
    { kind: 'string' },
    { kind: 'decimal', precision: 38, scale: 18 },
    ...(['double', 'timestamp', 'boolean', 'binary'] as const).map((kind) => ({ kind })),
  ];
  for (const type of candidates) {
    const [a, b] = [placeLiteral(left, type), placeLiteral(right, type)];
    if (!a || !b || !('at' in a && 'at' in b)) continue;
    const value = passes({ kind: 'compare', column: { name: '', type }, accepts, value: b.at }, a.at);
    return { kind: 'constant', value };
  }
  throw invalidCondition(`Cannot compare ${formatOperand(left)} with ${formatOperand(right)}.`);
}

function bindList(column: BoundColumn, literals: readonly Literal[], negated: boolean): BoundCondition {
  if (negated && literals.length === 0) {
    throw invalidCondition(
      `The list of values for ${quoteName(column.name)} is empty, so "not in" would match every row. ` +
        'Check for an empty list first.',
    );
  }
  const values = literals.flatMap((literal): Scalar[] => {
    const where = literal.kind === 'null' ? undefined : place(literal, column);
    return where && 'at' in where ? [where.at] : [];
  });
  if (negated && literals.some((literal) => literal.kind === 'null')) return NO_ROW;
  return { kind: 'in', column, values: values.sort(compareScalars), negated };
}

function place(literal: Literal, column: BoundColumn): Place {
  const where = placeLiteral(literal, column.type);
  if (where) return where;
  throw invalidCondition(
    `Cannot compare ${describe(column)} with ${formatOperand(literal)}. ${advice(column.type)}`,
  );
}

function advice(type: ScalarType): string {
  if (type.kind === 'timestamp_ntz') return "Write a time with no zone, such as '2024-03-09 15:00:00'.";
  return {
    boolean: 'Write TRUE or FALSE.',
    number: 'Compare it with a number.',
    string: 'Compare it with text, in single quotes.',
    binary: "Write bytes as X'00ff'.",
    time: "Write a date or a time such as '2024-03-09' or '2024-03-09 15:00:00'.",
  }[familyOf(type)];
}

function scalarColumn(reference: ColumnReference, schema: Schema): BoundColumn {
  const { name, type } = resolveColumn(reference, schema);
  if (isScalar(type)) return { name, type };
  throw invalidCondition(`Column ${quoteName(name)} is ${formatType(type)}, so only IS NULL can test it.`);
}

function describe({ name, type }: BoundColumn): string {
  return `the ${formatType(type)} column ${quoteName(name)}`;
}
