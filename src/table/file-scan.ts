import type { DataFile } from '../commit-protocol/table-state.js';
import type { InputPartition, PartitionReaderFactory, Scan } from '../connector/read.js';
import { readerOf } from '../connector/reader-of.js';
import type { Recipe } from '../connector/recipe.js';
import { ownRecipe, rebuild } from '../connector/recipe.js';
import type { ScanRequest } from '../connector/table.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import { constantColumn, rowsWhere, takeBatch } from '../data/batches/select-rows.js';
import { bindCondition, resolveColumn } from '../data/condition/bind-condition.js';
import type { BoundCondition } from '../data/condition/bound-condition.js';
import { columnsOf } from '../data/condition/bound-condition.js';
import { matchRows } from '../data/condition/match-rows.js';
import { mayMatch, mustMatch } from '../data/condition/match-statistics.js';
import { checkSchema } from '../data/schema/check-schema.js';
import type { Schema } from '../data/schema/types.js';
import { primed, startedAhead } from '../execution/scans/read-ahead.js';
import { isObjectUrl } from '../storage/paths.js';
import type { TableLayout } from '../table-formats/table-layout.js';
import { fileStatistics, parseLayout, pathValues, withPathValues } from '../table-formats/table-layout.js';
import type { DataFileReader, TableLog } from '../table-formats/table-log.js';

/** Files of a snapshot, which one reader reads one after another. */
export interface FilePartition extends InputPartition {
  readonly files: readonly DataFile[];
  /** Every row is known to meet the read's condition, so nothing needs to be tested. */
  readonly matchesWholly?: boolean;
}

/** Which columns and rows of a table's files to give, as plain data. */
export interface FileRead {
  readonly layout: TableLayout;
  readonly columns: Schema;
  readonly where?: BoundCondition;
  /** `where` only skips the parts of a file that hold no match, and other rows are given too. */
  readonly loosely?: boolean;
}

/** Plans a read of one version, by default the newest. Files that the log's statistics rule out are never opened. */
export async function scanTable(
  log: TableLog,
  request: ScanRequest,
  version?: number,
): Promise<Scan<FilePartition>> {
  const snapshot = await log.snapshot(version);
  const layout = parseLayout(snapshot.metadata);
  const fields = request.columns?.map((name) => resolveColumn({ kind: 'column', name }, layout.schema));
  if (fields) checkSchema({ fields });
  const where = request.where && bindCondition(request.where, layout.schema);
  const partitions = snapshot.files
    .filter((file) => !where || mayMatch(where, fileStatistics(layout, file)))
    .map((file) => ({ files: [file], sizeInBytes: file.size }));
  return scanFiles(log, partitions, { layout, columns: fields ? { fields } : layout.schema, where });
}

export function scanFiles(
  log: TableLog,
  partitions: readonly FilePartition[],
  read: FileRead,
): Scan<FilePartition> {
  return {
    readSchema: () => read.columns,
    planInputPartitions: () =>
      isObjectUrl(log.path) ? partitions.map((partition) => ({ ...partition, readAhead: true })) : partitions,
    createReaderFactory: () => fileReaderFactory(log.fileReader(read.layout), read),
  };
}

export async function rebuildFileReaderFactory(input: {
  reader: Recipe;
  read: FileRead;
}): Promise<PartitionReaderFactory<FilePartition>> {
  return fileReaderFactory(await rebuild<DataFileReader>(input.reader), input.read);
}

export function fileReaderFactory(
  reader: DataFileReader,
  read: FileRead,
): PartitionReaderFactory<FilePartition> {
  return {
    createColumnarReader: ({ files, readAhead, matchesWholly }) =>
      readerOf(async function* (count) {
        const own = matchesWholly ? { ...read, where: undefined } : read;
        const reads = startedAhead(
          files,
          ({ size }) => (readAhead ? size : undefined),
          async (file) => ({
            file,
            batches: primed((read.loosely ? readColumns : readMatches)(reader, file, own)),
          }),
          ({ batches }) => batches.return(undefined),
        );
        for await (const { file, batches } of reads) {
          yield* batches;
          count('bytesRead', file.size);
          count('numFilesRead', 1);
        }
      }),
    recipe() {
      const recipe = reader.recipe?.();
      return recipe && ownRecipe('rebuildFileReaderFactory', { reader: recipe, read });
    },
  };
}

/** The matching rows of one file, in order. */
async function* readMatches(
  reader: DataFileReader,
  file: DataFile,
  read: FileRead,
): AsyncGenerator<ColumnBatch> {
  const { layout, columns } = read;
  const where = read.where && !mustMatch(read.where, fileStatistics(layout, file)) ? read.where : undefined;
  const given = new Set(columns.fields.map((field) => field.name));
  const tested = new Set(where && columnsOf(where));
  const extra = layout.schema.fields.filter(({ name }) => tested.has(name) && !given.has(name));
  const needed = { fields: [...columns.fields, ...extra] };
  for await (const batch of readColumns(reader, file, { layout, columns: needed, where })) {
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

/** Skips the parts of a file in which no row can match, and gives every row of the others, with its partition's values. */
async function* readColumns(
  reader: DataFileReader,
  file: DataFile,
  { layout, columns, where }: FileRead,
): AsyncGenerator<ColumnBatch> {
  const inPath = pathValues(layout.partitioning, file);
  for await (const batch of reader.read(file, {
    columns: { fields: columns.fields.filter((field) => !inPath.has(field.name)) },
    mayMatch: where && ((statistics) => mayMatch(where, withPathValues(statistics, inPath))),
  })) {
    let next = 0;
    const all = columns.fields.map(({ name, type }) => {
      const value = inPath.get(name);
      return value === undefined ? batch.columns[next++] : constantColumn(type, value, batch.numRows);
    });
    yield { schema: columns, numRows: batch.numRows, columns: all };
  }
}
