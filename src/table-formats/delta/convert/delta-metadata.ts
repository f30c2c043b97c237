import type { TableMetadata } from '../../../commit-protocol/table-state.js';
import { hasCode, LakesinkError } from '../../../errors.js';
import { mappingModeOf } from '../metadata/definition.js';
import {
  type DeltaField,
  type DeltaType,
  formatDeltaSchema,
  PHYSICAL_NAME,
  parseDeltaSchema,
} from '../metadata/delta-schema.js';
import { planDeltaWrite, tableActions } from '../metadata/plan-write.js';
import { CONSTRAINT_PREFIX, checkDeltaProperties, MAPPING_MODE } from '../metadata/properties.js';

/** A Hive table's metadata as that of a Delta table over the same files. Refuses what Delta cannot take. */
export function deltaMetadataFor(metadata: TableMetadata): TableMetadata {
  checkProperties(metadata.properties);
  if (mappingModeOf(metadata.properties) === 'name') return mappedByName(metadata);
  try {
    return planDeltaWrite(metadata, 'create').metadata;
  } catch (error) {
    // Delta takes a name with a space in it, say, only under column mapping.
    if (!hasCode(error, 'INVALID_ARGUMENT') || error.place.column === undefined) throw error;
    return mappedByName(metadata);
  }
}

/** A Hive table attaches no meaning to Delta's settings, so its files need not obey them. */
function checkProperties(properties: TableMetadata['properties']): void {
  const { 'history.keep': _, ...others } = properties;
  checkDeltaProperties(others);
  const unmet =
    mappingModeOf(properties) === 'id'
      ? MAPPING_MODE
      : Object.keys(properties).find((name) => name.startsWith(CONSTRAINT_PREFIX));
  if (unmet === undefined) return;
  throw new LakesinkError(
    'UNSUPPORTED',
    `Its files were not written to obey the property ${JSON.stringify(unmet)}. Unset it with \`lakesink properties\`.`,
  );
}

/** The files know each column by the table's own name for it, so that becomes its physical name. */
function mappedByName(metadata: TableMetadata): TableMetadata {
  const properties = { ...metadata.properties, [MAPPING_MODE]: 'name' };
  const planned = planDeltaWrite({ ...metadata, properties }, 'create').metadata;
  const { protocol, metaData } = tableActions(planned);
  const schemaString = formatDeltaSchema(parseDeltaSchema(metaData.schemaString).map(underOwnName));
  return { ...planned, native: { protocol, metaData: { ...metaData, schemaString } } };
}

function underOwnName(field: DeltaField): DeltaField {
  return {
    ...field,
    type: withOwnNames(field.type),
    metadata: { ...field.metadata, [PHYSICAL_NAME]: field.name },
  };
}

function withOwnNames(type: DeltaType): DeltaType {
  if (typeof type === 'string') return type;
  if (type.type === 'struct') return { ...type, fields: type.fields.map(underOwnName) };
  if (type.type === 'array') return { ...type, elementType: withOwnNames(type.elementType) };
  return { ...type, keyType: withOwnNames(type.keyType), valueType: withOwnNames(type.valueType) };
}
