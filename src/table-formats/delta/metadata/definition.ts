import type { TableMetadata } from '../../../commit-protocol/table-state.js';
import { checkSchema } from '../../../data/schema/check-schema.js';
import { formatTransform, type Transform } from '../../../data/schema/transform.js';
import { formatSchema, quoteName, type Schema } from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import type { MetaData, Protocol } from '../actions.js';
import { type DeltaField, parseDeltaSchema, toField } from './delta-schema.js';
import { isRecord } from './exact-json.js';
import { transformOf } from './period-columns.js';
import { type Configuration, MAPPING_MODE, setting, splitConfiguration } from './properties.js';
import { checkReadable, readerFeaturesOf } from './protocol.js';

/** The two actions that say what a Delta table is. They are the `native` part of its `TableMetadata`. */
export interface TableActions {
  readonly protocol: Protocol;
  readonly metaData: MetaData;
}

/** How files know their columns: by the table's names, by physical names, or by ids. */
export type MappingMode = 'none' | 'name' | 'id';

/** A table's actions, parsed. */
export interface Definition extends TableActions {
  readonly configuration: Configuration;
  readonly mapping: MappingMode;
  /** Every column that Delta's readers see. */
  readonly fields: readonly DeltaField[];
  /** The columns that lakesink shows, which are all but those that it generates for periods. */
  readonly columns: readonly DeltaField[];
  readonly partitions: readonly { readonly field: DeltaField; readonly transform: Transform }[];
}

/** Parses a table's actions, and refuses a protocol that lakesink cannot read. */
export function parseDefinition({ protocol, metaData }: TableActions): Definition {
  checkReadable(protocol);
  const configuration = metaData.configuration ?? {};
  const fields = parseDeltaSchema(metaData.schemaString);
  const partitions = (metaData.partitionColumns ?? []).map((name) => {
    const field = fields.find((column) => column.name.toLowerCase() === name.toLowerCase());
    if (field) return { field, transform: transformOf(field, fields) };
    throw new LakesinkError(
      'TABLE_DAMAGED',
      `The table's Delta log partitions it by ${quoteName(name)}, which is not one of its columns.`,
    );
  });
  const hidden = partitions
    .filter(({ transform }) => transform.kind !== 'identity')
    .map(({ field }) => field);
  const columns = fields.filter((field) => !hidden.includes(field));
  // The setting counts for nothing unless the protocol has the feature.
  const mapping = readerFeaturesOf(protocol).includes('columnMapping')
    ? mappingModeOf(configuration)
    : 'none';
  return { protocol, metaData, configuration, mapping, fields, columns, partitions };
}

export function mappingModeOf(configuration: Configuration): MappingMode {
  const mode = setting(configuration, MAPPING_MODE)?.toLowerCase() ?? 'none';
  if (mode === 'none' || mode === 'name' || mode === 'id') return mode;
  throw new LakesinkError(
    'UNSUPPORTED',
    `The table's ${MAPPING_MODE} is ${JSON.stringify(mode)}, and lakesink knows only none, name and id.`,
  );
}

/** The actions that some metadata came from or was planned into, if any. */
export function actionsIn({ native }: Pick<TableMetadata, 'native'>): TableActions | undefined {
  return isTableActions(native) ? native : undefined;
}

function isTableActions(native: unknown): native is TableActions {
  return isRecord(native) && isRecord(native.protocol) && isRecord(native.metaData);
}

/** A Delta table in lakesink's terms. Refuses one that lakesink cannot read. */
export function toTableMetadata({ protocol, metaData }: TableActions): TableMetadata {
  const { columns, partitions, configuration } = parseDefinition({ protocol, metaData });
  const provider = metaData.format?.provider ?? 'parquet';
  if (provider.toLowerCase() !== 'parquet') {
    throw new LakesinkError(
      'UNSUPPORTED',
      `The table's files are ${JSON.stringify(provider)}, and lakesink reads only Delta tables of Parquet files.`,
    );
  }
  const binary = partitions.find(({ field }) => field.type === 'binary')?.field.name;
  if (binary !== undefined) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `The table is partitioned by the binary column ${quoteName(binary)}, which lakesink cannot read.`,
      { place: { column: binary } },
    );
  }
  const schema = { fields: columns.map((column) => toField(column)) };
  checkSchema(schema);
  return {
    format: 'parquet',
    schema: formatSchema(schema),
    partitioning: partitions.map(({ transform }) => formatTransform(transform)),
    ...splitConfiguration(configuration),
    native: { protocol, metaData },
  };
}

/** What a table's files call its columns. */
export interface ColumnMapping {
  readonly mode: MappingMode;
  /** The table's columns in order, partition columns too. Under a mapping, every field has its physical name and id. */
  readonly physicalSchema: Schema;
}

/** Takes a `TableMetadata` or a `TableLayout`. Gives undefined if the files use the table's own names. */
export function columnMapping(metadata: Pick<TableMetadata, 'native'>): ColumnMapping | undefined {
  const actions = actionsIn(metadata);
  const table = actions && parseDefinition(actions);
  if (!table || table.mapping === 'none') return undefined;
  const fields = table.columns.map((column) => toField(column, true));
  return { mode: table.mapping, physicalSchema: { fields } };
}
