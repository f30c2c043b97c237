import type { WriteId } from '../../connector/write.js';
import { bestEffort } from '../../errors.js';
import { explainFailure, ioError } from '../../storage/system-error.js';
import { readWholeFile } from '../../storage/whole-files.js';
import { epochTaken, idReused } from '../conflicts.js';
import type { CommitResult, JobPlan } from '../file-commit-protocol.js';
import type { TablePlace } from '../table-directory.js';
import { directoryOf, type StreamEpoch, sameJson, totalsOf } from '../table-state.js';
import { type CommitRecord, filesRemovedBy, unseal } from './commit-record.js';
import type { HiveTable } from './hive-table.js';
import { readRecord } from './log.js';

/** For each table, the last id that was found unused at a promoted record. That stays true of the record for good. */
const unusedIds = new WeakMap<TablePlace, string>();

/**
 * The result of the write that committed under this id, if one did, so that the work need not be done
 * again. It first makes that commit durable and finishes it. Throws `ID_REUSED` for another fingerprint.
 */
export function findWrite(table: HiveTable, id: WriteId): Promise<CommitResult | undefined> {
  return explainFailure(`read the table ${table.path}`, async () => {
    const lookingAhead = table.lastPromoted && bestEffort(findById(table, table.lastPromoted, id));
    const latest = await table.settle().finally(() => lookingAhead);
    const earlier = latest && (await findEarlierCommit(table, latest, { id }, (hint) => table.settle(hint)));
    if (!earlier) return undefined;
    await bestEffort(table.clearDeadJobs());
    return resultOf(earlier, true);
  });
}

/** A stream's epochs, from its last back to its first. It first makes the last commit durable and finishes it. */
export async function* findEpochs(table: HiveTable, queryId: string): AsyncGenerator<StreamEpoch> {
  try {
    for (let at = await table.settle(); at; ) {
      const record = await lastEpochRecord(table, at, queryId);
      if (!record?.epoch) return;
      yield record.epoch;
      at = record.version > 1 ? await readRecord(table, record.version - 1) : undefined;
    }
  } catch (error) {
    throw ioError(error, `read the table ${table.path}`);
  }
}

/** The promoted commit that already did what a job with this id or epoch would. `latest` must be promoted. */
export async function findEarlierCommit(
  table: TablePlace,
  latest: CommitRecord,
  { id, epoch }: Pick<JobPlan, 'id' | 'epoch'>,
  settle: HiveTable['settle'],
): Promise<CommitRecord | undefined> {
  const earlier =
    (id && (await findById(table, latest, id))) ?? (epoch && (await findByEpoch(table, latest, epoch)));
  if (earlier && earlier.version > latest.version) await settle(earlier.version);
  return earlier;
}

/** The result of the job that made a record, or of a later job that repeats it. */
export function resultOf(record: CommitRecord, alreadyDone: boolean): CommitResult {
  const directories = new Set(record.added.map((file) => directoryOf(file.path)));
  directories.delete('');
  return {
    version: record.version,
    alreadyDone,
    added: totalsOf(record.added),
    removed: totalsOf(filesRemovedBy(record)),
    numParts: directories.size,
    summary: record.summary,
  };
}

async function findById(
  table: TablePlace,
  latest: CommitRecord,
  id: WriteId,
): Promise<CommitRecord | undefined> {
  const path = table.writeId(latest.uuid, id.key);
  const question = `${latest.jobId} ${path}`;
  if (unusedIds.get(table) === question) return undefined;
  const bytes = await readWholeFile(table.storage, path);
  if (!bytes) {
    unusedIds.set(table, question);
    return undefined;
  }
  const record = unseal('commit', bytes, path);
  if (record.id?.fingerprint === id.fingerprint) return record;
  throw idReused(table, id, record);
}

async function findByEpoch(
  table: TablePlace,
  latest: CommitRecord,
  epoch: StreamEpoch,
): Promise<CommitRecord | undefined> {
  let record = await lastEpochRecord(table, latest, epoch.queryId);
  if (!record?.epoch || record.epoch.epochId < epoch.epochId) return undefined;
  while (record?.epoch && record.epoch.epochId > epoch.epochId && record.version > 1) {
    record = await lastEpochRecord(table, await readRecord(table, record.version - 1), epoch.queryId);
  }
  if (sameJson(record?.epoch, epoch)) return record;
  throw epochTaken(table, epoch);
}

async function lastEpochRecord(
  table: TablePlace,
  at: CommitRecord,
  queryId: string,
): Promise<CommitRecord | undefined> {
  const version = at.streams.find((stream) => stream.queryId === queryId)?.version;
  if (version === undefined) return undefined;
  return version === at.version ? at : readRecord(table, version);
}

/** A stream's last epoch, from which it resumes. It first makes that commit durable and finishes it. */
export function findLastEpoch(table: HiveTable, queryId: string): Promise<StreamEpoch | undefined> {
  return explainFailure(`read the table ${table.path}`, async () => {
    const latest = await table.settle();
    return latest && (await lastEpochRecord(table, latest, queryId))?.epoch;
  });
}
