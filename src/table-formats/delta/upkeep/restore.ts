import { commitStaged } from '../../../commit-protocol/file-commit-protocol.js';
import {
  type DataFile,
  type NewFile,
  type TableMetadata,
  totalsOf,
} from '../../../commit-protocol/table-state.js';
import { LakesinkError } from '../../../errors.js';
import { widthFor } from '../../../storage/objects/object-storage.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import type { FileChange, MoveOptions } from '../../table-log.js';
import type { Add, DeltaPlace, DeltaState } from '../actions.js';
import { deltaProtocol } from '../commit/delta-protocol.js';
import type { WritablePlace } from '../commit/settle.js';
import { locate } from '../files/locate.js';
import { toTableMetadata } from '../metadata/definition.js';
import { checkWritable } from '../metadata/features.js';
import { planDeltaWrite } from '../metadata/plan-write.js';
import { dataFilesOf, headOf, requireState, storedPaths, withKnownRowCounts } from '../snapshot.js';

// The two commits that add no new file: one brings old files back, and one gives up on files that are gone.

/** Commits a new version with the files, schema and partitioning of an older one. The table's properties stay. */
export async function restore(
  place: WritablePlace,
  version: number,
  { dryRun, signal }: MoveOptions,
): Promise<FileChange> {
  const base = await requireState(place);
  checkWritable(base, 'restore');
  const target = await requireState(place, version);
  const metadata = restoredMetadata(place, base, target);
  const leaving = dataFilesOf(base).filter(({ id }) => !target.files.has(id));
  const returning = await withKnownRowCounts(
    place,
    dataFilesOf(target).filter(({ id }) => !base.files.has(id)),
  );
  const adds = new Map<NewFile, Add>();
  for (const file of returning) {
    const add = target.files.get(file.id);
    const { inPlaceOf: _place, ...contents } = file;
    if (add) adds.set(contents, add);
  }
  const checkKept = () =>
    sideBySide(adds.values(), (add) => checkStillThere(place, add, version), widthFor(place.path));
  if (dryRun) {
    await checkKept();
    const removed = totalsOf(await withKnownRowCounts(place, leaving));
    return { version: base.version, added: totalsOf(returning), removed };
  }
  const job = place.store.newJob(base.version + 1);
  const plan = { operation: 'restore', base: headOf(base), metadata, reads: () => true, signal };
  const protocol = deltaProtocol(place, plan, job, adds);
  protocol.deleteWithJob({ files: leaving });
  async function stage() {
    // From here on, no vacuum can delete a file unless it first stops this job from committing.
    await job.exclude('restore', 'vacuum').catch(async (error) => Promise.reject(await job.explain(error)));
    await checkKept();
    return [{ files: [...adds.keys()] }];
  }
  return commitStaged(protocol, stage, { restoredVersion: version });
}

/**
 * Takes the files that someone has deleted out of the table. It takes none in, since in a Delta directory a file
 * that the log does not name is usually one that was removed, or never committed.
 */
export async function resync(place: WritablePlace, signal?: AbortSignal): Promise<FileChange> {
  const base = await requireState(place);
  checkWritable(base, 'resync');
  const missing: DataFile[] = [];
  await sideBySide(dataFilesOf(base), async (file) => {
    const path = locate(place, file.path);
    const status = await place.storage.stat(path);
    if (!status) missing.push(file);
    if (!status || status.size === file.size) return;
    throw new LakesinkError(
      'UNSUPPORTED',
      `${path} has changed since it was written, and a Delta table's files never do. Put it back from a copy, ` +
        'or move it away, resync, and append its rows.',
      { place: { file: path } },
    );
  });
  const protocol = deltaProtocol(place, {
    operation: 'resync',
    base: headOf(base),
    skipIfEmpty: true,
    signal,
  });
  protocol.deleteWithJob({ files: missing });
  return commitStaged(protocol, async () => []);
}

/** The old columns under today's protocol and properties, unless those would misread or forbid the old files. */
function restoredMetadata(place: DeltaPlace, base: DeltaState, target: DeltaState): TableMetadata {
  const { configuration, name, description } = base.metaData;
  const obstacle = Object.keys(configuration).find(
    (key) =>
      /^delta\.(constraints\.|columnMapping\.mode$)/i.test(key) &&
      configuration[key] !== (target.metaData.configuration[key] ?? 'none'),
  );
  if (obstacle) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `${obstacle} was set after version ${target.version} of ${place.path}, whose files may not obey it. ` +
        'Read that version, and overwrite the table with its rows.',
    );
  }
  const metaData = { ...target.metaData, name, description, configuration };
  return planDeltaWrite(toTableMetadata({ protocol: base.protocol, metaData }), 'restore').metadata;
}

async function checkStillThere(place: DeltaPlace, add: Add, version: number): Promise<void> {
  for (const [index, path] of storedPaths(place, add).entries()) {
    const status = await place.storage.stat(path);
    if (status && (index > 0 || status.size === add.size)) continue;
    throw new LakesinkError(
      status ? 'TABLE_DAMAGED' : 'VERSION_UNAVAILABLE',
      `Version ${version} of ${place.path} cannot be restored: ${path} has been ${status ? 'changed' : 'cleaned away'}. ` +
        '`lakesink history` shows which versions can still be read.',
      { place: { file: path } },
    );
  }
}
