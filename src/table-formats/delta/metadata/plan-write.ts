import { sameJson, type TableMetadata } from '../../../commit-protocol/table-state.js';
import { formatTransform } from '../../../data/schema/transform.js';
import { LakesinkError } from '../../../errors.js';
import type { FileRules } from '../../../writers/write-description.js';
import { parseLayout, type TableLayout } from '../../table-layout.js';
import type { WritePlanning } from '../../table-log.js';
import { checksOf } from './checks.js';
import {
  actionsIn,
  type Definition,
  mappingModeOf,
  parseDefinition,
  type TableActions,
} from './definition.js';
import { type DeltaField, formatDeltaSchema, toField } from './delta-schema.js';
import { type OldRows, SchemaEvolution } from './evolve-schema.js';
import { checkAppendOnly, checkFeatures, featuresNeeded } from './features.js';
import { periodColumn } from './period-columns.js';
import {
  CONSTRAINT_PREFIX,
  type Configuration,
  joinConfiguration,
  MAPPING_MODE,
  MAX_COLUMN_ID,
} from './properties.js';
import { protocolWith } from './protocol.js';

/** The operations that bring no new row, and so need not be able to test one. */
const ADDS_NO_ROWS = new Set(['compact', 'delete', 'restore', 'set-properties']);

/** Refuses what the table or Delta cannot take, and says how to write the files. Planning twice changes nothing. */
export function planDeltaWrite(metadata: TableMetadata, operation: string): WritePlanning {
  const earlier = earlierDefinition(metadata);
  // A table that is only planned has no id yet, and no rows to protect.
  const existing = earlier?.metaData.id ? earlier : undefined;
  // A change of properties is judged by its result alone, so that it can switch a feature off.
  if (existing && operation !== 'set-properties') checkFeatures(existing);
  if (existing) checkAppendOnly(existing, operation);
  if (existing && operation !== 'replace') checkNoNewConstraint(existing, metadata.properties);

  const layout = parseLayout(metadata);
  const native = evolve(layout, earlier, !existing || operation === 'replace' ? 'replaced' : 'kept');
  const table = parseDefinition(native);
  checkFeatures(table);
  return { metadata: { ...metadata, native }, rules: fileRules(table, layout, !ADDS_NO_ROWS.has(operation)) };
}

/** The actions to commit for this metadata, whether or not it has been planned. */
export function toActions(metadata: TableMetadata, uuid: string, nowMs: number): TableActions {
  const { protocol, metaData } = tableActions(metadata);
  const created = metaData.id ? {} : { createdTime: nowMs };
  return { protocol, metaData: { ...metaData, ...created, id: uuid } };
}

/** The metadata's `native`, brought up to date with the rest of it. */
export function tableActions(metadata: TableMetadata): TableActions {
  return evolve(parseLayout(metadata), earlierDefinition(metadata), 'kept');
}

function earlierDefinition(metadata: TableMetadata): Definition | undefined {
  const actions = actionsIn(metadata);
  return actions && parseDefinition(actions);
}

/** The actions for a layout, which keep whatever of the earlier definition still holds. */
export function evolve(layout: TableLayout, earlier: Definition | undefined, oldRows: OldRows): TableActions {
  checkLayout(layout);
  const joined = joinConfiguration(layout, earlier?.configuration);
  if (earlier) checkSameMapping(earlier.configuration, joined);
  const isMapped = (earlier?.mapping ?? mappingModeOf(joined)) !== 'none';
  const maxColumnId = Number(joined[MAX_COLUMN_ID]) || 0;
  const evolution = new SchemaEvolution({
    earlier: earlier?.columns ?? [],
    isMapped,
    maxColumnId,
    oldRows,
  });
  const fields = layout.schema.fields.map((field) => evolution.column(field));
  const partitionColumns = addPartitionColumns(fields, layout, evolution, earlier);
  const configuration = isMapped ? { ...joined, [MAX_COLUMN_ID]: String(evolution.maxColumnId) } : joined;

  // Only what this change brings in can raise the protocol, since a higher one shuts other tools out.
  const neededBefore = earlier ? featuresNeeded(earlier.fields, earlier.configuration) : [];
  const needed = featuresNeeded(fields, configuration).filter((feature) => !neededBefore.includes(feature));
  const keepsSchema = earlier && sameJson(earlier.fields, fields);
  return {
    protocol: protocolWith(needed, earlier?.protocol),
    metaData: {
      id: '',
      format: { provider: 'parquet', options: {} },
      ...earlier?.metaData,
      schemaString: keepsSchema ? earlier.metaData.schemaString : formatDeltaSchema(fields),
      partitionColumns,
      configuration,
    },
  };
}

/** Adds a generated column for each period, where it was before if it is not new. Gives the partition columns' names. */
function addPartitionColumns(
  fields: DeltaField[],
  { partitioning }: TableLayout,
  evolution: SchemaEvolution,
  earlier: Definition | undefined,
): string[] {
  const earlierFields = earlier?.fields ?? [];
  const generated: { field: DeltaField; position: number }[] = [];
  const names = partitioning.levels.map(({ kind, column }) => {
    if (kind === 'identity') return fields[column].name;
    const wanted = periodColumn(kind, fields[column]);
    const position = earlierFields.findIndex(
      ({ name, metadata }) => name === wanted.name && sameJson(metadata, { ...metadata, ...wanted.metadata }),
    );
    generated.push(
      position >= 0
        ? { field: earlierFields[position], position }
        : { field: evolution.newColumn(toField(wanted), wanted.metadata), position: Number.MAX_SAFE_INTEGER },
    );
    return wanted.name;
  });
  for (const { field, position } of generated.sort((a, b) => a.position - b.position))
    fields.splice(position, 0, field);
  return names;
}

function checkLayout({ format, partitioning }: TableLayout): void {
  if (format !== 'parquet')
    throw new LakesinkError('UNSUPPORTED', `A Delta table holds only Parquet files, and not ${format}.`);
  const bucket = partitioning.transforms.find(({ kind }) => kind === 'bucket');
  if (!bucket) return;
  throw new LakesinkError(
    'UNSUPPORTED',
    `A Delta table cannot be partitioned by ${formatTransform(bucket)}: Delta has no buckets, so other writers ` +
      'would not keep to them. Sort by those columns instead, which lets a filter skip files.',
  );
}

function checkSameMapping(before: Configuration, after: Configuration): void {
  if (before[MAPPING_MODE] === after[MAPPING_MODE] || mappingModeOf(before) === mappingModeOf(after)) return;
  throw new LakesinkError(
    'UNSUPPORTED',
    `lakesink cannot change the ${MAPPING_MODE} of a table that exists, since its files are read by that setting. ` +
      'Write the rows into a new table that has it.',
  );
}

function checkNoNewConstraint({ configuration }: Definition, properties: Configuration): void {
  const added = Object.keys(properties).find(
    (name) => name.startsWith(CONSTRAINT_PREFIX) && properties[name] !== configuration[name],
  );
  if (added === undefined) return;
  throw new LakesinkError(
    'UNSUPPORTED',
    `lakesink cannot set ${JSON.stringify(added)} on a table that exists, since it does not test the rows that are ` +
      'there. Give the property when the table is made or replaced.',
  );
}

function fileRules(table: Definition, { schema, partitioning }: TableLayout, addsRows: boolean): FileRules {
  const checks = addsRows ? checksOf(table, schema) : [];
  const stored = (): FileRules['storedSchema'] => ({
    fields: partitioning.dataColumns.map((column) => toField(table.columns[column], true)),
  });
  return {
    refusesEmptyPartitionValues: true,
    ...(table.mapping !== 'none' && { storedSchema: stored() }),
    ...(checks.length > 0 && { checks }),
  };
}
