import { TableDirectory } from '../commit-protocol/table-directory.js';
import type { DataFile } from '../commit-protocol/table-state.js';
import type { InputPartition, PartitionReaderFactory, Scan } from '../connector/read.js';
import { readerOf } from '../connector/reader-of.js';
import { ownRecipe } from '../connector/recipe.js';
import type { ScanRequest } from '../connector/table.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import { constantColumn, rowsWhere, takeBatch } from '../data/batches/select-rows.js';
import { bindCondition, resolveColumn } from '../data/condition/bind-condition.js';
import { type BoundCondition, columnsOf } from '../data/condition/bound-condition.js';
import { matchRows } from '../data/condition/match-rows.js';
import { mayMatch, mustMatch } from '../data/condition/match-statistics.js';
import { Options } from '../data/options.js';
import { checkSchema } from '../data/schema/check-schema.js';
import type { Schema } from '../data/schema/types.js';
import { LakesinkError } from '../errors.js';
import { loadFormat } from '../formats/registry.js';
import { nodeFileSystem } from '../storage/local/node-file-system.js';
import { ioError } from '../storage/system-error.js';
import { checkUnaltered, openDataFile } from '../table-formats/hive/data-files.js';
import type { Snapshot } from '../table-formats/hive/snapshot.js';
import {
  fileStatistics,
  parseLayout,
  pathValues,
  storedSchema,
  type TableLayout,
  withPathValues,
} from '../table-formats/table-layout.js';

/** One file of a snapshot. */
export interface FilePartition extends InputPartition {
  readonly file: DataFile;
}

/** Which columns and rows of a table's files to give, as plain data. */
export interface FileRead {
  readonly layout: TableLayout;
  readonly columns: Schema;
  readonly where?: BoundCondition;
  /** `where` only skips the parts of a file that hold no match, and other rows are given too. */
  readonly loosely?: boolean;
}

/** Plans a read of one version. Files that the log's statistics rule out are never opened. */
export function scanSnapshot(
  directory: TableDirectory,
  snapshot: Snapshot,
  request: ScanRequest,
): Scan<FilePartition> {
  const layout = parseLayout(snapshot.metadata);
  const fields = request.columns?.map((name) => resolveColumn({ kind: 'column', name }, layout.schema));
  if (fields) checkSchema({ fields });
  const where = request.where && bindCondition(request.where, layout.schema);
  const files = snapshot.files.filter((file) => !where || mayMatch(where, fileStatistics(layout, file)));
  return scanFiles(directory, files, { layout, columns: fields ? { fields } : layout.schema, where });
}

export function scanFiles(
  directory: TableDirectory,
  files: readonly DataFile[],
  read: FileRead,
): Scan<FilePartition> {
  return {
    readSchema: () => read.columns,
    planInputPartitions: () => files.map((file) => ({ file, sizeInBytes: file.size })),
    createReaderFactory: () => fileReaderFactory(directory, read),
  };
}

/** Follows the recipe of a scan's reader factory. */
export function rebuildFileReaderFactory(input: {
  path: string;
  read: FileRead;
}): PartitionReaderFactory<FilePartition> {
  return fileReaderFactory(new TableDirectory(input.path), input.read);
}

export function fileReaderFactory(
  directory: TableDirectory,
  read: FileRead,
): PartitionReaderFactory<FilePartition> {
  const recipe = ownRecipe('rebuildFileReaderFactory', { path: directory.path, read });
  return {
    createColumnarReader: ({ file }) =>
      readerOf(async function* (count) {
        yield* (read.loosely ? readColumns : readDataFile)(directory, file, read);
        count('bytesRead', file.size);
        count('numFilesRead', 1);
      }),
    recipe: () => (directory.fileSystem === nodeFileSystem ? recipe : undefined),
  };
}

/** The matching rows of one file, in order, with the values from its path filled in. */
export async function* readDataFile(
  directory: TableDirectory,
  file: DataFile,
  read: FileRead,
): AsyncGenerator<ColumnBatch> {
  const { layout, columns } = read;
  const where = read.where && !mustMatch(read.where, fileStatistics(layout, file)) ? read.where : undefined;
  const given = new Set(columns.fields.map((field) => field.name));
  const tested = new Set(where && columnsOf(where));
  const extra = layout.schema.fields.filter(({ name }) => tested.has(name) && !given.has(name));
  for await (const batch of readColumns(directory, file, {
    layout,
    columns: { fields: [...columns.fields, ...extra] },
    where,
  })) {
    const projected = {
      schema: columns,
      numRows: batch.numRows,
      columns: batch.columns.slice(0, given.size),
    };
    const rows = where && rowsWhere(matchRows(where, batch));
    if (!rows || rows.length === batch.numRows) yield projected;
    else if (rows.length > 0) yield takeBatch(projected, rows);
  }
}

/** Skips parts of the file in which no row can match, and gives every row of the others. */
async function* readColumns(
  directory: TableDirectory,
  file: DataFile,
  { layout, columns, where }: FileRead,
): AsyncGenerator<ColumnBatch> {
  const name = directory.resolve(file.path);
  const inPath = pathValues(layout.partitioning, file);
  const format = await loadFormat(layout.format);
  const schema = storedSchema(layout);
  const stored = columns.fields.filter((field) => !inPath.has(field.name));
  // Before any row is given, since a wrong value that was written elsewhere would get a sound checksum there.
  const readsAll = !where && stored.length >= layout.partitioning.dataSchema.fields.length;
  if (readsAll || !format.checksParts) await checkUnaltered(directory, file);
  const opened = await openDataFile(directory, file);
  let numRows = 0;
  try {
    for await (const batch of format.readStored(opened, {
      name,
      schema,
      columns: { fields: stored },
      options: new Options(layout.options),
      mayMatch: where && ((statistics) => mayMatch(where, withPathValues(statistics, inPath))),
    })) {
      let next = 0;
      const all = columns.fields.map(({ name, type }) => {
        const value = inPath.get(name);
        return value === undefined ? batch.columns[next++] : constantColumn(type, value, batch.numRows);
      });
      numRows += batch.numRows;
      yield { schema: columns, numRows: batch.numRows, columns: all };
    }
  } catch (error) {
    throw ioError(error, `read ${name}`);
  } finally {
    await opened.close();
  }
  if (!where && numRows !== file.numRows) {
    const message = `${name} has ${numRows} rows, and was written with ${file.numRows}. Run \`lakesink verify\`.`;
    throw new LakesinkError('TABLE_DAMAGED', message, { place: { file: name } });
  }
}
