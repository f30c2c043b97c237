import type { ColumnBatch } from '../data/batches/batch.js';
import { LakesinkError } from '../errors.js';
import type { FileFormat, StoredRead } from '../formats/file-format.js';
import type { ReadableFile } from '../storage/file-system.js';
import { ioError } from '../storage/system-error.js';

/** Reads an open data file and closes it. If no part was skipped, it must have had the `numRows` that the log gives. */
export async function* readStoredFile(
  format: FileFormat,
  file: ReadableFile,
  request: StoredRead,
  numRows: number,
): AsyncGenerator<ColumnBatch> {
  const { name, mayMatch } = request;
  let numRead = 0;
  try {
    for await (const batch of format.readStored(file, request)) {
      numRead += batch.numRows;
      yield batch;
    }
  } catch (error) {
    throw ioError(error, `read ${name}`);
  } finally {
    await file.close();
  }
  if (mayMatch || numRead === numRows) return;
  const message = `${name} has ${numRead} rows, and was written with ${numRows}. Run \`lakesink verify\`.`;
  throw new LakesinkError('TABLE_DAMAGED', message, { place: { file: name } });
}
