export { type Adoption, type AdoptOptions, type DescribeFile, planAdoption, resync } from './adoption.js';
export type {
  DataFile,
  Epoch,
  FileContents,
  Json,
  NewFile,
  TableMetadata,
  Totals,
  WriteId,
} from './commit-record.js';
export { sameLayout, totalsOf } from './commit-record.js';
export { conflict } from './conflicts.js';
export { checkUnaltered, measure, openDataFile } from './data-files.js';
export type {
  CommitResult,
  Deletion,
  FileCommitProtocol,
  JobPlan,
  StagedFile,
  TaskAttempt,
  TaskCommitMessage,
  TaskCommitProtocol,
} from './file-commit-protocol.js';
export { type ForeignTable, HIVE_FILE, surveyDirectory } from './foreign-files.js';
export { type HistoryEntry, readHistory } from './history.js';
export { checkOutsideTables, deleteDropped, dropTable, type MoveOptions, renameTable } from './move-table.js';
export { type RecoveryResult, recover } from './recovery.js';
export {
  commitWithoutFiles,
  RenameCommitProtocol,
} from './rename-commit-protocol.js';
export { findEpochs, findLastEpoch, findWrite } from './repeats.js';
export { previewRestore, restore } from './restore.js';
export {
  readHead,
  readSnapshot,
  type Snapshot,
  type TableHead,
  type TableVersion,
  tableNotFound,
} from './snapshot.js';
export { TableDirectory } from './table-directory.js';
export { type VacuumOptions, type VacuumResult, vacuum } from './vacuum.js';
export { type Problem, type VerifyResult, verify } from './verify.js';
