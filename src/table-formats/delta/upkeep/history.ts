import { type Totals, tableNotFound } from '../../../commit-protocol/table-state.js';
import { widthFor } from '../../../storage/objects/object-storage.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import type { HistoryEntry } from '../../table-log.js';
import type { Action, DeltaPlace, Remove } from '../actions.js';
import { operationOf, ownInfo } from '../commit/commit-info.js';
import { readCommit } from '../log/commit-file.js';
import { commitPath, listLog } from '../log/log-files.js';
import { commitTime, readState } from '../log/read-state.js';
import { fileKey } from '../log/replay.js';
import { storedPaths } from '../snapshot.js';

type Size = Omit<Totals, 'numFiles'>;

/** The commits from `latest` back to the oldest that the log still has. */
export async function* commitsBackFrom(
  place: DeltaPlace,
  latest: number,
): AsyncGenerator<{ version: number; actions: Action[] }> {
  // On a store they are fetched in growing batches, so that neither a short walk nor a long one is slow.
  for (let next = latest, count = 1; next >= 0; count = Math.min(count * 4, widthFor(place.path) ?? 1)) {
    const versions = Array.from({ length: Math.min(count, next + 1) }, () => next--);
    const commits = await sideBySide(versions, (version) => readCommit(place, version), count);
    for (const [index, actions] of commits.entries()) {
      if (!actions) return;
      yield { version: versions[index], actions };
    }
  }
}

/** The table's commits, whichever tool made them, newest first. */
export async function readHistory(
  place: DeltaPlace,
  limit = Number.POSITIVE_INFINITY,
): Promise<HistoryEntry[]> {
  const latest = await readState(place, { files: false });
  if (!latest) throw tableNotFound(place);
  const oldestReadable = await oldestReplayable(place, latest.version);
  const entries: HistoryEntry[] = [];
  /** The files of the version at hand that have been cleaned away. */
  const lost = new Set<string>();
  /** Another tool's `remove` may not say how large its file was. It is counted once the walk reaches the `add`. */
  const uncounted = new Map<string, { numRows: number; numBytes: number }>();
  for await (const { version, actions } of commitsBackFrom(place, latest.version)) {
    if (entries.length >= limit) break;
    const adds = actions.flatMap(({ add }) => add ?? []);
    const removes = actions.flatMap(({ remove }) => remove ?? []);
    const own = ownInfo(actions);
    const removed = {
      ...(own?.removed ?? totalOf(removes.filter(({ stats }) => stats))),
      numFiles: removes.length,
    };
    const modifiedMs = (await place.storage.stat(commitPath(place, version)))?.modifiedMs ?? 0;
    entries.push({
      version,
      committedAtMs: commitTime(actions, modifiedMs),
      operation: operationOf(actions),
      summary: own?.summary,
      id: own?.id,
      epoch: own?.epoch,
      added: own?.added ?? totalOf(adds),
      removed,
      readable: version >= oldestReadable && lost.size === 0,
    });
    for (const add of adds) {
      lost.delete(fileKey(add));
      const total = uncounted.get(fileKey(add));
      uncounted.delete(fileKey(add));
      if (total) Object.assign(total, sum([total, sizeOf(add)]));
    }
    for (const remove of removes) if (!own && !remove.stats) uncounted.set(fileKey(remove), removed);
    await sideBySide(removes, async (remove) => {
      for (const path of storedPaths(place, remove))
        if (!(await place.storage.stat(path))) lost.add(fileKey(remove));
    });
  }
  return entries;
}

/** A version can be read only from the first commit or from a checkpoint, with every commit in between. */
async function oldestReplayable(place: DeltaPlace, latest: number): Promise<number> {
  const { commits, checkpoints } = await listLog(place);
  const present = new Set(commits);
  let oldest = latest;
  while (present.has(oldest - 1)) oldest--;
  return oldest === 0 ? 0 : (checkpoints.find(({ version }) => version >= oldest - 1)?.version ?? latest);
}

function totalOf(files: readonly Remove[]): Totals {
  return { numFiles: files.length, ...sum(files.map(sizeOf)) };
}

function sizeOf({ stats, size = 0, deletionVector }: Remove): Size {
  const numRecords = Number(/"numRecords"\s*:\s*(\d+)/.exec(stats ?? '')?.[1] ?? 0);
  return { numRows: Math.max(0, numRecords - (deletionVector?.cardinality ?? 0)), numBytes: size };
}

function sum(sizes: readonly Size[]): Size {
  return {
    numRows: sizes.reduce((total, { numRows }) => total + numRows, 0),
    numBytes: sizes.reduce((total, { numBytes }) => total + numBytes, 0),
  };
}
