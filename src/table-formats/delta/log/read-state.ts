import { hasCode, LakesinkError } from '../../../errors.js';
import type { FileStatus } from '../../../storage/file-system.js';
import { ObjectStorage, widthFor } from '../../../storage/objects/object-storage.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import { explainFailure } from '../../../storage/system-error.js';
import type { Action, DeltaPlace, DeltaState } from '../actions.js';
import { readCommit } from './commit-file.js';
import {
  type Checkpoint,
  commitPath,
  type LastCheckpoint,
  type LogListing,
  listLog,
  missingFromLog,
  readLastCheckpoint,
} from './log-files.js';
import { listLogTail } from './log-tail.js';
import { readCheckpoint } from './read-checkpoint.js';
import { Replay } from './replay.js';
import { forget, type KnownState, recall, remember, type StampedFile } from './state-cache.js';

// Only a listing can prove where a log ends, since a missing commit may be a gap of any width. So a process lists
// a log when it first reads it, whenever it wants the files, and whenever the log is short. In a long log it
// steps on from the state that it knows, and lists again at intervals that grow with the log. On an object
// store, every read lists the end of the log, which takes one request.

export interface StateRequest {
  /** By default, the newest. */
  readonly version?: number;
  readonly files: boolean;
}

type Replayed = Omit<KnownState, 'listing'>;

/** A log with fewer commits is listed at every read. */
const SHORT_LOG = 256;
/** How long a listing is trusted, for each commit in it. Listing then takes about a hundredth of the time. */
const TRUST_MS_PER_COMMIT = 0.2;
/** How many names after the first missing one are tried, between listings, in search of a gap. */
const LOOK_AHEAD = 2;
const KEPT_SOURCES = 8;
const COMMITS_AT_ONCE = 64;
const MAX_ATTEMPTS = 10;

/** The table at one version, or undefined if there is no table. */
export function readState(place: DeltaPlace, request: StateRequest): Promise<DeltaState | undefined> {
  return explainFailure(`read the Delta log of ${place.path}`, async () => {
    const earlier = recall(place, request.files, request.version);
    const known =
      (await readWithoutWholeListing(place, request, earlier)) ?? (await readListed(place, request));
    if (!known) forget(place);
    else if (
      request.version === undefined ||
      known.state.version >= (recall(place, request.files)?.state.version ?? 0)
    )
      remember(place, request.files, known);
    return known?.state;
  });
}

/** Gives undefined on any doubt, and a listing of the whole log then decides. */
async function readWithoutWholeListing(
  place: DeltaPlace,
  request: StateRequest,
  earlier: KnownState | undefined,
): Promise<KnownState | undefined> {
  const { storage } = place;
  if (!(storage instanceof ObjectStorage))
    return earlier && !request.files ? stepOn(place, earlier, request.version) : undefined;
  // The listing reaches back to the files that the known state was read from, to show that they are unchanged.
  const { checkpointVersion = 0, version = 0 } = earlier?.state ?? {};
  const from = earlier && Math.max(0, Math.min(checkpointVersion, version - KEPT_SOURCES));
  const tail = await listLogTail(place, storage, from, request.version);
  if (tail?.listing.latest === undefined) return undefined;
  try {
    const wanted = checkVersion(place, request.version ?? tail.listing.latest, tail.listing.latest);
    const known = recall(place, request.files, wanted);
    const replayed = await readVersion(tail.place, tail.listing, wanted, request.files, known);
    return withListing(replayed, tail.listing, tail.hint, storage.host.now());
  } catch (error) {
    if (hasCode(error, 'TABLE_DAMAGED', 'VERSION_UNAVAILABLE', 'UNSUPPORTED', 'INVALID_VALUE'))
      return undefined;
    throw error;
  }
}

function withListing(
  { state, sources }: Replayed,
  { commits }: LogListing,
  hint: LastCheckpoint | undefined,
  atMs: number,
): KnownState {
  const checkpointSize = hint?.version === state.checkpointVersion ? hint?.size : undefined;
  return { state: { ...state, checkpointSize }, sources, listing: { atMs, commits: commits.length } };
}

/** Advances a known state without a listing. Gives undefined on any doubt, and a listing then decides. */
async function stepOn(
  place: DeltaPlace,
  known: KnownState,
  wanted?: number,
): Promise<KnownState | undefined> {
  const { listing, sources } = known;
  const ageMs = place.storage.host.now() - listing.atMs;
  if (listing.commits < SHORT_LOG || ageMs < 0 || ageMs > listing.commits * TRUST_MS_PER_COMMIT)
    return undefined;
  const exists = async (version: number): Promise<boolean> =>
    (await place.storage.stat(commitPath(place, version))) !== undefined;
  let version = known.state.version;
  while (version < (wanted ?? Number.POSITIVE_INFINITY) && (await exists(version + 1))) version++;
  if (wanted !== undefined && version !== wanted) return undefined;
  try {
    const { state, ...rest } = await replayCommits(place, known, version, false);
    // A clean-up deletes the oldest commits first. So if the one that we started from is still there now, the
    // name that was missing a moment ago had never been used.
    const [isSameLog, hint, ...later] = await Promise.all([
      areUnchanged(place, sources.slice(-1)),
      readLastCheckpoint(place),
      ...Array.from({ length: LOOK_AHEAD }, (_, index) => exists(version + 2 + index)),
    ]);
    const goesOn = later.includes(true) || (hint !== undefined && hint.version > version);
    if (!isSameLog || (goesOn && wanted === undefined)) return undefined;
    const { checkpointVersion, checkpointSize } = known.state;
    const checkpoint =
      hint && hint.version <= version && hint.version >= (checkpointVersion ?? 0)
        ? { checkpointVersion: hint.version, checkpointSize: hint.size }
        : { checkpointVersion, checkpointSize };
    return { ...rest, state: { ...state, ...checkpoint }, listing };
  } catch (error) {
    if (hasCode(error, 'TABLE_DAMAGED')) return undefined;
    throw error;
  }
}

/** A rival's clean-up looks like damage for a moment, so a fault counts only when a new listing shows it again. */
async function readListed(place: DeltaPlace, request: StateRequest): Promise<KnownState | undefined> {
  for (let attempt = 1, lastFault = ''; ; attempt++) {
    const atMs = place.storage.host.now();
    const [listing, hint] = await Promise.all([listLog(place), readLastCheckpoint(place)]);
    try {
      if (listing.latest === undefined) {
        const trace = listing.others.at(0) ?? hint;
        if (!trace) return undefined;
        throw missingFromLog(commitPath(place, trace.version));
      }
      const version = checkVersion(place, request.version ?? listing.latest, listing.latest);
      const known = recall(place, request.files, version);
      return withListing(
        await readVersion(place, listing, version, request.files, known),
        listing,
        hint,
        atMs,
      );
    } catch (error) {
      if (!hasCode(error, 'TABLE_DAMAGED', 'VERSION_UNAVAILABLE')) throw error;
      const fault = `${listing.commits[0]} ${error.place.file}`;
      if (fault === lastFault || attempt === MAX_ATTEMPTS) throw error;
      lastFault = fault;
    }
  }
}

function checkVersion(place: DeltaPlace, version: number, latest: number): number {
  if (Number.isInteger(version) && version >= 0 && version <= latest) return version;
  throw new LakesinkError(
    'VERSION_UNAVAILABLE',
    `${place.path} has no version ${version}. Its newest is ${latest}.`,
  );
}

/** Starts from the newest checkpoint that can be read. An older one, or the first commit, gives the same state. */
async function readVersion(
  place: DeltaPlace,
  listing: LogListing,
  version: number,
  withFiles: boolean,
  known: KnownState | undefined,
): Promise<Replayed> {
  const checkpoints = listing.checkpoints.filter((checkpoint) => checkpoint.version <= version).reverse();
  const firstCommit = listing.commits[0] ?? Number.POSITIVE_INFINITY;
  const advance = async (start: Replayed | undefined, checkpointVersion?: number): Promise<Replayed> => {
    const { state, sources } = await replayCommits(place, start, version, withFiles);
    return { state: { ...state, checkpointVersion }, sources };
  };

  const newest = checkpoints.at(0)?.version;
  if (
    known &&
    isBetween(listing, newest, known.state.version, version) &&
    (await areUnchanged(place, known.sources))
  )
    return advance(known, newest);

  let firstFault: LakesinkError | undefined;
  for (const checkpoint of checkpoints) {
    if (checkpoint.version < version && checkpoint.version + 1 < firstCommit) break;
    let start: Replayed;
    try {
      start = await replayCheckpoint(place, checkpoint, withFiles);
    } catch (error) {
      if (!hasCode(error, 'TABLE_DAMAGED', 'UNSUPPORTED', 'INVALID_VALUE')) throw error;
      firstFault ??= error;
      continue;
    }
    return advance(start, checkpoint.version);
  }
  if (firstCommit === 0) return advance(undefined);
  if (firstFault) throw firstFault;
  const oldest = listing.checkpoints.find((checkpoint) => checkpoint.version > version);
  if (!oldest) throw missingFromLog(commitPath(place, (newest ?? -1) + 1));
  throw new LakesinkError(
    'VERSION_UNAVAILABLE',
    `Version ${version} of ${place.path} has been cleaned out of its log. The next that can be read is ${oldest.version}.`,
  );
}

/** Whether `known` lies on the way from a checkpoint to `wanted`, with all the commits up to it still listed. */
function isBetween(
  listing: LogListing,
  checkpoint: number | undefined,
  known: number,
  wanted: number,
): boolean {
  const from = checkpoint ?? -1;
  const listed = listing.commits.filter((version) => version > from && version <= known);
  return known <= wanted && listed.length === known - from;
}

async function replayCheckpoint(
  place: DeltaPlace,
  checkpoint: Checkpoint,
  withFiles: boolean,
): Promise<Replayed> {
  const { version, paths } = checkpoint;
  const status = await place.storage.stat(paths[0]);
  if (!status) throw missingFromLog(paths[0]);
  const replay = new Replay(withFiles);
  replay.apply(await readCheckpoint(place, checkpoint, withFiles));
  return { state: replay.finish(version, status.modifiedMs, paths[0]), sources: [stamped(paths[0], status)] };
}

/** Applies the commits after `start`, up to `version`. They are read by name, since a listing may miss a new one. */
async function replayCommits(
  place: DeltaPlace,
  start: Replayed | undefined,
  version: number,
  withFiles: boolean,
): Promise<Replayed> {
  if (start?.state.version === version) return withCommitTime(place, start);
  const replay = new Replay(withFiles, start?.state);
  const sources = [...(start?.sources ?? [])];
  let committedAtMs = 0;
  for (let next = (start?.state.version ?? -1) + 1; next <= version; next += COMMITS_AT_ONCE) {
    const versions = Array.from(
      { length: Math.min(COMMITS_AT_ONCE, version + 1 - next) },
      (_, i) => next + i,
    );
    const commits = await sideBySide(
      versions,
      async (each) => {
        const path = commitPath(place, each);
        // The stamp is taken first, so a file that is replaced meanwhile is noticed at the next read.
        const status = version - each < KEPT_SOURCES ? await place.storage.stat(path) : undefined;
        return { path, status, actions: await readCommit(place, each) };
      },
      widthFor(place.path),
    );
    for (const { path, status, actions } of commits) {
      if (!actions) throw missingFromLog(path);
      replay.apply(actions);
      sources.push(stamped(path, status));
      committedAtMs = commitTime(actions, status?.modifiedMs ?? 0);
    }
  }
  const state = replay.finish(version, committedAtMs, commitPath(place, 0));
  return { state, sources: sources.slice(-KEPT_SOURCES) };
}

/** A checkpoint does not say when its version was committed, but the commit does, if it is still there. */
async function withCommitTime(place: DeltaPlace, { state, sources }: Replayed): Promise<Replayed> {
  const path = commitPath(place, state.version);
  const status = sources.at(-1)?.path === path ? undefined : await place.storage.stat(path);
  const actions = status && (await readCommit(place, state.version));
  if (!actions) return { state, sources };
  return {
    state: { ...state, committedAtMs: commitTime(actions, status.modifiedMs) },
    sources: [...sources, stamped(path, status)],
  };
}

/** When a commit was made. Its own word comes before its file's time, which copying the table changes. */
export function commitTime(actions: readonly Action[], modifiedMs: number): number {
  const info = actions.find((action) => action.commitInfo)?.commitInfo;
  return info?.inCommitTimestamp ?? info?.timestamp ?? Math.floor(modifiedMs);
}

function stamped(path: string, status: FileStatus | undefined): StampedFile {
  return {
    path,
    stamp: status ? `${status.identity} ${status.size} ${status.modifiedMs} ${status.revision}` : '',
  };
}

async function areUnchanged({ storage }: DeltaPlace, files: readonly StampedFile[]): Promise<boolean> {
  const statuses = await sideBySide(files, ({ path }) => storage.stat(path));
  return files.every(
    ({ path, stamp }, index) => statuses[index] && stamped(path, statuses[index]).stamp === stamp,
  );
}
