export type {
  CommitResult,
  Deletion,
  FileCommitProtocol,
  JobPlan,
  StagedFile,
  TaskAttempt,
  TaskCommitMessage,
  TaskCommitProtocol,
} from './commit-protocol/file-commit-protocol.js';
export { RenameCommitProtocol } from './commit-protocol/rename/rename-commit-protocol.js';
export type { TableDirectory } from './commit-protocol/table-directory.js';
export type { Awaitable } from './connector/awaitable.js';
export type {
  Identifier,
  StagedTable,
  StagingTableCatalog,
  TableCatalog,
  TableInfo,
  TableStaging,
} from './connector/catalog.js';
export {
  type ChangeBatch,
  type DeltaBatchWrite,
  type DeltaWrite,
  type DeltaWriteBuilder,
  type DeltaWriter,
  type DeltaWriterFactory,
  type MergeSummary,
  type RowLevelOperationInfo,
  type RowLevelPartition,
  type RowLevelRead,
  RowOperation,
  type SupportsDelta,
  type SupportsRowLevelOperations,
} from './connector/delta.js';
export type {
  Distribution,
  RequiredOrder,
  RequiresDistributionAndOrdering,
  ScratchSpace,
} from './connector/distribution.js';
export type { CustomMetric, CustomTaskMetric } from './connector/metrics.js';
export type {
  BatchUse,
  InputPartition,
  PartitionReader,
  PartitionReaderFactory,
  Scan,
} from './connector/read.js';
export { readerOf } from './connector/reader-of.js';
export type { Portable, Recipe } from './connector/recipe.js';
export type { Slice, SlicePlanRequest, SliceRequest, StreamSource } from './connector/stream-source.js';
export type {
  Epoch,
  Offset,
  StreamingDataWriterFactory,
  StreamingWrite,
  SupportsStreamingUpdateAsAppend,
  SupportsStreamProgress,
} from './connector/streaming.js';
export type {
  ScanRequest,
  SupportsRead,
  SupportsSchemaMerge,
  SupportsWrite,
  SupportsWriteIds,
  Table,
  TableCapability,
} from './connector/table.js';
export type {
  BatchWrite,
  CommitReceipt,
  DataWriter,
  DataWriterFactory,
  JobRunner,
  LogicalWriteInfo,
  PhysicalWriteInfo,
  SupportsDynamicOverwrite,
  SupportsOverwriteV2,
  SupportsTruncate,
  V1Write,
  Write,
  WriteBuilder,
  WriteId,
  WriterCommitMessage,
  WriteSummary,
} from './connector/write.js';
export type { Column, ColumnBatch } from './data/batches/batch.js';
export { formatCondition } from './data/condition/format-condition.js';
export { Options, type OptionValues } from './data/options.js';
export { toRows } from './data/rows/to-rows.js';
export type { Guide } from './data/schema/expected-schema.js';
export { formatSchema } from './data/schema/types.js';
export type { SortKey } from './data/sort/sort-key.js';
export type { ColumnStatistics, Statistics } from './data/statistics/statistics.js';
export type {
  Driver,
  Scheduler,
  SchedulerDriver,
  Task,
  TaskProgress,
  TaskResult,
} from './execution/scheduler.js';
export type { CustomFormat } from './formats/custom-format.js';
export type {
  ByteSink,
  FileFormat,
  Input,
  InputRequest,
  InputScan,
  InputSplit,
  OutputContext,
  OutputWriter,
  OutputWriterFactory,
  RecordLayout,
  StoredRead,
  TextStart,
} from './formats/file-format.js';
export {
  type JsonMessage,
  type JsonMessagesRequest,
  type ParsedMessages,
  parseJsonMessages,
} from './formats/json/message-batches.js';
export { loadFormat, registerFormat } from './formats/registry.js';
export type {
  DirectoryEntry,
  FileStatus,
  FileSystem,
  Host,
  ReadableFile,
  WritableFile,
} from './storage/file-system.js';
export type { Storage } from './storage/storage.js';
