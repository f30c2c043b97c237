import { type DataFile, tableNotFound, totalsOf } from '../../../commit-protocol/table-state.js';
import { hasCode, throwIfAborted } from '../../../errors.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import { tolerate } from '../../../storage/system-error.js';
import { compareWithLog } from '../../read-stored-file.js';
import type { Problem, VerifyResult } from '../../table-log.js';
import type { DeltaPlace } from '../actions.js';
import { receiptPaths, requireReceipt } from '../commit/receipts.js';
import { countRows, readDeletedRows } from '../files/data-files.js';
import { locate } from '../files/locate.js';
import { listLog } from '../log/log-files.js';
import { verifyLog } from '../log/verify-log.js';
import { dataFilesOf, requireState, withKnownRowCounts } from '../snapshot.js';

/** Checks the whole log, the receipts that it names and every byte of the newest version. It writes nothing. */
export async function verify(place: DeltaPlace, signal?: AbortSignal): Promise<VerifyResult> {
  const { latest } = await listLog(place);
  const problems = await verifyLog(place);
  if (latest === undefined && problems.length === 0) throw tableNotFound(place);
  const state = await requireState(place).catch((error) =>
    problems.length > 0 && hasCode(error, 'TABLE_DAMAGED') ? undefined : Promise.reject(error),
  );
  if (!state) return { version: latest ?? 0, ...totalsOf([]), problems };
  await sideBySide(receiptPaths(place, state.transactions.values()), (path) =>
    requireReceipt(place, path).catch((error) => problems.push(asProblem('damaged-log', path, error))),
  );
  const files = await withKnownRowCounts(place, dataFilesOf(state));
  const faults = await sideBySide(files, (file) => {
    throwIfAborted(signal);
    return checkDataFile(place, file);
  });
  // A rival may have removed and vacuumed a file meanwhile.
  const current = faults.some(Boolean) ? (await requireState(place)).files : state.files;
  for (const [index, fault] of faults.entries())
    if (fault && current.has(files[index].id)) problems.push(fault);
  return { version: state.version, ...totalsOf(files), problems };
}

async function checkDataFile(place: DeltaPlace, file: DataFile): Promise<Problem | undefined> {
  const path = locate(place, file.path);
  const fault = await compareWithLog(
    path,
    await tolerate(place.storage.open(path), 'ENOENT', 'ENOTDIR'),
    file,
  );
  if (fault || (file.crc32 >= 0 && !file.native)) return fault;
  // Another tool's file has no checksum in the log. Its footer and its deletion vector can still be checked.
  try {
    await readDeletedRows(place, file, await countRows(place, { ...file, native: undefined }));
    return undefined;
  } catch (error) {
    return asProblem('altered', path, error);
  }
}

function asProblem(kind: Problem['kind'], path: string, error: unknown): Problem {
  if (!hasCode(error, 'TABLE_DAMAGED', 'VERSION_UNAVAILABLE', 'MALFORMED_INPUT')) throw error;
  return { kind, path: error.place.file ?? path, message: error.message };
}
