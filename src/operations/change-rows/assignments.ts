import type { Expected } from '../../data/check-arguments.js';
import { bindAssignments, parseAssignments } from '../../data/condition/assignments.js';
import { resolveColumn } from '../../data/condition/bind-condition.js';
import { invalidCondition } from '../../data/condition/condition.js';
import { isRecord } from '../../data/rows/to-cell.js';
import { quoteName, type Row, type Schema } from '../../data/schema/types.js';
import { assignedCell } from '../../execution/row-level/apply-rules.js';
import type { NewValue } from '../../execution/row-level/rules.js';

/** What a column can be set to. */
type Value = boolean | number | bigint | string | object | null;

/**
 * New values by column name, or text such as `"status = 'late', note = NULL"`. A function gives each row its
 * own value: it gets the row as it was, and in a merge the source row that matches.
 */
export type Assignments<R = Row> =
  string | Readonly<Record<string, ((row: R, source: Row) => unknown) | Value>>;

export const ASSIGNMENTS: Expected = {
  what: `new values by column name, such as { status: 'late' }`,
  accepts: (value) =>
    typeof value === 'string' ? value.trim() !== '' : isRecord(value) && Object.keys(value).length > 0,
};

/** The new values by column name as the schema spells it. Each is stored exactly or refused. */
export function bindValues(set: string | Row, schema: Schema): Map<string, NewValue> {
  if (typeof set === 'string') {
    const cells = bindAssignments(parseAssignments(set), schema);
    return new Map([...cells].map(([name, cell]) => [name, { kind: 'constant', cell }]));
  }
  const values = new Map<string, NewValue>();
  for (const [name, value] of Object.entries(set)) {
    const field = resolveColumn({ kind: 'column', name }, schema);
    if (values.has(field.name)) throw invalidCondition(`Column ${quoteName(field.name)} is set twice.`);
    values.set(
      field.name,
      typeof value === 'function'
        ? { kind: 'computed', compute: (row, source) => value(row, source) }
        : { kind: 'constant', cell: assignedCell(field, value) },
    );
  }
  return values;
}

/** For the fingerprint of a change. */
export function describeValues(set: string | Row): string {
  if (typeof set === 'string') return set.trim();
  return Object.entries(set)
    .map(
      ([name, value]) => `${quoteName(name)} = ${typeof value === 'function' ? 'computed' : spelled(value)}`,
    )
    .sort()
    .join(', ');
}

/** It is stored in the log, so it may not depend on the version of Node.js, as `inspect` would. */
function spelled(value: unknown): string {
  return JSON.stringify(value ?? null, (_key, part) =>
    typeof part === 'bigint' ? String(part) : part instanceof Map ? [...part] : part,
  );
}
