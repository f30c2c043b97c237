import type { ColumnBatch } from '../data/batches/batch.js';
import { checkTimes } from '../data/batches/check-values.js';
import { sliceBatch } from '../data/batches/select-rows.js';
import { columnsOf } from '../data/condition/bound-condition.js';
import { matchRows } from '../data/condition/match-rows.js';
import { toRows } from '../data/rows/to-rows.js';
import { quoteName } from '../data/schema/types.js';
import { showValue } from '../data/values/misfit.js';
import { LakesinkError } from '../errors.js';
import type { WriteDescription } from './write-description.js';

/** Refuses a batch that has a row which must not land. */
export function checkRows(description: WriteDescription, batch: ColumnBatch): void {
  if (description.rowsAreNew) checkTimes(batch);
  checkConstraint(description, batch);
}

/** Refuses a row outside an overwrite's condition: run again, the write would not replace it, but double it. */
function checkConstraint({ constraint }: WriteDescription, batch: ColumnBatch): void {
  const index = constraint ? matchRows(constraint.condition, batch).indexOf(0) : -1;
  if (!constraint || index < 0) return;
  const [row] = toRows(sliceBatch(batch, index, index + 1));
  const values = columnsOf(constraint.condition).map(
    (name) => `${quoteName(name)} = ${typeof row[name] === 'bigint' ? row[name] : showValue(row[name])}`,
  );
  throw new LakesinkError(
    'INVALID_VALUE',
    `A new row${values.length > 0 ? ` with ${values.join(', ')}` : ''} is outside the condition of the overwrite, ` +
      `${constraint.text}. Leave such rows out, or widen the condition.`,
  );
}
