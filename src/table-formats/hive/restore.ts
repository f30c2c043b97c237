import type {
  CommitResult,
  FileCommitProtocol,
  JobPlan,
} from '../../commit-protocol/file-commit-protocol.js';
import { commitStaged } from '../../commit-protocol/file-commit-protocol.js';
import type { HiveTable } from '../../commit-protocol/records/hive-table.js';
import { DiskTable } from '../../commit-protocol/rename/disk-table.js';
import { fencedOut } from '../../commit-protocol/staging/gate.js';
import { type DataFile, directoryOf, type NewFile, totalsOf } from '../../commit-protocol/table-state.js';
import { bestEffort, throwIfAborted } from '../../errors.js';
import { join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import { measure } from '../read-stored-file.js';
import { altered, openDataFile, placesOf, unreadable } from './data-files.js';
import { readSnapshot } from './snapshot.js';

/** What follows the job's id in one of our names (bucket, counter, extensions), or else the extensions. */
const NAME_ENDING = /^part-\d+-[0-9a-f-]{36}(.*)$|((?:\.[a-z]\w*){1,2})$/i;

/**
 * Commits a new version with the files, schema and partitioning of an older one. The table's properties
 * stay. On a disk no data is copied. Throws `VERSION_UNAVAILABLE` if the files have been cleaned away.
 */
export async function restore(
  table: HiveTable,
  version: number,
  options: Pick<JobPlan, 'signal' | 'id'> = {},
  newProtocol: (plan: JobPlan) => FileCommitProtocol = (plan) => table.newProtocol(plan),
): Promise<CommitResult> {
  const base = await readSnapshot(table);
  const target = await readSnapshot(table, version);
  const metadata = { ...target.metadata, properties: base.metadata.properties };
  const protocol = newProtocol({
    ...options,
    operation: 'restore',
    base,
    metadata,
    reads: () => true,
  });
  protocol.deleteWithJob({ files: without(base.files, target.files) });
  const files = without(target.files, base.files);
  const stage = (): Promise<readonly NewFile[]> =>
    table instanceof DiskTable
      ? sideBySide(files.entries(), ([index, file]) => {
          throwIfAborted(options.signal);
          return linkAgain(table, protocol.jobId, file, index);
        })
      : writeAgain(table, protocol, files, options.signal);
  const action = `restore version ${version} of ${table.path}`;
  return commitStaged(protocol, async () => [{ files: await explainFailure(action, stage) }], {
    restoredVersion: version,
  });
}

/** What `restore` would add to the newest version and take from it. It fails as `restore` would, and writes nothing. */
export async function previewRestore(
  table: HiveTable,
  version: number,
): Promise<Pick<CommitResult, 'version' | 'added' | 'removed'>> {
  const base = await readSnapshot(table);
  const target = await readSnapshot(table, version);
  const added = without(target.files, base.files);
  await sideBySide(added, async (file) => (await openDataFile(table, file)).close());
  return {
    version: base.version,
    added: totalsOf(added),
    removed: totalsOf(without(base.files, target.files)),
  };
}

/** Links an old file into the job's directory under a new name, so that a slow promoter of an old commit cannot move it. */
async function linkAgain(table: DiskTable, jobId: string, file: DataFile, index: number): Promise<NewFile> {
  const { fileSystem } = table;
  const staged = `${jobId}/${index}.staged`;
  const link = join(table.staging, staged);
  for (const place of placesOf(table, file)) {
    await tolerate(fileSystem.link(place, link), 'ENOENT', 'EEXIST');
    const status = await fileSystem.stat(link);
    if (!status) continue;
    if (status.size !== file.size) throw await unreadable(table, file, status.size);
    const { id: _id, inPlaceOf: _place, hasLeft: _left, ...contents } = file;
    return { ...contents, staged, path: newPath(file.path, jobId, index) };
  }
  throw (await fileSystem.stat(table.gate(jobId))) ? await unreadable(table, file) : fencedOut(table);
}

/**
 * Writes old files anew, as a task would. A store has no links, and a copy within it would either show to plain
 * readers before the commit, or have to be made after it, when a slow promoter could bring back a retired file.
 */
async function writeAgain(
  table: HiveTable,
  protocol: FileCommitProtocol,
  files: readonly DataFile[],
  signal?: AbortSignal,
): Promise<readonly NewFile[]> {
  if (files.length === 0) return [];
  const attempt = { partitionId: 0, taskId: 0 };
  await protocol.setupTask(attempt);
  try {
    await sideBySide(files.entries(), async ([index, file]) => {
      throwIfAborted(signal);
      const copy = protocol.newTaskTempFile(attempt, newPath(file.path, protocol.jobId, index));
      const { crc32 } = await measure(await openDataFile(table, file), (bytes) => copy.write(bytes));
      if (crc32 !== file.crc32) throw altered(table, file);
      await copy.finish({ numRows: file.numRows, partitionValues: file.partitionValues, stats: file.stats });
    });
    // The files were begun in order, and a task lists them so.
    const { files: written } = await protocol.commitTask(attempt);
    return written.map((file, index) => ({ ...file, filledTo: files[index].filledTo }));
  } catch (error) {
    await bestEffort(protocol.abortTask(attempt));
    throw error;
  }
}

function newPath(path: string, jobId: string, index: number): string {
  const directory = directoryOf(path);
  const [, ours, theirs] = NAME_ENDING.exec(path.slice(path.lastIndexOf('/') + 1)) ?? [];
  const name = `part-${String(index).padStart(5, '0')}-${jobId}${ours ?? theirs ?? ''}`;
  return directory ? `${directory}/${name}` : name;
}

function without(files: readonly DataFile[], others: readonly DataFile[]): DataFile[] {
  const ids = new Set(others.map((file) => file.id));
  return files.filter((file) => !ids.has(file.id));
}
