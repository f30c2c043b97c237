import { posix } from 'node:path';
import type { FileCommitProtocol, JobPlan } from '../../../commit-protocol/file-commit-protocol.js';
import type { EntryLog } from '../../../commit-protocol/in-place/commit.js';
import { inPlaceCommitProtocol } from '../../../commit-protocol/in-place/in-place-commit-protocol.js';
import {
  DOCUMENTATION,
  isLog,
  notATable,
  visibleFiles,
} from '../../../commit-protocol/rename/foreign-files.js';
import type { NewFile } from '../../../commit-protocol/table-state.js';
import { LakesinkError } from '../../../errors.js';
import type { Add, DeltaState } from '../actions.js';
import { listLog } from '../log/log-files.js';
import { nextEntry } from './next-entry.js';
import { findEarlierCommit } from './receipts.js';
import { rivalsSince } from './rivals.js';
import { clearDeadJobs, settle, type WritablePlace } from './settle.js';

/** The commit protocol of one job on a Delta table. `givenAdds` is for files that an earlier version had. */
export function deltaProtocol(
  place: WritablePlace,
  plan: JobPlan,
  job = place.store.newJob((plan.base?.version ?? -1) + 1),
  givenAdds?: ReadonlyMap<NewFile, Add>,
): FileCommitProtocol {
  let lastTry: DeltaState | undefined;
  const log: EntryLog<DeltaState & { readonly uuid: string }> = {
    path: place.path,
    async admit() {
      if (!plan.base) await checkVacant(place);
    },
    clearDeadJobs: () => clearDeadJobs(place),
    async settle({ deletions }) {
      const state = await settle(place, deletions.length > 0);
      return state && { ...state, uuid: state.metaData.id };
    },
    findEarlierCommit: (latest) => findEarlierCommit(place, latest, plan),
    rivals(proposal, checked, latest) {
      const rivals = rivalsSince(place, proposal, checked?.version ?? -1, latest, lastTry);
      lastTry = latest;
      return rivals;
    },
    nextEntry: (proposal, latest) => nextEntry(place, proposal, latest, givenAdds),
  };
  return inPlaceCommitProtocol(log, job, plan);
}

/** Refuses to make a table among other files, which no reader would see and a vacuum would delete. */
export async function checkVacant(place: WritablePlace): Promise<void> {
  const { path, storage, store } = place;
  if ((await storage.stat(path))?.kind === 'file')
    throw notATable(place, 'it is a file, and a table is a directory');
  const hasTable = async (): Promise<boolean> => (await listLog(place)).latest !== undefined;
  if (await hasTable()) return;
  await store.checkNoOtherLog();
  let jobIds: string[] = [];
  const isOfAJob = (file: string): boolean => jobIds.some((jobId) => file.includes(jobId));
  for await (const file of visibleFiles(storage, path)) {
    if (DOCUMENTATION.test(file) || isOfAJob(file)) continue;
    // A job that is creating the table may have put it there. That job is then listed, or has ended one way or the other.
    jobIds = await store.listJobIds();
    if (isOfAJob(file) || !(await storage.stat(`${path}/${file}`))) continue;
    if (await hasTable()) return;
    await store.checkNoOtherLog();
    if (isLog(posix.basename(file)))
      throw notATable(place, `it holds ${posix.dirname(file)}, which is a table of its own`);
    if (!/\.parq(uet)?$/i.test(file))
      throw notATable(place, `it holds ${file}, and a new Delta table needs an empty directory`);
    throw new LakesinkError(
      'NOT_A_TABLE',
      `${path} holds Parquet files, such as ${file}, and no Delta log. Nothing was touched. ` +
        'Make them a Delta table with `lakesink convert`, or choose another directory.',
    );
  }
}
