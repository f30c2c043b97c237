import type { Schema } from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import type { TableLayout } from '../../table-layout.js';
import type { MetaData } from '../actions.js';

/** The columns as the table's files have them. */
export function schemaInFiles({ native, partitioning }: TableLayout): Schema {
  const mode = (native as { metaData?: MetaData } | undefined)?.metaData?.configuration[
    'delta.columnMapping.mode'
  ];
  if (mode && mode !== 'none') throw new LakesinkError('UNSUPPORTED', 'Column mapping cannot be read.');
  return partitioning.dataSchema;
}
