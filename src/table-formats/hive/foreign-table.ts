import type { HiveTable } from '../../commit-protocol/records/hive-table.js';
import type { ForeignTable } from '../../commit-protocol/rename/foreign-files.js';
import { surveyDirectory } from '../../commit-protocol/rename/foreign-files.js';
import { atOnce } from '../../commit-protocol/table-directory.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { checkValues } from '../../data/batches/check-values.js';
import { Options } from '../../data/options.js';
import { indexOfField, quoteName } from '../../data/schema/types.js';
import { cellReader, scalarOf } from '../../data/values/cell.js';
import { showValue } from '../../data/values/misfit.js';
import { formatScalar } from '../../data/values/scalar-text.js';
import { hasCode, LakesinkError } from '../../errors.js';
import { loadFormat } from '../../formats/registry.js';
import { DiskStorage } from '../../storage/local/disk-storage.js';
import { nodeFileSystem } from '../../storage/local/node-file-system.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { explainFailure } from '../../storage/system-error.js';
import { hiveColumns, nullWarnings, partitionValuesOf } from '../../writers/hive-columns.js';
import { type Level, resolvePartitioning } from '../../writers/partitioning.js';
import { FileStatsTracker } from '../../writers/stats-trackers.js';
import { storedSchema, type TableLayout, toMetadata } from '../table-layout.js';
import type { ForeignFiles } from '../table-log.js';
import type { DescribeFile } from './adoption.js';
import { describeInPlace, planAdoption } from './adoption.js';

/** The files that another tool has written in a directory with no log, if there are any. */
export async function findForeignFiles(directory: HiveTable): Promise<ForeignFiles | undefined> {
  const found = await surveyDirectory(directory);
  if (!found) return undefined;
  const { layout, warnings } = await inferLayout(directory, found);
  const options = { metadata: toMetadata(layout), describe: describeForeignFile(directory, layout) };
  return {
    layout,
    warnings,
    describe: () =>
      sideBySide(found.paths, (path) =>
        explainFailure(`read ${directory.resolve(path)}`, async () => ({
          ...(await describeInPlace(directory, path, options.describe)),
          id: 'unadopted',
        })),
      ),
    planAdoption: (signal) => planAdoption(directory, { ...options, signal }),
  };
}

/** Works out the schema, partitioning and dialect of those files, and what whoever adopts them should know. */
async function inferLayout(
  directory: HiveTable,
  { format: name, paths, hidden }: ForeignTable,
): Promise<{ layout: TableLayout; warnings: string[] }> {
  const { storage } = directory;
  const format = await loadFormat(name);
  const inputs = await atOnce(
    directory,
    paths.map((path) => directory.resolve(path)),
    async (path) => {
      const status = await explainFailure(`read ${path}`, () => storage.stat(path));
      return { name: path, path, size: status?.size ?? 0 };
    },
  );
  const request = {
    fileSystem: storage instanceof DiskStorage ? storage.fileSystem : nodeFileSystem,
    storage,
    options: new Options(),
    thorough: true,
    splitBytes: Number.MAX_SAFE_INTEGER,
  };
  const scan = await format.planInput(inputs, request);
  await scan.close?.();

  // Some tools keep partition columns in the files as well, which then give their types.
  const inFiles = scan.readSchema();
  const inPaths = hiveColumns(paths, { schema: inFiles, byPosition: false });
  const schema = {
    fields: [...inFiles.fields, ...inPaths.filter((field) => indexOfField(inFiles.fields, field.name) < 0)],
  };
  const layout = {
    format: name,
    schema,
    partitioning: resolvePartitioning(
      schema,
      inPaths.map((field) => ({ kind: 'identity', column: field.name })),
    ),
    options: new Options(scan.detected).toObject(format.dialectOptions),
    properties: {},
  };
  const leftOut = hidden.map((path) => directory.resolve(path));
  const warnings = [
    ...(scan.warnings?.() ?? []),
    ...nullWarnings(paths, inPaths),
    ...hiddenWarnings(leftOut),
  ];
  return { layout, warnings };
}

function hiddenWarnings([first, ...others]: readonly string[]): string[] {
  if (first === undefined) return [];
  return [
    `${others.length > 0 ? `${first} and ${others.length} more were` : `${first} was`} left out of the table, since a name that starts with _ hides a file. ` +
      'To take such a file in, rename it and run `lakesink recover --resync`.',
  ];
}

/** Reads the whole of another tool's file as the table would, which shows that it fits. */
export function describeForeignFile(directory: HiveTable, layout: TableLayout): DescribeFile {
  const { levels, dataSchema: schema } = layout.partitioning;
  const inPath = levels.filter(({ kind }) => kind === 'identity');
  const columns = {
    fields: [...schema.fields, ...inPath.map(({ name, type }) => ({ name, type, nullable: true }))],
  };
  return async (path, file) => {
    const name = directory.resolve(path);
    const partitionValues = partitionValuesOf(path, layout.partitioning);
    if (!partitionValues) {
      const expected = levels.map((level) => `${level.name}=…/`).join('') || "the table's own directory";
      throw new LakesinkError(
        'SCHEMA_MISMATCH',
        `${name} is not in a partition of the table. Its files lie in ${expected}.`,
      );
    }
    const format = await loadFormat(layout.format);
    const tracker = new FileStatsTracker(schema, false);
    const request = {
      name,
      schema: storedSchema(layout),
      columns,
      options: new Options(layout.options),
    };
    try {
      for await (const batch of format.readStored(file, request)) {
        checkValues(batch, { file: name, row: tracker.numRows + 1 });
        for (const level of inPath)
          checkAgreement(name, batch, level, partitionValues[levels.indexOf(level)]);
        tracker.newBatch({ ...batch, schema, columns: batch.columns.slice(0, schema.fields.length) });
      }
    } catch (error) {
      if (!hasCode(error, 'INVALID_VALUE', 'MALFORMED_INPUT', 'TABLE_DAMAGED')) throw error;
      const advice = 'It cannot join a table as it stands. Give it to `lakesink write` as an input instead.';
      throw new LakesinkError(error.code, `${error.message} ${advice}`, { cause: error, place: error.place });
    }
    return { numRows: tracker.numRows, partitionValues, stats: tracker.finish(undefined) };
  };
}

/** The table reads a partition column from the path, so a different value in the file would be lost. */
function checkAgreement(
  file: string,
  batch: ColumnBatch,
  { name, type }: Level,
  inPath: string | null,
): void {
  const cellAt = cellReader(type, batch.columns[indexOfField(batch.schema.fields, name)]);
  for (let row = 0; row < batch.numRows; row++) {
    const cell = cellAt(row);
    const text = cell === null ? inPath : formatScalar(type, scalarOf(cell));
    if (text === inPath) continue;
    throw new LakesinkError(
      'INVALID_VALUE',
      `${file} holds ${showValue(text)} in column ${quoteName(name)}, and its directory says ${showValue(inPath)}.`,
      { place: { file, column: name } },
    );
  }
}
