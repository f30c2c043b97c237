import { type DataFile, tableNotFound } from '../../commit-protocol/table-state.js';
import { hasCode } from '../../errors.js';
import { sideBySide } from '../../storage/side-by-side.js';
import type { Snapshot, TableHead } from '../table-log.js';
import type { Add, DeltaPlace, DeltaState } from './actions.js';
import { countRows } from './files/data-files.js';
import { deletionVectorPath } from './files/deletion-vector.js';
import { locate } from './files/locate.js';
import { readState } from './log/read-state.js';
import { toTableMetadata } from './metadata/definition.js';
import { fileMapper } from './metadata/file-mapper.js';
import { decodePath } from './metadata/file-paths.js';

// A Delta table's state, in the terms that all table formats share.

export function headOf(state: DeltaState): TableHead {
  const { version, committedAtMs, metaData } = state;
  return { uuid: metaData.id, version, committedAtMs, metadata: toTableMetadata(state) };
}

/** A version that must exist, with its files. By default it is the newest. */
export async function requireState(place: DeltaPlace, version?: number): Promise<DeltaState> {
  const state = await readState(place, { version, files: true });
  if (!state) throw tableNotFound(place);
  return state;
}

export async function readSnapshot(place: DeltaPlace, version?: number): Promise<Snapshot> {
  const state = await requireState(place, version);
  return {
    ...headOf(state),
    files: await withRowCounts(dataFilesOf(state), (file) => countRows(place, file)),
  };
}

/** The live files. A file's `numRows` is -1 if the log does not say. */
export function dataFilesOf(state: DeltaState): DataFile[] {
  const mapper = fileMapper(toTableMetadata(state));
  return Array.from(state.files.values(), (add) => mapper.toDataFile(add));
}

/** Fills in row counts for a report. A file that cannot be read counts as empty, so that it can still be removed. */
export function withKnownRowCounts(place: DeltaPlace, files: readonly DataFile[]): Promise<DataFile[]> {
  return withRowCounts(files, (file) =>
    countRows(place, file).catch((error) => (hasCode(error, 'IO_ERROR') ? Promise.reject(error) : 0)),
  );
}

/** The absolute paths of what must be there to read a file: itself, and its deletion vector if that is in a file. */
export function storedPaths(
  place: DeltaPlace,
  { path, deletionVector }: Pick<Add, 'path' | 'deletionVector'>,
): string[] {
  const vector = deletionVector && deletionVectorPath(place, deletionVector);
  return [locate(place, decodePath(path)), ...(vector ? [vector] : [])];
}

async function withRowCounts(
  files: readonly DataFile[],
  count: (file: DataFile) => Promise<number>,
): Promise<DataFile[]> {
  const unknown = files.filter(({ numRows }) => numRows < 0);
  const counts = new Map(await sideBySide(unknown, async (file) => [file, await count(file)] as const));
  return files.map((file) => (file.numRows < 0 ? { ...file, numRows: counts.get(file) ?? 0 } : file));
}
