export type { AlterOptions } from './api/alter-table.js';
export {
  type DeleteOptions,
  deleteFromTable,
  type MergeOptions,
  mergeIntoTable,
  type UpdateOptions,
  updateTable,
} from './api/change-rows.js';
export type { Dataset } from './api/dataset.js';
export { type FromRowsOptions, from, fromPartitions, fromSource } from './api/from.js';
export { type FromFilesOptions, type FromOptions, fromFiles } from './api/from-files.js';
export type { NamespaceName, TableName } from './api/identifier.js';
export { type AppenderOptions, openAppender } from './api/open-appender.js';
export { type LakeCatalog, type NewTable, openCatalog } from './api/open-catalog.js';
export { type LakeTable, openTable, type PinOptions, type VersionOptions } from './api/open-table.js';
export type { ScanOptions } from './api/scan-options.js';
export { fromTable } from './api/scan-options.js';
export {
  type ChangeResult,
  type Commit,
  type CompactOptions,
  convertTable,
  type RecoverOptions,
  type RecoverResult,
  type RestoreOptions,
  recoverTable,
  type VacuumOptions,
  verifyTable,
} from './api/table-upkeep.js';
export type { TableWriter } from './api/table-writer.js';
export type { Destination, TargetOptions } from './api/to-target.js';
export { createWriteStream, type TableWriteStream, type WriteStreamOptions } from './api/write-stream.js';
export type { Totals } from './commit-protocol/table-state.js';
export type { Slice, SlicePlanRequest, SliceRequest, StreamSource } from './connector/stream-source.js';
export type { Offset } from './connector/streaming.js';
export { and, col, not, or } from './data/condition/build-condition.js';
export type { Condition } from './data/condition/condition.js';
export { parseSchema } from './data/schema/parse-schema.js';
export { type RowOf, type ScannedRowOf, schema, type TypedSchema, t } from './data/schema/schema-builder.js';
export { bucket, days, hours, months, type Transform, years } from './data/schema/transform.js';
export type { DataType, Field, Row, Schema } from './data/schema/types.js';
export type { SortOrder } from './data/sort/sort-key.js';
export { Timestamp } from './data/values/timestamp.js';
export { type ErrorCode, type ErrorPlace, LakesinkError } from './errors.js';
export type { Progress } from './execution/progress.js';
export type { Appender } from './operations/appender/appender.js';
export type { Assignments } from './operations/change-rows/assignments.js';
export type { MergeClause } from './operations/change-rows/merge-clauses.js';
export type { RowChangeResult } from './operations/change-rows/run-change.js';
export type { UpsertOptions } from './operations/change-rows/upsert-options.js';
export type { PinResult } from './operations/pin/pin.js';
export type { RunOptions } from './operations/run-options.js';
export type { EpochResult, StreamOptions, StreamResult } from './operations/stream/stream-options.js';
export type { AlterResult } from './operations/upkeep/alter.js';
export type { ConvertResult } from './operations/upkeep/convert.js';
export type { TableDescription } from './operations/upkeep/describe-table.js';
export type { WriteResult } from './operations/write/write-result.js';
export type { FileSystem } from './storage/file-system.js';
export type { StorageOptions } from './table-formats/table-location.js';
export type { MoveOptions, Problem, VacuumResult, VerifyResult } from './table-formats/table-log.js';
