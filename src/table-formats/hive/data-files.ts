import { filesAt } from '../../commit-protocol/records/checkpoint.js';
import { latestRecord } from '../../commit-protocol/records/log.js';
import type { TablePlace } from '../../commit-protocol/table-directory.js';
import { placeOf } from '../../commit-protocol/table-directory.js';
import type { DataFile } from '../../commit-protocol/table-state.js';
import { ownRecipe } from '../../connector/recipe.js';
import { Options } from '../../data/options.js';
import { LakesinkError } from '../../errors.js';
import { loadFormat } from '../../formats/registry.js';
import type { ReadableFile } from '../../storage/file-system.js';
import { ObjectStorage } from '../../storage/objects/object-storage.js';
import { join } from '../../storage/paths.js';
import { rebuildStorage } from '../../storage/rebuild-storage.js';
import type { StorageRecipe } from '../../storage/storage.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import { readStoredFile, withChecksum } from '../read-stored-file.js';
import type { TableLayout } from '../table-layout.js';
import { storedSchema } from '../table-layout.js';
import type { DataFileReader } from '../table-log.js';

const PUT_IT_BACK = 'Put it back, or accept the change with `lakesink recover --resync`.';

/**
 * Opens a file of a snapshot wherever it is now: staged, in place or retired. Needs no write access.
 * Throws `VERSION_UNAVAILABLE` if it was cleaned away, and `TABLE_DAMAGED` if it is lost or of another size.
 */
export function openDataFile(table: TablePlace, file: DataFile): Promise<ReadableFile> {
  const action = `read ${table.resolve(file.path)}`;
  return explainFailure(action, async () => {
    const opened = await findDataFile(table, file);
    if (opened?.size === file.size) {
      return {
        size: opened.size,
        read: (target, position) => explainFailure(action, () => opened.read(target, position)),
        expect: opened.expect?.bind(opened),
        close: () => opened.close(),
      };
    }
    await opened?.close();
    throw await unreadable(table, file, opened?.size);
  });
}

/** Throws `TABLE_DAMAGED` unless the file has the checksum that the log holds. */
async function openUnaltered(table: TablePlace, file: DataFile): Promise<ReadableFile> {
  const opened = await openDataFile(table, file);
  const checked = await explainFailure(`read ${table.resolve(file.path)}`, () =>
    withChecksum(opened, file.crc32),
  );
  if (!checked) throw altered(table, file);
  return checked;
}

/** The error for a file that does not have its checksum. */
export function altered(table: TablePlace, file: DataFile): LakesinkError {
  const path = table.resolve(file.path);
  const message = `${path} has changed since it was written. ${PUT_IT_BACK}`;
  return new LakesinkError('TABLE_DAMAGED', message, { place: { file: path } });
}

/** Opens a file wherever it is now, whatever its size. */
export async function findDataFile(table: TablePlace, file: DataFile): Promise<ReadableFile | undefined> {
  for (const path of placesOf(table, file)) {
    const opened = await tolerate(table.storage.open(path), 'ENOENT', 'ENOTDIR');
    if (opened) return table.storage instanceof ObjectStorage ? following(table, file, opened) : opened;
  }
  return undefined;
}

/** An open object, unlike an open file, is gone once it is retired. Its reader then goes on with the copy. */
function following(table: TablePlace, file: DataFile, first: ReadableFile): ReadableFile {
  let opened = first;
  return {
    size: first.size,
    async read(target, position) {
      const count = await tolerate(opened.read(target, position), 'ENOENT', 'ESTALE');
      if (count !== undefined) return count;
      const copy = await tolerate(table.storage.open(table.retiredFile(file.id)), 'ENOENT');
      if (copy?.size !== first.size) throw await unreadable(table, file, copy?.size);
      opened = copy;
      return copy.read(target, position);
    },
    expect: (ranges) => opened.expect?.(ranges),
    close: () => opened.close(),
  };
}

/**
 * Where to look for a file. It only ever moves from staged to in place to retired, so a search that ends
 * in that order cannot miss it. The first look is a short cut; for an adopted file it is at `retired/`,
 * because the other tool may have used the name again.
 */
export function placesOf(table: TablePlace, file: DataFile): string[] {
  const [inPlace, retired] = [table.resolve(file.path), table.retiredFile(file.id)];
  if (file.hasLeft) return [retired];
  if (file.staged === undefined) return [retired, inPlace, retired];
  return [inPlace, join(table.staging, file.staged), inPlace, retired];
}

/** The error for a file that is nowhere, or has another `size` than it should. */
export async function unreadable(table: TablePlace, file: DataFile, size?: number): Promise<LakesinkError> {
  const path = table.resolve(file.path);
  const latest = await latestRecord(table);
  const isCurrent = latest && (await filesAt(table, latest)).some(({ id }) => id === file.id);
  const fault = size === undefined ? 'is missing' : `has ${size} bytes, and was written with ${file.size}`;
  return new LakesinkError(
    isCurrent ? 'TABLE_DAMAGED' : 'VERSION_UNAVAILABLE',
    isCurrent
      ? `${path} ${fault}. ${PUT_IT_BACK}`
      : `${path} belongs to a version that has been cleaned away. Read a newer version; ` +
          'the table property history.keep keeps more of them.',
    { place: { file: path } },
  );
}

/** Reads each file from wherever promotion has put it by now. */
export function hiveFileReader(table: TablePlace, layout: TableLayout): DataFileReader {
  return {
    async *read(file, { columns, mayMatch }) {
      const name = table.resolve(file.path);
      const format = await loadFormat(layout.format);
      const readsAll = !mayMatch && columns.fields.length >= layout.partitioning.dataSchema.fields.length;
      // Before any row is given, since a wrong value that was written elsewhere would get a sound checksum there.
      const open = readsAll || !format.checksParts ? openUnaltered : openDataFile;
      const request = {
        name,
        schema: storedSchema(layout),
        columns,
        options: new Options(layout.options),
        mayMatch,
      };
      yield* readStoredFile(format, await open(table, file), request, file.numRows);
    },
    recipe() {
      const storage = table.storage.recipe();
      return storage && ownRecipe('rebuildHiveFileReader', { path: table.path, storage, layout });
    },
  };
}

export function rebuildHiveFileReader(input: {
  path: string;
  storage: StorageRecipe;
  layout: TableLayout;
}): DataFileReader {
  return hiveFileReader(placeOf(input.path, rebuildStorage(input.storage)), input.layout);
}
