import { bindCondition, resolveColumn } from '../../../data/condition/bind-condition.js';
import type { Condition, Operand } from '../../../data/condition/condition.js';
import { parseCondition } from '../../../data/condition/parse-condition.js';
import { isNumeric, quoteName, type Schema } from '../../../data/schema/types.js';
import { LakesinkError, messageOf } from '../../../errors.js';
import type { FileRules } from '../../../writers/write-description.js';
import type { Definition } from './definition.js';
import { type DeltaType, fieldsWithin } from './delta-schema.js';
import { isRecord, parseKeepingNumbers } from './exact-json.js';
import { CONSTRAINT_PREFIX } from './properties.js';

// Checks and invariants are written in Spark's SQL. Each must be true of every row: a null result fails too.

type Checks = NonNullable<FileRules['checks']>;

/** All that a table asks of each new row, as conditions. Refuses a rule that a condition cannot say exactly. */
export function checksOf(table: Definition, schema: Schema): Checks {
  const nullItems = table.columns.flatMap(({ name, type }) =>
    placesWithoutNulls(type, []).map((path) => ({
      condition: { kind: 'noNullItems', name, path } as const,
      text: `that ${quoteName(name)} has no null elements or map values`,
    })),
  );
  return [...nullItems, ...sqlChecks(table, schema)];
}

/** The paths, as `NoNullItems` has them, to the elements and map values that may not be null. */
function placesWithoutNulls(type: DeltaType, path: readonly number[]): (readonly number[])[] {
  if (typeof type === 'string') return [];
  if (type.type === 'struct')
    return type.fields.flatMap((field, index) => placesWithoutNulls(field.type, [...path, index]));
  if (type.type === 'array') {
    const element = [...path, 0];
    return [
      ...(type.containsNull === false ? [element] : []),
      ...placesWithoutNulls(type.elementType, element),
    ];
  }
  const value = [...path, 0, 1];
  return [
    ...(type.valueContainsNull === false ? [value] : []),
    ...placesWithoutNulls(type.keyType, [...path, 0, 0]),
    ...placesWithoutNulls(type.valueType, value),
  ];
}

/** The table's constraints and invariants. */
export function sqlChecks({ configuration, columns }: Definition, schema: Schema): Checks {
  const constraints = Object.entries(configuration)
    .filter(([name]) => name.toLowerCase().startsWith(CONSTRAINT_PREFIX))
    .map(([name, sql]) => ({
      feature: 'checkConstraints',
      owner: name.slice(CONSTRAINT_PREFIX.length),
      sql,
    }));
  const invariants = fieldsWithin(columns).flatMap(({ name, metadata }) => {
    const invariant = metadata?.['delta.invariants'];
    return invariant === undefined
      ? []
      : { feature: 'invariants', owner: name, sql: invariantSql(invariant) };
  });
  return [...constraints, ...invariants].map(({ feature, owner, sql }) => {
    const text = `${quoteName(owner)} (${sql})`;
    try {
      return { text, condition: bindCondition(asSparkMeans(parseCondition(requote(sql)), schema), schema) };
    } catch (cause) {
      throw new LakesinkError(
        'UNSUPPORTED',
        `The table uses the Delta feature "${feature}", and lakesink cannot test rows against ${text}. ${messageOf(cause)}`,
        { cause },
      );
    }
  });
}

/** An invariant is JSON in a string. One of another shape is given whole, and then fails as a condition. */
function invariantSql(invariant: unknown): string {
  const json = typeof invariant === 'string' ? parseKeepingNumbers(invariant) : invariant;
  const sql = isRecord(json) && isRecord(json.expression) ? json.expression.expression : undefined;
  return typeof sql === 'string' ? sql : JSON.stringify(invariant);
}

const QUOTED = /`[^`]*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"/gs;

/** What follows a backslash, and what the two stand for. Spark leaves the escapes of LIKE as they are. */
const ESCAPES: Readonly<Record<string, string | undefined>> = {
  '\\': '\\',
  "'": "'",
  '"': '"',
  n: '\n',
  r: '\r',
  t: '\t',
  '%': '\\%',
  _: '\\_',
};

/** In Spark's SQL, double quotes make a string and not a name, and a backslash escapes. */
function requote(sql: string): string {
  return sql.replace(QUOTED, (quoted) => {
    if (quoted[0] === '`') return quoted;
    const text = quoted.slice(1, -1).replace(/\\(.)/gs, (sequence, character: string) => {
      return ESCAPES[character] ?? fail(`It has the escape ${sequence}.`);
    });
    // The space keeps 'a''b' as two strings, which do not parse. Spark's versions differ on what that means.
    return `'${text.replaceAll("'", "''")}' `;
  });
}

function asSparkMeans(condition: Condition, schema: Schema): Condition {
  switch (condition.kind) {
    case 'and':
    case 'or':
      return { ...condition, conditions: condition.conditions.map((part) => asSparkMeans(part, schema)) };
    case 'not':
      return { ...condition, condition: asSparkMeans(condition.condition, schema) };
    case 'like':
      return { escape: '\\', ...condition };
    case 'in':
      for (const value of condition.values) checkComparable(condition.column, value, schema);
      return condition;
    case 'compare':
      checkComparable(condition.left, condition.right, schema);
      checkComparable(condition.right, condition.left, schema);
      return condition;
    default:
      return condition;
  }
}

/** Refuses the comparisons in which Spark's casts could give another answer than lakesink's. */
function checkComparable(column: Operand, value: Operand, schema: Schema): void {
  if (column.kind !== 'column' || value.kind === 'column') return;
  const { name, type } = resolveColumn(column, schema);
  if (value.kind === 'string' && isNumeric(type))
    fail(`It compares the number ${quoteName(name)} with text.`);
  if (
    value.kind === 'number' &&
    type.kind === 'float' &&
    Math.fround(Number(value.text)) !== Number(value.text)
  )
    fail(`It compares the float ${quoteName(name)} with ${value.text}, which no float equals.`);
}

function fail(reason: string): never {
  throw new LakesinkError('UNSUPPORTED', reason);
}
