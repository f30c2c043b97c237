import { type DataFile, NO_CHECKSUM } from '../../../commit-protocol/table-state.js';
import { ownRecipe } from '../../../connector/recipe.js';
import type { ColumnBatch } from '../../../data/batches/batch.js';
import type { DataType, Field, Schema } from '../../../data/schema/types.js';
import { indexOfField } from '../../../data/schema/types.js';
import { renameStatistics, type Statistics } from '../../../data/statistics/statistics.js';
import { LakesinkError } from '../../../errors.js';
import type { StoredRead } from '../../../formats/file-format.js';
import { openEvolved } from '../../../formats/parquet/read/read-evolved.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import { resolve } from '../../../storage/paths.js';
import { rebuildStorage } from '../../../storage/rebuild-storage.js';
import type { Storage, StorageRecipe } from '../../../storage/storage.js';
import { explainFailure, ioError, tolerate } from '../../../storage/system-error.js';
import { withChecksum } from '../../read-stored-file.js';
import type { TableLayout } from '../../table-layout.js';
import type { DataFileReader } from '../../table-log.js';
import type { Add, DeletionVector, DeltaPlace } from '../actions.js';
import { readState } from '../log/read-state.js';
import { columnMapping } from '../metadata/definition.js';
import { decodePath } from '../metadata/file-paths.js';
import { DeletedRows, deletionVectorPath } from './deletion-vector.js';
import { locate } from './locate.js';

const PUT_IT_BACK = 'Put it back, or accept the change with `lakesink recover --resync`.';

/** Reads a Delta table's files under the table's own names and types, and without their deleted rows. */
export function deltaFileReader(place: DeltaPlace, layout: TableLayout): DataFileReader {
  const { dataSchema } = layout.partitioning;
  const stored = schemaInFiles(layout);

  async function* read(
    file: DataFile,
    { columns, mayMatch }: Pick<StoredRead, 'columns' | 'mayMatch'>,
  ): AsyncGenerator<ColumnBatch> {
    const name = locate(place, file.path);
    // Before any row is given, since a wrong value that was written elsewhere would get a sound checksum there.
    // A read of some parts goes by the checksums of their pages.
    const readsAll = !mayMatch && columns.fields.length >= dataSchema.fields.length;
    const opened = await (readsAll ? openUnaltered : openDataFile)(place, file);
    try {
      const parquet = await openEvolved(opened, name);
      const deleted = await readDeletedRows(place, file, parquet.numRows);
      checkRowCount(name, file, parquet.numRows);
      for await (const { batch, position } of parquet.read({
        schema: stored,
        columns: {
          fields: columns.fields.map(({ name }) => stored.fields[indexOfField(dataSchema.fields, name)]),
        },
        mayMatch: mayMatch && ((known: Statistics) => mayMatch(renameStatistics(known, stored, dataSchema))),
      })) {
        const live = deleted?.removeFrom(batch, position) ?? batch;
        if (live.numRows > 0) yield { ...live, schema: columns };
      }
    } catch (error) {
      throw ioError(error, `read ${name}`);
    } finally {
      await opened.close();
    }
  }

  return {
    read,
    recipe() {
      const storage = place.storage.recipe();
      return storage && ownRecipe('rebuildDeltaFileReader', { path: place.path, storage, layout });
    },
  };
}

/** The data columns as files know them. They have ids only if the table says to find them by those. */
function schemaInFiles(layout: TableLayout): Schema {
  const { dataSchema, dataColumns } = layout.partitioning;
  const mapping = columnMapping(layout);
  if (!mapping) return dataSchema;
  const fields = dataColumns.map((column) => mapping.physicalSchema.fields[column]);
  return { fields: mapping.mode === 'id' ? fields : fields.map(withoutIds) };
}

function withoutIds({ name, type, nullable }: Field): Field {
  function strip(part: DataType): DataType {
    if (part.kind === 'array') return { ...part, element: strip(part.element) };
    if (part.kind === 'map') return { ...part, key: strip(part.key), value: strip(part.value) };
    return part.kind === 'struct' ? { ...part, fields: part.fields.map(withoutIds) } : part;
  }
  return { name, type: strip(type), nullable };
}

export function rebuildDeltaFileReader(input: {
  path: string;
  storage: StorageRecipe;
  layout: TableLayout;
}): DataFileReader {
  return deltaFileReader({ path: input.path, storage: rebuildStorage(input.storage) }, input.layout);
}

/** Counts a file's live rows by its footer, for a file of which the log does not say. */
export async function countRows(place: DeltaPlace, file: DataFile): Promise<number> {
  const opened = await openDataFile(place, file);
  try {
    const { numRows } = await openEvolved(opened, locate(place, file.path));
    return numRows - (vectorOf(file)?.cardinality ?? 0);
  } finally {
    await opened.close();
  }
}

function vectorOf({ native }: DataFile): DeletionVector | undefined {
  return (native as { deletionVector?: DeletionVector } | undefined)?.deletionVector ?? undefined;
}

/** Reads the deletion vector of a file with this many rows, if it has one. */
export async function readDeletedRows(
  place: DeltaPlace,
  file: DataFile,
  numRows: number,
): Promise<DeletedRows | undefined> {
  const vector = vectorOf(file);
  if (!vector) return undefined;
  const path = deletionVectorPath(place, vector);
  if (path === undefined) return DeletedRows.inline(vector, numRows, locate(place, file.path));
  const opened = await openIfPresent(place.storage, path);
  if (!opened) throw await unreadable(place, file, path, 'is missing');
  try {
    return await DeletedRows.read(opened, vector, numRows, path);
  } finally {
    await opened.close();
  }
}

function checkRowCount(name: string, file: DataFile, numRows: number): void {
  const expected = file.numRows + (vectorOf(file)?.cardinality ?? 0);
  if (file.numRows < 0 || numRows === expected) return;
  const message = `${name} has ${numRows} rows, and was written with ${expected}. Run \`lakesink verify\`.`;
  throw new LakesinkError('TABLE_DAMAGED', message, { place: { file: name } });
}

/** Throws `TABLE_DAMAGED` unless the file has the checksum that the log holds. Other writers record none. */
async function openUnaltered(place: DeltaPlace, file: DataFile): Promise<ReadableFile> {
  const opened = await openDataFile(place, file);
  if (file.crc32 === NO_CHECKSUM) return opened;
  const path = locate(place, file.path);
  const checked = await explainFailure(`read ${path}`, () => withChecksum(opened, file.crc32));
  if (checked) return checked;
  const message = `${path} has changed since it was written. ${PUT_IT_BACK}`;
  throw new LakesinkError('TABLE_DAMAGED', message, { place: { file: path } });
}

async function openDataFile(place: DeltaPlace, file: DataFile): Promise<ReadableFile> {
  const path = locate(place, file.path);
  const opened = await openIfPresent(place.storage, path);
  if (opened?.size === file.size) return opened;
  await opened?.close();
  const fault = opened ? `has ${opened.size} bytes, and was written with ${file.size}` : 'is missing';
  throw await unreadable(place, file, path, fault);
}

function openIfPresent(storage: Storage, path: string): Promise<ReadableFile | undefined> {
  return explainFailure(`read ${path}`, () => tolerate(storage.open(path), 'ENOENT', 'ENOTDIR'));
}

/** The error for a data file or its vector at `path`. Only what the newest version needs is sure to be kept. */
async function unreadable(
  place: DeltaPlace,
  file: DataFile,
  path: string,
  fault: string,
): Promise<LakesinkError> {
  const live = (await readState(place, { files: true }))?.files ?? new Map<string, Add>();
  // A data file that has since got another vector has another id, and is still needed.
  const isCurrent =
    live.has(file.id) || [...live.values()].some((add) => resolve(place.path, decodePath(add.path)) === path);
  return new LakesinkError(
    isCurrent ? 'TABLE_DAMAGED' : 'VERSION_UNAVAILABLE',
    isCurrent
      ? `${path} ${fault}. ${PUT_IT_BACK}`
      : `${path} belongs to a version that has been cleaned away. Read a newer version; ` +
          'the table property delta.deletedFileRetentionDuration keeps them for longer.',
    { place: { file: path } },
  );
}
