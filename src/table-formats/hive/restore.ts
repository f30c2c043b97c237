import type {
  CommitResult,
  FileCommitProtocol,
  JobPlan,
} from '../../commit-protocol/file-commit-protocol.js';
import { commitStaged } from '../../commit-protocol/file-commit-protocol.js';
import { RenameCommitProtocol } from '../../commit-protocol/rename/rename-commit-protocol.js';
import { fencedOut } from '../../commit-protocol/staging/gate.js';
import type { TableDirectory } from '../../commit-protocol/table-directory.js';
import { type DataFile, directoryOf, type NewFile, totalsOf } from '../../commit-protocol/table-state.js';
import { throwIfAborted } from '../../errors.js';
import { join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import { openDataFile, placesOf, unreadable } from './data-files.js';
import { readSnapshot } from './snapshot.js';

/** What follows the job's id in one of our names (bucket, counter, extensions), or else the extensions. */
const NAME_ENDING = /^part-\d+-[0-9a-f-]{36}(.*)$|((?:\.[a-z]\w*){1,2})$/i;

/**
 * Commits a new version with the files, schema and partitioning of an older one. The table's properties
 * stay. No data is copied. Throws `VERSION_UNAVAILABLE` if the files have been cleaned away.
 */
export async function restore(
  table: TableDirectory,
  version: number,
  options: Pick<JobPlan, 'signal' | 'id'> = {},
  newProtocol: (plan: JobPlan) => FileCommitProtocol = (plan) => new RenameCommitProtocol(table, plan),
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
  const stage = (): Promise<NewFile[]> =>
    sideBySide(without(target.files, base.files).entries(), ([index, file]) => {
      throwIfAborted(options.signal);
      return stageAgain(table, protocol.jobId, file, index);
    });
  const action = `restore version ${version} of ${table.path}`;
  return commitStaged(protocol, async () => [{ files: await explainFailure(action, stage) }], {
    restoredVersion: version,
  });
}

/** What `restore` would add to the newest version and take from it. It fails as `restore` would, and writes nothing. */
export async function previewRestore(
  table: TableDirectory,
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
async function stageAgain(
  table: TableDirectory,
  jobId: string,
  file: DataFile,
  index: number,
): Promise<NewFile> {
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
