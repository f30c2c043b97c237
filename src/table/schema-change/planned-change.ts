import type { DataFile } from '../../commit-protocol/table-state.js';
import { formatSchema, type Schema } from '../../data/schema/types.js';
import type { ChangePlanning, SchemaChange } from '../../table-formats/schema-change.js';
import type { TableLayout } from '../../table-formats/table-layout.js';
import type { DataFileReader, TableLog } from '../../table-formats/table-log.js';
import { resolvePartitioning } from '../../writers/partitioning.js';

/** A change that a table's format has accepted. */
export type PlannedChange = SchemaChange & Omit<ChangePlanning, 'native'>;

interface LaidOut {
  readonly log: TableLog;
  readonly layout: TableLayout;
}

export function planChange(log: TableLog, change: SchemaChange): PlannedChange {
  const { native, ...planning } = log.planChange(change);
  return { ...change, ...planning, after: { ...change.after, native } };
}

/** The change that a write makes by having this schema, if it is not the table's. Fields are matched by name. */
export function planSchemaChange({ log, layout }: LaidOut, schema: Schema): PlannedChange | undefined {
  if (schema === layout.schema || formatSchema(schema) === formatSchema(layout.schema)) return undefined;
  const partitioning = resolvePartitioning(schema, layout.partitioning.transforms);
  return planChange(log, {
    before: layout,
    after: { ...layout, schema, partitioning },
    renamed: layout.schema,
  });
}

/** A table's files as a write sees them, which is in the new types if the write makes a change. */
export async function filesUnder(
  { log, layout }: LaidOut,
  files: readonly DataFile[],
  change: SchemaChange | undefined,
): Promise<LaidOut & { readonly files: readonly DataFile[]; readonly reader?: DataFileReader }> {
  if (!change) return { log, layout, files };
  const { convertingReader, fileDescriber } = await import('./old-files.js');
  const reader = convertingReader(log.fileReader(layout), layout.schema, change.after.schema);
  return { log, layout: change.after, files: files.map(fileDescriber(change)), reader };
}
