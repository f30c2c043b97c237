import { basename, posix, sep } from 'node:path';
import { isLog, visibleFiles } from '../../../commit-protocol/rename/foreign-files.js';
import { checkRetentionRules } from '../../../commit-protocol/rename/retention.js';
import { foldCase } from '../../../commit-protocol/table-directory.js';
import { tableNotFound } from '../../../commit-protocol/table-state.js';
import { MS_PER_DAY } from '../../../data/values/calendar.js';
import { bestEffort, LakesinkError, throwIfAborted } from '../../../errors.js';
import { widthFor } from '../../../storage/objects/object-storage.js';
import { join } from '../../../storage/paths.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import type { VacuumResult, VacuumRules } from '../../table-log.js';
import type { DeltaPlace, DeltaState, Remove } from '../actions.js';
import { clearDeadJobs, settle, type WritablePlace } from '../commit/settle.js';
import { readState } from '../log/read-state.js';
import { fileKey } from '../log/replay.js';
import { checkWritable } from '../metadata/features.js';
import { deltaSettings } from '../metadata/properties.js';
import { storedPaths } from '../snapshot.js';
import { commitsBackFrom } from './history.js';

/** However short the retention, a file that no commit names may be one that another tool is about to commit. */
const MIN_ORPHAN_AGE_MS = MS_PER_DAY;

/** How writers name data files and deletion vectors. Such a file may be left over long after the log has forgotten it. */
export const WRITERS_FILE =
  /^(part-.*|.*[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}.*)\.parquet$|^deletion_vector_.*\.bin$/;

interface Doomed {
  /** Relative to the table. */
  readonly path: string;
  readonly size: number;
}

/** Deletes the removed files that the table no longer keeps, old data files that no commit names, and what dead jobs left. */
export async function vacuum(place: WritablePlace, rules: VacuumRules): Promise<VacuumResult> {
  checkRetentionRules(rules);
  const { version } = checkedState(place, await readState(place, { files: false }));
  const doomed = rules.dryRun ? await findDoomed(place, rules) : await deleteDoomed(place, version, rules);
  return { numFiles: doomed.length, numBytes: doomed.reduce((sum, { size }) => sum + size, 0) };
}

async function deleteDoomed(place: WritablePlace, version: number, rules: VacuumRules): Promise<Doomed[]> {
  await clearDeadJobs(place);
  const job = place.store.newJob(version + 1);
  await job.open();
  try {
    // A restore brings removed files back. One that has not committed by now never will.
    await job.exclude('vacuum', 'restore');
    const doomed = await findDoomed(place, rules);
    await job.deleteFiles(doomed.map(({ path }) => path));
    return doomed;
  } catch (error) {
    const explained = await job.explain(error);
    if (explained.code !== 'CONFLICT') throw explained;
    throw new LakesinkError(
      'CONFLICT',
      `The vacuum of ${place.path} was stopped part way, as happens when a restore, a rename or a drop runs ` +
        'meanwhile. Run it again.',
      { cause: explained },
    );
  } finally {
    await bestEffort(job.discard());
  }
}

async function findDoomed(place: WritablePlace, rules: VacuumRules): Promise<Doomed[]> {
  const { storage } = place;
  // In the order that a file travels: one that is listed is then either a running job's, or known to the log.
  const listed = await listOwnFiles(place);
  const jobIds = await place.store.listJobIds();
  const state = checkedState(
    place,
    await (rules.dryRun ? readState(place, { files: true }) : settle(place, true)),
  );
  const { kept, expired } = await judgeRemovals(place, state, rules);
  const isNeeded = namedBy(place, [...state.files.values(), ...kept]);
  const expiredPaths = new Set(expired.flatMap((remove) => storedPaths(place, remove)));
  const orphanAgeMs = Math.max(
    MIN_ORPHAN_AGE_MS,
    rules.graceMs ?? 0,
    deltaSettings(state.metaData).deletedFileRetentionMs,
  );
  const doomed = await sideBySide(
    listed,
    async (path) => {
      const absolute = join(place.path, path);
      if (isNeeded(absolute)) return [];
      const status = await storage.stat(absolute);
      if (status?.kind !== 'file') return [];
      const isOldOrphan =
        WRITERS_FILE.test(basename(path)) &&
        status.modifiedMs < storage.host.now() - orphanAgeMs &&
        !jobIds.some((id) => path.includes(id));
      return expiredPaths.has(absolute) || isOldOrphan ? [{ path, size: status.size }] : [];
    },
    widthFor(place.path),
  );
  throwIfAborted(rules.signal);
  return doomed.flat();
}

function checkedState(place: DeltaPlace, state: DeltaState | undefined): DeltaState {
  if (!state) throw tableNotFound(place);
  checkWritable(state, 'vacuum');
  return state;
}

/** The visible files, apart from those of any table that lies inside this one. */
async function listOwnFiles({ storage, path }: DeltaPlace): Promise<string[]> {
  const files: string[] = [];
  for await (const file of visibleFiles(storage, path)) files.push(file);
  const others = files.filter((file) => isLog(posix.basename(file))).map((log) => `${posix.dirname(log)}/`);
  return files.filter((file) => !others.some((directory) => file.startsWith(directory)));
}

/** `keep` counts commits, and takes the place of the table's retention. The property `history.keep` adds to it. */
async function judgeRemovals(
  place: DeltaPlace,
  { version, tombstones, metaData }: DeltaState,
  { keep, graceMs = 0 }: VacuumRules,
): Promise<{ kept: Remove[]; expired: Remove[] }> {
  const keepMs = Math.max(graceMs, keep === undefined ? deltaSettings(metaData).deletedFileRetentionMs : 0);
  const property = metaData.configuration['history.keep'] ?? '0';
  let toKeep = keep ?? (/^\d+$/.test(property) ? Number(property) : Number.POSITIVE_INFINITY);
  const [kept, expired]: Remove[][] = [[], []];
  const judge = (remove: Remove, isCounted: boolean): void => {
    const isYoung = keepMs > 0 && (remove.deletionTimestamp ?? 0) >= place.storage.host.now() - keepMs;
    (isCounted || isYoung ? kept : expired).push(remove);
  };
  // A checkpoint drops old tombstones, so the commits are read too.
  const seen = new Set<string>();
  for await (const { actions } of commitsBackFrom(place, version)) {
    const removes = actions.flatMap(({ remove }) => remove ?? []);
    for (const remove of removes) {
      seen.add(fileKey(remove));
      judge(remove, toKeep > 0);
    }
    if (removes.length > 0) toKeep--;
  }
  for (const [key, remove] of tombstones) if (!seen.has(key)) judge(remove, toKeep > 0);
  return { kept, expired };
}

/** Whether a listed path may be that of one of these files, in any spelling, or by way of a link from outside. */
function namedBy(place: DeltaPlace, files: readonly Remove[]): (path: string) => boolean {
  const paths = files.flatMap((file) => storedPaths(place, file));
  const names = new Set(
    paths.map((path) => foldCase(path.startsWith(place.path + sep) ? path : basename(path))),
  );
  return (path) => names.has(foldCase(path)) || names.has(foldCase(basename(path)));
}
