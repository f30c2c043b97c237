import { quoteName } from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import { type Definition, parseDefinition, type TableActions } from './definition.js';
import { type DeltaField, fieldsWithin, typesWithin } from './delta-schema.js';
import { GENERATION_EXPRESSION } from './period-columns.js';
import { CONSTRAINT_PREFIX, type Configuration, isOn, MAPPING_MODE, setting } from './properties.js';
import { checkWriterVersion, READER_FEATURES, writerFeaturesOf } from './protocol.js';

// A protocol only allows features. Whether one is active is told by the schema and the configuration.

/** The features that lakesink honours as a writer, besides those that readers need too. */
const HONOURED = new Set([
  'appendOnly',
  'checkConstraints',
  'domainMetadata',
  'inCommitTimestamp',
  'invariants',
]);

/** Says what makes a feature active in a table, if anything does. */
type ActiveBy = (table: Definition) => string | undefined;

const bySetting =
  (name: string): ActiveBy =>
  ({ configuration }) =>
    isOn(configuration, name) ? `${name} is true` : undefined;

const byColumn =
  (keyPrefix: string, what: string): ActiveBy =>
  ({ columns }) => {
    const field = fieldsWithin(columns).find(({ metadata }) =>
      Object.keys(metadata ?? {}).some((key) => key.startsWith(keyPrefix)),
    );
    return field && `column ${quoteName(field.name)} ${what}`;
  };

/** The features that ask nothing of a writer until they are active, and that lakesink cannot honour then. */
const WHILE_INACTIVE = new Map<string, ActiveBy>([
  ['allowColumnDefaults', byColumn('CURRENT_DEFAULT', 'has a default')],
  ['changeDataFeed', bySetting('delta.enableChangeDataFeed')],
  ['generatedColumns', byColumn(GENERATION_EXPRESSION, 'is generated')],
  ['icebergCompatV1', bySetting('delta.enableIcebergCompatV1')],
  ['icebergCompatV2', bySetting('delta.enableIcebergCompatV2')],
  ['identityColumns', byColumn('delta.identity.', 'is an identity column')],
]);

/** The operations that take rows out of a table or change them. */
const REMOVES_ROWS = /overwrite|truncate|replace|delete|update|merge|restore/;

/** Refuses, by the feature's name, an operation that would break a rule of the table. */
export function checkWritable(actions: TableActions, operation: string): void {
  const table = parseDefinition(actions);
  checkFeatures(table);
  checkAppendOnly(table, operation);
}

export function checkFeatures(table: Definition): void {
  checkWriterVersion(table.protocol);
  for (const feature of writerFeaturesOf(table.protocol)) {
    if (HONOURED.has(feature) || READER_FEATURES.has(feature) || WHILE_INACTIVE.has(feature)) continue;
    // Row tracking has writers number their rows even before it is enabled.
    if (feature !== 'rowTracking' || !isOn(table.configuration, 'delta.rowTrackingSuspended'))
      throw cannotWrite(feature, 'its protocol lists it');
  }
  for (const [feature, activeBy] of WHILE_INACTIVE) {
    const cause = activeBy(table);
    if (cause) throw cannotWrite(feature, cause);
  }
}

export function checkAppendOnly({ configuration }: Definition, operation: string): void {
  if (!isOn(configuration, 'delta.appendOnly') || !REMOVES_ROWS.test(operation)) return;
  throw new LakesinkError(
    'UNSUPPORTED',
    `The table has the Delta feature appendOnly, which forbids the operation ${operation}. ` +
      'To remove or change rows, first set the property delta.appendOnly to false.',
  );
}

function cannotWrite(feature: string, cause: string): LakesinkError {
  return new LakesinkError(
    'UNSUPPORTED',
    `The table uses the Delta feature ${JSON.stringify(feature)} (${cause}), which lakesink cannot honour. ` +
      'lakesink can read the table, but cannot change it.',
  );
}

/** The features that a protocol must allow for this schema and configuration, of those that lakesink can bring in. */
export function featuresNeeded(fields: readonly DeltaField[], configuration: Configuration): string[] {
  const needs = {
    appendOnly: isOn(configuration, 'delta.appendOnly'),
    // Spark enforces `not null` as an invariant.
    invariants: fieldsWithin(fields).some(({ nullable }) => !nullable),
    checkConstraints: Object.keys(configuration).some((name) => name.startsWith(CONSTRAINT_PREFIX)),
    generatedColumns: fields.some(({ metadata }) => metadata?.[GENERATION_EXPRESSION] !== undefined),
    columnMapping: (setting(configuration, MAPPING_MODE)?.toLowerCase() ?? 'none') !== 'none',
    deletionVectors: isOn(configuration, 'delta.enableDeletionVectors'),
    timestampNtz: typesWithin({ type: 'struct', fields }).includes('timestamp_ntz'),
    typeWidening: isOn(configuration, 'delta.enableTypeWidening'),
  };
  return Object.entries(needs).flatMap(([feature, needed]) => (needed ? feature : []));
}
