import { resolveColumn } from '../../data/condition/bind-condition.js';
import {
  type ColumnReference,
  type Condition,
  invalidCondition,
  type Operand,
} from '../../data/condition/condition.js';
import { toCondition } from '../../data/condition/to-condition.js';
import { foldName, indexOfField, quoteName, type Schema } from '../../data/schema/types.js';
import type { Side } from '../../execution/row-level/rules.js';

// The conditions of a merge's clauses, in which a column may be written `source.name` or `target.name`.
// In one that is `sided`, as an upsert's are, every name begins with its side, even if a column has that whole name.

const QUOTED = /'(?:[^']|'')*'|`(?:[^`]|``)*`|"(?:[^"]|"")*"/.source;
const WORD = /[\p{L}\p{M}\p{N}_]/u.source;
const QUALIFIED = new RegExp(
  `${QUOTED}|(?<!${WORD})(source|target)\\.(${WORD}+|(?=[\`"])(?:${QUOTED}))`,
  'giu',
);

/** As `toCondition`. A side and a name become one name, as `col('source.name')` has it. */
export function toClauseCondition(given: unknown): Condition {
  if (typeof given !== 'string') return toCondition(given);
  return toCondition(
    given.replace(QUALIFIED, (text, side?: string, name = '') => {
      if (side === undefined) return text;
      const [quote] = name;
      return quoteName(
        `${side}.${'`"'.includes(quote) ? name.slice(1, -1).replaceAll(quote + quote, quote) : name}`,
      );
    }),
  );
}

/** The names that a condition may mean in the source, folded. */
export function sourceNamesIn(condition: Condition): string[] {
  const names: string[] = [];
  renameColumns(condition, (column) => {
    const name = foldName(column.name);
    names.push(name, name.replace(/^source\./, ''));
    return name;
  });
  return names;
}

/** A condition on rows that have only one side, with that side's plain names. */
export function onOneSide(condition: Condition, side: Side, schema: Schema, sided = false): Condition {
  return renameColumns(condition, (column) => {
    const { named, name } = split(column, sided ? [] : [schema]);
    if (!named || named === side) return resolveColumn({ ...column, name }, schema).name;
    throw invalidCondition(
      `A ${side} row that matches nothing has no ${named} row, so ${column.name} has no value.`,
    );
  });
}

/** A condition on a target row and its source row, with each name saying which it is of. */
export function onBothSides(
  condition: Condition,
  schemas: Record<Side, Schema>,
  on: readonly string[],
  sided = false,
): Condition {
  return renameColumns(condition, (column) => {
    const { named, name } = split(column, sided ? [] : [schemas.target, schemas.source]);
    const has = (side: Side): boolean => indexOfField(schemas[side].fields, name) >= 0;
    if (!named && has('target') && has('source') && !on.some((key) => foldName(key) === foldName(name))) {
      const quoted = quoteName(name);
      throw invalidCondition(
        `The source and the table both have ${quoted}. Write source.${quoted} or target.${quoted}.`,
      );
    }
    const side = named ?? (has('source') ? 'source' : 'target');
    return `${side}.${resolveColumn({ ...column, name }, schemas[side]).name}`;
  });
}

/** A column whose own name looks like a side and a name is taken at its word. */
function split({ name }: ColumnReference, schemas: readonly Schema[]): { named?: Side; name: string } {
  if (schemas.some(({ fields }) => indexOfField(fields, name) >= 0)) return { name };
  const named = (['source', 'target'] as const).find((side) => foldName(name).startsWith(`${side}.`));
  return { named, name: named ? name.slice(named.length + 1) : name };
}

export function renameColumns(condition: Condition, rename: (column: ColumnReference) => string): Condition {
  const column = (reference: ColumnReference): ColumnReference => ({
    kind: 'column',
    name: rename(reference),
  });
  const operand = (given: Operand): Operand => (given.kind === 'column' ? column(given) : given);
  switch (condition.kind) {
    case 'constant':
      return condition;
    case 'compare':
      return { ...condition, left: operand(condition.left), right: operand(condition.right) };
    case 'in':
    case 'like':
      return { ...condition, column: column(condition.column) };
    case 'isNull':
      return { ...condition, operand: operand(condition.operand) };
    case 'and':
    case 'or':
      return { ...condition, conditions: condition.conditions.map((part) => renameColumns(part, rename)) };
    case 'not':
      return { ...condition, condition: renameColumns(condition.condition, rename) };
  }
}
