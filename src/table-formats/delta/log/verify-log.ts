import { hasCode, type LakesinkError } from '../../../errors.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import type { Problem } from '../../table-log.js';
import type { DeltaPlace } from '../actions.js';
import { findCutOff } from './clean-up-log.js';
import { readCommit } from './commit-file.js';
import {
  commitPath,
  type LogListing,
  listLog,
  logPath,
  missingFromLog,
  readLastCheckpoint,
} from './log-files.js';
import { readCheckpoint } from './read-checkpoint.js';
import { readState } from './read-state.js';
import { forget } from './state-cache.js';

/** Reads every commit and checkpoint, also those that only time travel needs, and reports each damaged file once. */
export async function verifyLog(place: DeltaPlace): Promise<Problem[]> {
  const hint = await readLastCheckpoint(place);
  const listing = await listLog(place);
  const { commits, checkpoints, latest = -1 } = listing;
  const faults: { version: number; error: LakesinkError }[] = [];
  async function check(version: number, read: () => Promise<unknown>): Promise<void> {
    try {
      await read();
    } catch (error) {
      if (!hasCode(error, 'TABLE_DAMAGED', 'INVALID_VALUE')) throw error;
      faults.push({ version, error });
    }
  }

  // Of a gap, only the first name is tried. A clean-up that was cut short can leave gaps in what has expired.
  const gaps = commits
    .slice(0, -1)
    .flatMap((version, index) => (commits[index + 1] > version + 1 ? [version + 1] : []));
  const expiredBelow = gaps.length > 0 ? await firstNeeded(place, listing) : 0;
  const missing = gaps.filter(
    (version) => (commits.find((next) => next > version) ?? version) > expiredBelow,
  );
  // The hint is written after its commit, so if it is ahead of the log, the newest commits are lost.
  if (hint && hint.version > latest) missing.push(latest + 1);
  await sideBySide([...commits, ...missing], (version) =>
    check(version, async () => {
      if (!(await readCommit(place, version))) throw missingFromLog(commitPath(place, version));
    }),
  );
  for (const checkpoint of checkpoints)
    await check(checkpoint.version, () => readCheckpoint(place, checkpoint, true));
  forget(place);
  await check(Number.MAX_SAFE_INTEGER, () => readState(place, { files: false }));

  // What a rival has cleaned away meanwhile is no damage.
  const oldest = faults.length > 0 ? ((await listLog(place)).commits[0] ?? 0) : 0;
  const problems = new Map<string, Problem>();
  for (const { version, error } of faults.sort((a, b) => a.version - b.version)) {
    if (version < oldest && oldest > commits[0]) continue;
    const path = error.place.file ?? logPath(place);
    problems.set(path, { kind: 'damaged-log', path, message: error.message });
  }
  return [...problems.values()];
}

/** The oldest version that the table's retention keeps. If the log is too damaged to say, all of them count. */
async function firstNeeded(place: DeltaPlace, listing: LogListing): Promise<number> {
  try {
    const state = await readState(place, { files: false });
    const cutOff = state && (await findCutOff(place, state, listing));
    if (cutOff) await readCheckpoint(place, cutOff, true);
    return cutOff?.version ?? 0;
  } catch (error) {
    if (hasCode(error, 'TABLE_DAMAGED', 'INVALID_VALUE')) return 0;
    throw error;
  }
}
