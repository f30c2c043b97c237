import { parseSchema } from '../../../data/schema/parse-schema.js';
import type { DataType, Field } from '../../../data/schema/types.js';
import type { Action } from '../actions.js';

/** An action of a commit, or one of the two that only checkpoints have. */
export interface LogAction extends Action {
  readonly sidecar?: { readonly path: string };
  readonly checkpointMetadata?: { readonly version: number };
}

const TEXTS = 'map<string,string>';
const VECTOR = `struct<storageType: string not null, pathOrInlineDv: string not null, offset: int,
  sizeInBytes: int not null, cardinality: bigint not null>`;

/**
 * The actions and fields that Delta's protocol lists, as the columns of a checkpoint. The first field of each
 * action is one that it always has.
 */
export const ACTION_FIELDS: readonly Field[] = parseSchema(`
  txn struct<appId: string not null, version: bigint not null, lastUpdated: bigint>,
  add struct<path: string not null, partitionValues: ${TEXTS} not null, size: bigint not null,
    modificationTime: bigint not null, dataChange: boolean not null, stats: string, tags: ${TEXTS},
    deletionVector: ${VECTOR}, baseRowId: bigint, defaultRowCommitVersion: bigint, clusteringProvider: string>,
  remove struct<path: string not null, deletionTimestamp: bigint, dataChange: boolean not null,
    extendedFileMetadata: boolean, partitionValues: ${TEXTS}, size: bigint, deletionVector: ${VECTOR},
    baseRowId: bigint, defaultRowCommitVersion: bigint>,
  metaData struct<id: string not null, name: string, description: string,
    format: struct<provider: string not null, options: ${TEXTS}> not null, schemaString: string not null,
    partitionColumns: array<string> not null, configuration: ${TEXTS}, createdTime: bigint>,
  protocol struct<minReaderVersion: int not null, minWriterVersion: int not null,
    readerFeatures: array<string>, writerFeatures: array<string>>,
  domainMetadata struct<domain: string not null, configuration: string not null, removed: boolean not null>,
  checkpointMetadata struct<version: bigint not null, tags: ${TEXTS}>,
  sidecar struct<path: string not null, sizeInBytes: bigint, modificationTime: bigint, tags: ${TEXTS}>
`).fields;

const CHECKED_FIELDS = [...ACTION_FIELDS, ...parseSchema('cdc struct<path: string not null>').fields];

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/**
 * Throws a plain `Error` unless each known field has its type. It changes the value: some writers spell a missing
 * field as null, and such fields are taken out. Unknown actions and fields are left as they are.
 */
export function checkAction(value: unknown): asserts value is LogAction {
  if (!isRecord(value)) throw new Error('it is not a JSON object');
  checkFields(value, CHECKED_FIELDS, '');
  if (isRecord(value.metaData)) value.metaData.configuration ??= {};
  // A writer may put any JSON at all into `commitInfo`, so what does not fit is passed over.
  const { commitInfo } = value;
  if (isRecord(commitInfo)) {
    for (const name of ['timestamp', 'inCommitTimestamp'])
      if (name in commitInfo && typeof commitInfo[name] !== 'number') delete commitInfo[name];
    if (typeof commitInfo.operation !== 'string') delete commitInfo.operation;
  } else if (commitInfo !== undefined) delete value.commitInfo;
}

function checkFields(record: Record<string, unknown>, fields: readonly Field[], prefix: string): void {
  for (const { name, type, nullable } of fields) {
    const value = record[name];
    if (value === undefined || value === null) {
      if (!nullable) throw new Error(`${prefix}${name} is missing`);
      if (value === null) delete record[name];
    } else if (type.kind === 'struct' && isRecord(value))
      checkFields(value, type.fields, `${prefix}${name}.`);
    else if (!fits(value, type)) throw new Error(`${prefix}${name} has a value of the wrong type`);
  }
}

function fits(value: unknown, type: DataType): boolean {
  switch (type.kind) {
    case 'string':
      return typeof value === 'string';
    case 'boolean':
      return typeof value === 'boolean';
    case 'int':
      return typeof value === 'number' && (value | 0) === value;
    case 'bigint':
      return Number.isInteger(value);
    case 'array':
      return Array.isArray(value) && value.every((item) => fits(item, type.element));
    case 'map':
      return isRecord(value) && Object.values(value).every((item) => item === null || fits(item, type.value));
    default:
      return false;
  }
}
