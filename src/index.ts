export type { Dataset } from './api/dataset.js';
export {
  type FromFilesOptions,
  type FromOptions,
  from,
  fromFiles,
  fromPartitions,
  fromSource,
} from './api/from.js';
export { fromTable } from './api/from-table.js';
export type { NamespaceName, TableName } from './api/identifier.js';
export { type LakeCatalog, type NewTable, openCatalog } from './api/open-catalog.js';
export { type LakeTable, openTable, type VersionOptions } from './api/open-table.js';
export type { Assignments } from './api/row-level/assignments.js';
export { type MergeOptions, mergeIntoTable } from './api/row-level/merge.js';
export type { MergeClause } from './api/row-level/merge-clauses.js';
export type { RowChangeResult } from './api/row-level/run-change.js';
export {
  type DeleteOptions,
  deleteFromTable,
  type UpdateOptions,
  updateTable,
} from './api/row-level/update-and-delete.js';
export type { RunOptions } from './api/run-options.js';
export type { ScanOptions } from './api/scan-options.js';
export type { StreamOptions } from './api/streams/stream-options.js';
export type { EpochResult, StreamResult } from './api/streams/stream-result.js';
export {
  type ChangeResult,
  type Commit,
  type CompactOptions,
  type RecoverOptions,
  type RecoverResult,
  type RestoreOptions,
  recoverTable,
  type VacuumOptions,
  verifyTable,
} from './api/table-upkeep.js';
export type { TableWriter } from './api/table-writer.js';
export type { Destination, TargetOptions } from './api/to-target.js';
export type { WriteResult } from './api/write-result.js';
export { createWriteStream, type TableWriteStream, type WriteStreamOptions } from './api/write-stream.js';
export type { MoveOptions, Problem, Totals, VacuumResult, VerifyResult } from './commit-protocol/index.js';
export type { Slice, SlicePlanRequest, SliceRequest, StreamSource } from './connector/stream-source.js';
export type { Offset } from './connector/streaming.js';
export { and, col, not, or } from './data/condition/build-condition.js';
export type { Condition } from './data/condition/condition.js';
export { parseSchema } from './data/parse-schema.js';
export { type RowOf, type ScannedRowOf, schema, type TypedSchema, t } from './data/schema-builder.js';
export type { SortOrder } from './data/sort-key.js';
export { Timestamp } from './data/timestamp.js';
export { bucket, days, hours, months, type Transform, years } from './data/transform.js';
export type { DataType, Field, Row, Schema } from './data/types.js';
export { type ErrorCode, type ErrorPlace, LakesinkError } from './errors.js';
export type { Progress } from './execution/progress.js';
export type { FileSystem } from './storage/file-system.js';
export type { TableDescription } from './table/describe-table.js';
export type { StorageOptions } from './table/table-site.js';
