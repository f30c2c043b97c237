import { touch } from '../../storage/whole-files.js';
import type { FileCommitProtocol, JobPlan } from '../file-commit-protocol.js';
import type { HiveTable } from '../records/hive-table.js';
import { latestRecord, latestRecordToRead } from '../records/log.js';
import { removeEmptyLog } from '../staging/job-directory.js';
import { listJobs } from '../staging/lease.js';
import { TableDirectory } from '../table-directory.js';
import type { DataFile } from '../table-state.js';
import { isUnfinished, settle } from './promotion.js';
import { clearDeadJobs } from './recovery.js';
import { RenameCommitProtocol } from './rename-commit-protocol.js';

/** A Hive table on a file system, where files wait under `_temporary/` and are renamed into place. */
export class DiskTable extends TableDirectory implements HiveTable {
  latest: HiveTable['latest'] = () => latestRecord(this);
  latestToRead: HiveTable['latestToRead'] = () => latestRecordToRead(this);
  isUnfinished: HiveTable['isUnfinished'] = (record) => isUnfinished(this, record);
  settle: HiveTable['settle'] = (hint, lostFiles) => settle(this, hint, lostFiles);
  listJobs: HiveTable['listJobs'] = () => listJobs(this);
  clearDeadJobs: HiveTable['clearDeadJobs'] = () => clearDeadJobs(this);

  newProtocol(plan: JobPlan, inPlace?: { readonly forgotten: readonly DataFile[] }): FileCommitProtocol {
    return inPlace ? new InPlaceCommit(this, plan, inPlace.forgotten) : new RenameCommitProtocol(this, plan);
  }

  tidy(hasVersions: boolean): Promise<void> {
    return hasVersions ? touch(this.fileSystem, this.successMarker) : removeEmptyLog(this);
  }
}

/** A job whose files are in place before it begins. */
class InPlaceCommit extends RenameCommitProtocol {
  constructor(table: TableDirectory, plan: JobPlan, forgotten: readonly DataFile[]) {
    super(table, plan);
    this.forgotten = forgotten;
  }

  protected override async checkVacant(): Promise<void> {
    // The files that are there are the ones to commit.
  }
}
