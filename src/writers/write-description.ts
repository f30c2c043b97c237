import type { ColumnBatch } from '../data/batches/batch.js';
import { checkTimes } from '../data/batches/check-values.js';
import { sliceBatch } from '../data/batches/select-rows.js';
import type { BoundCondition } from '../data/condition/bound-condition.js';
import { columnsOf } from '../data/condition/bound-condition.js';
import { matchRows } from '../data/condition/match-rows.js';
import { toRows } from '../data/rows/to-rows.js';
import type { Schema } from '../data/schema/types.js';
import { quoteName } from '../data/schema/types.js';
import type { SortKey } from '../data/sort/sort-key.js';
import { showValue } from '../data/values/misfit.js';
import { LakesinkError } from '../errors.js';
import type { Partitioning } from './partitioning.js';

/** What a table's format asks of the files that are written for it, as plain data. */
export interface FileRules {
  /** The columns that files hold, in order, if the files give them other names or ids than the table does. */
  readonly storedSchema?: Schema;
  /** Conditions that every row must meet, so a null fails them. They are bound to the table's schema. */
  readonly checks?: readonly { readonly condition: BoundCondition; readonly text: string }[];
  /** The format could not tell the empty string from null as a partition's value. */
  readonly refusesEmptyPartitionValues?: boolean;
}

/** All that a task needs to know to write a table's files, as plain data. */
export interface WriteDescription {
  readonly schema: Schema;
  readonly partitioning: Partitioning;
  readonly rules: FileRules;
  readonly format: string;
  readonly formatOptions: Readonly<Record<string, string>>;
  /** 0 is no limit. */
  readonly maxRecordsPerFile: number;
  readonly targetFileSize: number;
  /** With more partitions than this, a task sorts its rows by partition and writes one file at a time. */
  readonly maxConcurrentOutputFileWriters: number;
  /** The order in which each partition's rows are sure to arrive, in data columns. */
  readonly sortedBy?: readonly SortKey[];
  /** Whether all rows of one partition are sure to arrive before those of the next. */
  readonly sortedByPartition?: boolean;
  /** Whether the rows come from outside. Those that a table holds already are rewritten as they are. */
  readonly rowsAreNew?: boolean;
  /** In an overwrite, the condition that every new row must meet, and its text. */
  readonly constraint?: { readonly condition: BoundCondition; readonly text: string };
}

/** Refuses a batch that has a row which must not land. */
export function checkRows(description: WriteDescription, batch: ColumnBatch): void {
  if (description.rowsAreNew) checkTimes(batch);
  const { constraint, rules } = description;
  // Run again, an overwrite would not replace a row outside its condition, but double it.
  const outside = constraint && firstFailing(constraint.condition, batch);
  if (outside) {
    throw new LakesinkError(
      'INVALID_VALUE',
      `A new ${outside} is outside the condition of the overwrite, ${constraint.text}. ` +
        'Leave such rows out, or widen the condition.',
    );
  }
  for (const { condition, text } of rules.checks ?? []) {
    const failing = firstFailing(condition, batch);
    if (!failing) continue;
    const message = `A ${failing} fails the table's check ${text}. Correct such rows, or leave them out.`;
    throw new LakesinkError('INVALID_VALUE', message);
  }
}

/** Describes the first row that does not meet the condition, as in "row with age = -1". */
function firstFailing(condition: BoundCondition, batch: ColumnBatch): string | undefined {
  const index = matchRows(condition, batch).indexOf(0);
  if (index < 0) return undefined;
  const [row] = toRows(sliceBatch(batch, index, index + 1));
  const values = columnsOf(condition).map(
    (name) => `${quoteName(name)} = ${typeof row[name] === 'bigint' ? row[name] : showValue(row[name])}`,
  );
  return values.length > 0 ? `row with ${values.join(', ')}` : 'row';
}
