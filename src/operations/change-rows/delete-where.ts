import { resolveColumn } from '../../data/condition/bind-condition.js';
import { type ColumnReference, type Condition, join, type Operand } from '../../data/condition/condition.js';
import { type Field, indexOfField, type Schema } from '../../data/schema/types.js';

// The condition by which an upsert tells a delete from other rows of its source.

type Test = Exclude<Condition, { kind: 'constant' | 'and' | 'or' | 'not' }>;

function testsIn(condition: Condition): Test[] {
  if (condition.kind === 'constant') return [];
  if (condition.kind === 'not') return testsIn(condition.condition);
  return 'conditions' in condition ? condition.conditions.flatMap(testsIn) : [condition];
}

function operandsOf(test: Test): readonly Operand[] {
  if (test.kind === 'compare') return [test.left, test.right];
  if (test.kind === 'in') return [test.column, ...test.values];
  return [test.kind === 'like' ? test.column : test.operand];
}

const isColumn = (operand: Operand): operand is ColumnReference => operand.kind === 'column';

/** The names that a condition tests, as it spells them. */
export function namesIn(condition: Condition): string[] {
  return testsIn(condition).flatMap((test) =>
    operandsOf(test).flatMap((operand) => (isColumn(operand) ? operand.name : [])),
  );
}

/**
 * The columns that are compared with TRUE, FALSE or a number, with a type that suits. In a batch with no delete such
 * a column may hold only nulls, from which inference would make a string that the condition cannot test.
 */
export function typedFlags(condition: Condition): Field[] {
  const fields: Field[] = [];
  for (const operands of testsIn(condition).map(operandsOf)) {
    const has = (kind: Operand['kind']): boolean => operands.some((operand) => operand.kind === kind);
    const kind = has('boolean') ? 'boolean' : has('number') ? 'double' : undefined;
    const column = operands.find(isColumn);
    if (kind && column && indexOfField(fields, column.name) < 0)
      fields.push({ name: column.name, type: { kind }, nullable: true });
  }
  return fields;
}

/**
 * The condition for rows with these columns. Many feeds mark only their deletes, so a column that no row has counts
 * as null. It is refused where that would delete a row, and where it looks like text that lost its quotes.
 */
export function forColumns(condition: Condition, schema: Schema, negated = false): Condition {
  if (condition.kind === 'constant') return condition;
  if (condition.kind === 'not')
    return { kind: 'not', condition: forColumns(condition.condition, schema, !negated) };
  if ('conditions' in condition)
    return {
      ...condition,
      conditions: condition.conditions.map((part) => forColumns(part, schema, negated)),
    };
  const columns = operandsOf(condition).filter(isColumn);
  const absent = columns.find(({ name }) => indexOfField(schema.fields, name) < 0);
  if (!absent) return condition;
  if (columns.length > 1 || (condition.kind === 'isNull' && !negated)) resolveColumn(absent, schema);
  return { kind: 'constant', value: condition.kind === 'isNull' ? true : null };
}

/** Holds wherever the condition is not `outcome`, which unlike NOT includes the rows for which it is unknown. */
export function isNot(outcome: boolean, condition: Condition): Condition {
  if (condition.kind === 'constant') return { kind: 'constant', value: condition.value !== outcome };
  if (condition.kind === 'not') return isNot(!outcome, condition.condition);
  if ('conditions' in condition) {
    const parts = condition.conditions.map((part) => isNot(outcome, part));
    return join((condition.kind === 'and') === outcome ? 'or' : 'and', parts);
  }
  const opposite = (test: Test): Condition => (outcome ? { kind: 'not', condition: test } : test);
  if (condition.kind === 'isNull') return opposite(condition);
  if (condition.kind !== 'in')
    return join('or', [opposite(condition), ...operandsOf(condition).map((operand) => isNull(operand))]);
  // A list with a null in it is never false, and one with nothing else is never true.
  const values = condition.values.filter(({ kind }) => kind !== 'null');
  if (outcome ? values.length === 0 : values.length < condition.values.length)
    return { kind: 'constant', value: true };
  return join('or', [opposite({ ...condition, values }), isNull(condition.column)]);
}

export function isNull(operand: Operand): Condition {
  return { kind: 'isNull', operand };
}
