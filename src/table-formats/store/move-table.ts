import { setTimeout as sleep } from 'node:timers/promises';
import { conflict } from '../../commit-protocol/conflicts.js';
import type { Totals } from '../../commit-protocol/table-state.js';
import { sameJson } from '../../commit-protocol/table-state.js';
import { StoreJobs } from '../../commit-protocol/upload/store-jobs.js';
import { bestEffort, hasCode, LakesinkError, throwIfAborted } from '../../errors.js';
import { type ObjectStorage, REQUESTS_AT_ONCE } from '../../storage/objects/object-storage.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { explainFailure, ioError, tolerate } from '../../storage/system-error.js';
import type { MovableTable } from '../movable-table.js';
import { checkOutsideTables, finishMove, isCompanion, placeTaken, strayFile } from '../movable-table.js';
import type { MoveOptions } from '../table-log.js';
import { Claim, LIFE_MS } from './claim.js';
import type { ClosedMarker } from './closed-marker.js';
import { decisionOf, encodeMarker, markerOf, readMarker } from './closed-marker.js';

// docs/stored-format.md specifies these steps, under "Dropping and renaming on an object store".

type StoredTable = MovableTable & { readonly storage: ObjectStorage };

/** How long to wait for the commits that were under way when the table was closed. */
const WAITS_MS = [50, 100, 200, 400, 800, 1600, 3200, 6400, 12_800];

/** Deletes a table and its history, and gives what its newest version held. It refuses a prefix with anything else in it. */
export function dropStoredTable(table: StoredTable, { dryRun, signal }: MoveOptions): Promise<Totals> {
  const { storage, path } = table;
  return explainFailure(`drop ${path}`, async () => {
    const totals = await table.totals();
    await checkNoStrays(table);
    if (dryRun) return totals;
    await recoverFirst(table);
    throwIfAborted(signal);
    await claiming(storage, path, async (claim) => {
      const id = storage.host.randomUuid();
      await close(storage, path, { kind: 'dropped', id });
      await finishMove(`${path} is dropped`, 'Drop it again to finish.', () =>
        settle(storage, path, id, claim),
      );
    });
    return totals;
  });
}

/** Copies a table, with its history, to a free prefix, and then deletes it where it was. One small object decides between the two. */
export function renameStoredTable(
  table: StoredTable,
  to: string,
  { dryRun, signal }: MoveOptions,
): Promise<void> {
  const { storage, path } = table;
  return explainFailure(`rename ${path} to ${to}`, async () => {
    await table.totals();
    await checkOutsideTables(to, storage);
    if (!dryRun) await settleMoves(storage, to);
    if (await storage.stat(to)) throw placeTaken({ path: to });
    if (dryRun) return;
    await recoverFirst(table);
    await claiming(storage, path, async (claim) => {
      const id = storage.host.randomUuid();
      try {
        await close(storage, path, { kind: 'leaving', id, from: path, to });
        await copyTable(table, to, id, claim, signal);
        await claim.keep();
      } catch (error) {
        await bestEffort(settle(storage, path, id, claim));
        throw hasCode(error, 'COMMIT_UNFINISHED') ? ioError(error.cause, `rename ${path} to ${to}`) : error;
      }
      const decided = await storage.createIfAbsent(decisionOf(path, id), Buffer.from('done'));
      if (!decided) throw conflict(table, 'it took this rename for dead, and undid it');
      await finishMove(`${path} is renamed to ${to}`, 'Run `lakesink recover` on the old name.', () =>
        settle(storage, path, id, claim),
      );
    });
  });
}

/** Finishes or undoes a drop or a rename that a dead process has left at this path. */
export async function settleMoves(storage: ObjectStorage, path: string): Promise<void> {
  const marker = await readMarker(storage, path);
  if (!marker) return;
  const source = marker.kind === 'arriving' ? marker.from : path;
  await claiming(storage, source, async (claim) => {
    // Read before the claims are listed, since a marker that comes later may be a live process's.
    const left = await readMarker(storage, source);
    if (await claim.hasRival()) return;
    if (left) await settle(storage, source, left.id, claim);
    // A finished rename removes this marker before its source's, so one that is still here belongs to an undone rename.
    if (marker.kind === 'arriving' && !(await readMarker(storage, source)))
      await discardCopy(storage, path, marker.id, claim);
  });
}

/** A writer that died in the middle of a commit may have a request on its way, which would land after the table has gone. */
async function recoverFirst(table: StoredTable): Promise<void> {
  await table.recover();
  const jobs = await new StoreJobs(table.storage, table.path).listJobs();
  if (!jobs.some(({ alive, committing }) => committing && !alive)) return;
  throw new LakesinkError(
    'CONFLICT',
    `A writer died or lost a request while it was committing to ${table.path}, and its request may still arrive. Nothing was changed. Try again in ten minutes.`,
  );
}

async function claiming(
  storage: ObjectStorage,
  path: string,
  work: (claim: Claim) => Promise<void>,
): Promise<void> {
  const claim = new Claim(storage, path);
  try {
    await claim.take();
    await storage.checkConditionalWrites(claim.url);
    await work(claim);
  } finally {
    await bestEffort(claim.release());
  }
}

async function close(storage: ObjectStorage, path: string, marker: ClosedMarker): Promise<void> {
  if (!(await storage.createIfAbsent(markerOf(path), encodeMarker(marker))))
    throw conflict({ path }, 'it is dropping or renaming the table');
}

async function copyTable(
  table: StoredTable,
  to: string,
  id: string,
  claim: Claim,
  signal?: AbortSignal,
): Promise<void> {
  const { storage, path } = table;
  if (!(await storage.createIfAbsent(markerOf(to), encodeMarker({ kind: 'arriving', id, from: path, to }))))
    throw placeTaken({ path: to });
  await outwaitCommits(storage, path);
  await outwaitCommits(storage, to);
  if ((await contentsOf(storage, to)).length > 0) {
    // A rival has made a table there since the first look. Its objects must not pass for a copy that can be discarded.
    await storage.delete(markerOf(to));
    throw placeTaken({ path: to });
  }
  await storage.put(copyingOf(to), new Uint8Array());
  await table.recover();
  const copy = async (url: string): Promise<void> => {
    throwIfAborted(signal);
    await claim.keep();
    // Only a vacuum deletes in a closed table, and only what no longer counts.
    await tolerate(
      storage.retrying((store) => store.copy(url, to + url.slice(path.length))),
      'ENOENT',
    );
  };
  await sideBySide(await contentsOf(storage, path), copy, REQUESTS_AT_ONCE);
}

/** Present at a rename's destination from when all that is there is known to be a copy. */
const copyingOf = (to: string): string => `${markerOf(to)}.copying`;

async function isClosedBy(storage: ObjectStorage, path: string, id: string): Promise<boolean> {
  return (await readMarker(storage, path))?.id === id;
}

/** Carries the move with this id to its end, if its marker is still there. Anyone who holds a claim may run it, more than once. */
async function settle(storage: ObjectStorage, path: string, id: string, claim: Claim): Promise<void> {
  const marker = await readMarker(storage, path);
  if (marker?.id !== id || marker.kind === 'arriving') return;
  if (marker.kind === 'leaving') {
    const { to } = marker;
    await claim.keep();
    if (await storage.createIfAbsent(decisionOf(path, id), Buffer.from('undone'))) {
      // The rename may have been finished since the marker was read, and its true decision deleted.
      if (!sameJson(marker, await readMarker(storage, path))) return settle(storage, path, id, claim);
      await discardCopy(storage, to, id, claim);
      return reopen(storage, path, id, claim);
    }
    if (await isClosedBy(storage, to, id)) await removeArrival(storage, to, claim);
    await claim.keep();
    await storage.put(markerOf(path), encodeMarker({ kind: 'dropped', id }));
  }
  await outwaitCommits(storage, path);
  await new StoreJobs(storage, path).clearDeadJobs(async () => false);
  // No commit of this table came so long after its drop, so what did is somebody else's.
  const closedMs = (await storage.head(markerOf(path)))?.modifiedMs ?? 0;
  await deleteContents(storage, path, id, claim, closedMs + LIFE_MS);
  await reopen(storage, path, id, claim);
}

async function discardCopy(storage: ObjectStorage, to: string, id: string, claim: Claim): Promise<void> {
  if (!(await isClosedBy(storage, to, id))) return;
  if (await storage.stat(copyingOf(to))) await deleteContents(storage, to, id, claim);
  await removeArrival(storage, to, claim);
}

async function removeArrival(storage: ObjectStorage, to: string, claim: Claim): Promise<void> {
  await claim.keep();
  await storage.delete(copyingOf(to));
  await storage.delete(markerOf(to));
}

/** Removes the marker, unless another process is still at work. The last one to finish does it. */
async function reopen(storage: ObjectStorage, path: string, id: string, claim: Claim): Promise<void> {
  await claim.keep();
  await claim.release();
  if (!(await claim.hasRival()) && (await isClosedBy(storage, path, id)))
    await storage.delete(markerOf(path));
}

/** A job marks itself as committing before it looks for the marker, so any that has missed the marker is listed. */
async function outwaitCommits(storage: ObjectStorage, path: string): Promise<void> {
  for (const ms of WAITS_MS) {
    const jobs = await new StoreJobs(storage, path).listJobs();
    if (!jobs.some(({ committing }) => committing)) return;
    await (storage.store.wait?.(ms) ?? sleep(ms));
  }
  throw conflict({ path }, 'it is in the middle of a commit');
}

/** The log goes first, so that other tools find no table rather than one whose files are missing. */
async function deleteContents(
  storage: ObjectStorage,
  path: string,
  id: string,
  claim: Claim,
  untilMs?: number,
): Promise<void> {
  const listed = await contentsOf(storage, path, untilMs);
  // A job that is still writing may yet make a new table here. If it does not, it clears away its own files.
  const writing = (await new StoreJobs(storage, path).listJobs()).filter(({ alive }) => alive);
  // The last finisher gives up its claim before it removes the marker, so the listing may be of a new table.
  if (!(await isClosedBy(storage, path, id))) return;
  const urls = listed.filter((url) => !writing.some(({ jobId }) => url.includes(jobId)));
  const isInLog = (url: string): boolean => /^\/(_delta_log|_lakesink\/log)\//.test(url.slice(path.length));
  const remove = async (url: string): Promise<void> => {
    await claim.keep();
    await (isInLog(url) || url.endsWith('.receipt') ? claim.deleteReusable(url) : storage.delete(url));
  };
  await sideBySide(urls.filter(isInLog), remove, REQUESTS_AT_ONCE);
  await sideBySide(
    urls.filter((url) => !isInLog(url)),
    remove,
    REQUESTS_AT_ONCE,
  );
}

/** A table's objects, without its staging and those of the move itself. Of those written after `untilMs`, only lakesink's own count. */
async function contentsOf(storage: ObjectStorage, path: string, untilMs = Infinity): Promise<string[]> {
  const { objects } = await storage.listAll(`${path}/`);
  return objects
    .filter(({ url, modifiedMs }) => modifiedMs <= untilMs || url.startsWith(`${path}/_lakesink/`))
    .map(({ url }) => url)
    .filter((url) => !/^\/(_temporary\/|_lakesink\/(closed|claims\/))/.test(url.slice(path.length)));
}

async function checkNoStrays(table: StoredTable): Promise<void> {
  const { storage, path } = table;
  // Listed before the log is read, so that a file of a rival's commit is either known or gone again.
  const listed = await contentsOf(storage, path);
  const jobs = await new StoreJobs(storage, path).listJobs();
  const isOwn = await table.ownFiles();
  for (const url of listed) {
    const isKnown =
      url.startsWith(`${path}/_lakesink/`) ||
      url.endsWith('/') ||
      jobs.some(({ jobId }) => url.includes(jobId));
    if (!isKnown && !isOwn(url) && !isCompanion(url) && (await storage.stat(url)))
      throw strayFile(table, url);
  }
}
