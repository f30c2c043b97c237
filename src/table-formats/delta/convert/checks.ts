import type { HiveTable } from '../../../commit-protocol/records/hive-table.js';
import type { DataFile, TableMetadata } from '../../../commit-protocol/table-state.js';
import { quoteName } from '../../../data/schema/types.js';
import { hasCode, LakesinkError, throwIfAborted } from '../../../errors.js';
import { readFooter } from '../../../formats/parquet/read/footer.js';
import { sideBySide } from '../../../storage/side-by-side.js';
import { openDataFile } from '../../hive/data-files.js';
import { parseLayout } from '../../table-layout.js';
import { deltaMetadataFor } from './delta-metadata.js';
import { misreadColumn } from './stored-types.js';

const COPY_INSTEAD =
  'Copy its rows into a new table instead, with `lakesink write <table> --to <new table> --format delta`';

/** Refuses a table whose format, partitioning, schema or properties Delta cannot take. */
export function checkMetadata(table: HiveTable, metadata: TableMetadata): void {
  if (metadata.format !== 'parquet')
    throw refusal(table, `its files are ${metadata.format}, and Delta's are Parquet`, COPY_INSTEAD);
  try {
    deltaMetadataFor(metadata);
  } catch (cause) {
    if (!hasCode(cause, 'UNSUPPORTED', 'INVALID_ARGUMENT')) throw cause;
    const message = `${table.path} cannot become a Delta table, and was not changed. ${cause.message}`;
    throw new LakesinkError(cause.code, message, { cause });
  }
}

/** Refuses a file that is lost, or from which Delta's readers would not get the rows that lakesink gets. */
export async function checkFiles(
  table: HiveTable,
  metadata: TableMetadata,
  files: readonly DataFile[],
  signal: AbortSignal | undefined,
): Promise<void> {
  const { schema, partitioning } = parseLayout(metadata);
  await sideBySide(files, async (file) => {
    throwIfAborted(signal);
    const name = table.resolve(file.path);
    const level = partitioning.levels[file.partitionValues.indexOf('')];
    if (level) {
      const column = quoteName(level.name);
      const reason = `the partition of ${file.path} has an empty ${column}, which Delta reads as null`;
      throw refusal(table, reason, `Update or delete the rows where ${column} is empty first`, name);
    }
    const opened = await openDataFile(table, file).catch(unlessCleanedAway);
    if (!opened) return;
    const footer = await readFooter({ file: opened, name, damaged: 'TABLE_DAMAGED' }).finally(() =>
      opened.close(),
    );
    const fault = misreadColumn(footer, schema);
    if (fault)
      throw refusal(
        table,
        `in ${file.path}, ${fault}, so Delta's readers would misread it`,
        COPY_INSTEAD,
        name,
      );
  });
}

/** A rival has replaced the file since, so it will not be in the Delta table. */
function unlessCleanedAway(error: unknown): undefined {
  if (!hasCode(error, 'VERSION_UNAVAILABLE')) throw error;
}

/** The error for a table that cannot be converted as it is. */
export function refusal(table: HiveTable, reason: string, wayOn: string, file?: string): LakesinkError {
  const message = `${table.path} cannot become a Delta table: ${reason}. Nothing was changed. ${wayOn}.`;
  return new LakesinkError('UNSUPPORTED', message, { place: file === undefined ? {} : { file } });
}
