import { filesToRemove } from '../../../commit-protocol/conflicts.js';
import type { JobPlan } from '../../../commit-protocol/file-commit-protocol.js';
import type { NextEntry } from '../../../commit-protocol/in-place/commit.js';
import type { StoreJob } from '../../../commit-protocol/in-place/commit-store.js';
import type { Proposal } from '../../../commit-protocol/job-life.js';
import {
  type DataFile,
  directoryOf,
  type NewFile,
  sameJson,
  totalsOf,
} from '../../../commit-protocol/table-state.js';
import { LakesinkError } from '../../../errors.js';
import { ObjectStorage } from '../../../storage/objects/object-storage.js';
import { relative } from '../../../storage/paths.js';
import type { Action, Add, DeltaPlace, DeltaState, MetaData, Protocol, Remove } from '../actions.js';
import { cleanUpLog } from '../log/clean-up-log.js';
import { encodeCommit } from '../log/commit-file.js';
import { commitPath } from '../log/log-files.js';
import { IN_PLACE_OF } from '../log/replay.js';
import { isCheckpointDue, writeCheckpoint } from '../log/write-checkpoint.js';
import { type TableActions, toTableMetadata } from '../metadata/definition.js';
import { checkWritable } from '../metadata/features.js';
import { fileMapper } from '../metadata/file-mapper.js';
import { toActions } from '../metadata/plan-write.js';
import { deltaSettings } from '../metadata/properties.js';
import { dataFilesOf, withKnownRowCounts } from '../snapshot.js';
import { commitInfo } from './commit-info.js';
import { issueReceipt, isTrimDue, lastReceiptOf, trimReceipts } from './receipts.js';
import { sameDefinition } from './rivals.js';
import { checkNameWasNew, type WritablePlace } from './settle.js';

/** The commit that applies a proposal to `latest`. `givenAdds` has, by file, the actions of files that were added before. */
export async function nextEntry(
  place: WritablePlace,
  proposal: Proposal,
  latest: DeltaState | undefined,
  givenAdds?: ReadonlyMap<NewFile, Add>,
): Promise<NextEntry> {
  const { jobId, plan, files, deletions, summary } = proposal;
  const { operation, id, epoch, dataChange = true } = plan;
  const version = (latest?.version ?? -1) + 1;
  const nowMs = Math.floor(place.storage.host.now());
  const inCommitTimestamp = Math.max(nowMs, (latest?.committedAtMs ?? 0) + 1);
  const definition = definitionAfter(place, plan, latest, inCommitTimestamp);
  // A change of properties is judged by its result, so that it can switch a feature off.
  if (latest) checkWritable(operation === 'set-properties' ? definition : latest, operation);
  const { protocol, metaData } = definition;
  const taken = latest && deletions.length > 0 ? filesToRemove(place, deletions, dataFilesOf(latest)) : [];
  const [added, removed] = [totalsOf(files), totalsOf(await withKnownRowCounts(place, taken))];
  const numParts = new Set(files.map(({ path }) => directoryOf(path)).filter(Boolean)).size;
  const result = { version, added, removed, numParts, summary };
  const isOnStore = place.storage instanceof ObjectStorage;
  // On a store each try has receipts of its own, since the PUT of an earlier try may arrive late.
  const seed = isOnStore ? `${jobId} ${version}` : jobId;
  const receipts = [
    ...(id ? [{ id }] : []),
    ...(epoch ? [{ epoch, previous: lastReceiptOf(latest, epoch.queryId) }] : []),
  ].map((subject) => issueReceipt({ operation, result, ...subject }, seed, nowMs));
  const mapper = fileMapper(toTableMetadata(definition));
  const addOf = (file: NewFile): Add =>
    withPlace({ ...(givenAdds?.get(file) ?? mapper.toAdd(file, { dataChange, nowMs })), dataChange }, file);
  const info = commitInfo(proposal, { version, nowMs, metaData, added, removed });
  const actions: Action[] = [
    { commitInfo: hasInCommitTimestamps(metaData) ? { inCommitTimestamp, ...info } : info },
    ...(sameJson(protocol, latest?.protocol) ? [] : [{ protocol }]),
    ...(metaData === latest?.metaData ? [] : [{ metaData }]),
    ...receipts.map(({ txn }) => ({ txn })),
    ...removesOf(latest, taken, { dataChange, deletionTimestamp: nowMs }).map((remove) => ({ remove })),
    ...files.map((file) => ({ add: addOf(file) })),
  ];
  const after = latest && { ...latest, ...definition, version };
  const needsCheckpoint = after && isCheckpointDue(after, plan.checkpointInterval, isOnStore);
  const trimmed = epoch && isTrimDue(epoch) ? epoch : undefined;
  async function tidy(job: StoreJob): Promise<void> {
    if (needsCheckpoint) await checkpoint(place, job, after);
    if (trimmed) await trimReceipts(place, trimmed, receipts[receipts.length - 1].txn.version);
  }
  return {
    version,
    isFirst: version === 0,
    path: relative(place.path, commitPath(place, version)),
    bytes: encodeCommit(actions),
    attachments: receipts.map(({ file }) => file),
    result: { ...result, alreadyDone: false },
    changesNothing: actions.length === 1,
    async confirm() {
      await place.store.syncLog?.({ isNew: version === 0 });
      await checkNameWasNew(place, metaData.id, version, actions, nowMs);
    },
    tidy: needsCheckpoint || trimmed ? tidy : undefined,
  };
}

async function checkpoint(place: DeltaPlace, job: StoreJob, state: DeltaState): Promise<void> {
  await writeCheckpoint(place, state.version, (path, bytes) => job.put(relative(place.path, path), bytes));
  // Nothing in a table that is younger than its retention has expired, whatever its files' times say.
  const ageMs = place.storage.host.now() - (state.metaData.createdTime ?? 0);
  if (ageMs >= deltaSettings(state.metaData).logRetentionMs)
    await cleanUpLog(place, state, (path) => job.deleteFiles([relative(place.path, path)]));
}

/** The table's protocol and metadata after a job. They are the very ones of `latest` unless the job changes them. */
function definitionAfter(
  place: DeltaPlace,
  plan: JobPlan,
  latest: DeltaState | undefined,
  atMs: number,
): TableActions {
  if (!plan.metadata) {
    if (latest) return { protocol: latest.protocol, metaData: latest.metaData };
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The first commit of ${place.path} needs the table's metadata.`,
    );
  }
  const planned = toActions(plan.metadata, latest?.metaData.id ?? place.storage.host.randomUuid(), atMs);
  if (!latest) return planned;
  const protocol = higherProtocol(place, latest.protocol, planned.protocol);
  if (sameDefinition({ ...planned, protocol }, latest)) return { protocol, metaData: latest.metaData };
  const configuration = { ...planned.metaData.configuration };
  if (hasInCommitTimestamps(planned.metaData) && !hasInCommitTimestamps(latest.metaData)) {
    configuration['delta.inCommitTimestampEnablementVersion'] = `${latest.version + 1}`;
    configuration['delta.inCommitTimestampEnablementTimestamp'] = `${atMs}`;
  }
  const { id, createdTime } = latest.metaData;
  return { protocol, metaData: { ...planned.metaData, id, createdTime, configuration } };
}

/** A table never loses a feature, even when it is replaced by one that needs fewer. */
function higherProtocol(place: DeltaPlace, current: Protocol, wanted: Protocol): Protocol {
  const covers = (left: Protocol, right: Protocol): boolean =>
    left.minReaderVersion >= right.minReaderVersion &&
    left.minWriterVersion >= right.minWriterVersion &&
    (right.writerFeatures ?? []).every((feature) => left.writerFeatures?.includes(feature));
  if (covers(wanted, current)) return covers(current, wanted) ? current : wanted;
  if (covers(current, wanted)) return current;
  throw new LakesinkError(
    'UNSUPPORTED',
    `This write would take a feature out of the Delta protocol of ${place.path}. Drop the table and create it again.`,
  );
}

function hasInCommitTimestamps(metaData: MetaData): boolean {
  return deltaSettings(metaData).inCommitTimestamps;
}

/** Says whose place a file takes in this commit, whatever it took in an earlier one. */
function withPlace(add: Add, { inPlaceOf }: NewFile): Add {
  if ((add.tags?.[IN_PLACE_OF] ?? undefined) === inPlaceOf) return add;
  const { [IN_PLACE_OF]: _earlier, ...tags } = add.tags ?? {};
  return { ...add, tags: inPlaceOf === undefined ? tags : { ...tags, [IN_PLACE_OF]: inPlaceOf } };
}

/** A file is its path and its deletion vector, so a `remove` repeats both as the `add` spelled them. */
function removesOf(
  latest: DeltaState | undefined,
  files: readonly DataFile[],
  change: Pick<Remove, 'dataChange' | 'deletionTimestamp'>,
): Remove[] {
  return files
    .flatMap(({ id }) => latest?.files.get(id) ?? [])
    .map(({ path, partitionValues, size, tags, deletionVector }) => ({
      path,
      ...change,
      extendedFileMetadata: true,
      partitionValues,
      size,
      tags,
      deletionVector,
    }));
}
