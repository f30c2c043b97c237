import { crc32 } from 'node:zlib';
import { type DataFile, NO_CHECKSUM } from '../commit-protocol/table-state.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import { bestEffort, LakesinkError } from '../errors.js';
import type { FileFormat, StoredRead } from '../formats/file-format.js';
import type { ReadableFile } from '../storage/file-system.js';
import { temporaryDirectory } from '../storage/local/disk-storage.js';
import { join } from '../storage/paths.js';
import { ioError } from '../storage/system-error.js';
import { fileInMemory } from '../storage/whole-files.js';
import type { Problem } from './table-log.js';

const MOST_BYTES_IN_MEMORY = 32 << 20;
/** Up to this size, even a file on a disk is quicker to read once and keep than to read twice. */
const SMALL_FILE_BYTES = 1 << 20;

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

/** Reads an open file to its end, closes it, and gives its size and CRC-32. `onBytes` gets each piece in turn. */
export async function measure(
  file: ReadableFile,
  onBytes?: (bytes: Uint8Array) => Promise<void>,
): Promise<{ size: number; crc32: number }> {
  try {
    return await readThrough(file, onBytes);
  } finally {
    await file.close();
  }
}

async function readThrough(
  file: ReadableFile,
  onBytes?: (bytes: Uint8Array) => Promise<void>,
): Promise<{ size: number; crc32: number }> {
  const buffer = Buffer.allocUnsafe(Math.min(file.size, 1 << 20));
  let [size, checksum] = [0, 0];
  file.expect?.([{ start: 0, end: file.size }]);
  while (size < file.size) {
    const count = await file.read(buffer, size);
    if (count === 0) break;
    checksum = crc32(buffer.subarray(0, count), checksum);
    await onBytes?.(buffer.subarray(0, count));
    size += count;
  }
  return { size, crc32: checksum };
}

/**
 * Gives an open file to read in place of this one if it has this CRC-32, and otherwise closes it. A file that is far
 * away is fetched only once: a small one is kept in memory, and a large one in a temporary file that has no name.
 */
export async function withChecksum(file: ReadableFile, expected: number): Promise<ReadableFile | undefined> {
  if (file.size <= (file.expect ? MOST_BYTES_IN_MEMORY : SMALL_FILE_BYTES)) {
    const bytes = await readAll(file).finally(() => file.close());
    return crc32(bytes) === expected ? fileInMemory(bytes) : undefined;
  }
  let checked = file;
  try {
    if (file.expect) checked = await copyOnDisk(file).finally(() => file.close());
    if ((await readThrough(checked)).crc32 === expected) return checked;
  } catch (error) {
    await bestEffort(checked.close());
    throw error;
  }
  await checked.close();
  return undefined;
}

async function readAll(file: ReadableFile): Promise<Uint8Array> {
  const bytes = Buffer.allocUnsafe(file.size);
  return bytes.subarray(0, await file.read(bytes, 0));
}

async function copyOnDisk(file: ReadableFile): Promise<ReadableFile> {
  const { storage, directory } = temporaryDirectory();
  const path = join(directory, 'copy');
  await storage.makeDirectory(directory);
  try {
    const copy = await storage.create(path);
    await readThrough(file, (bytes) => copy.write(bytes)).finally(() => copy.close());
    return await storage.open(path);
  } finally {
    await storage.deleteDirectory(directory);
  }
}

/** Compares an open file, or the lack of one, with its size and any checksum in the log, and closes it. */
export async function compareWithLog(
  path: string,
  opened: ReadableFile | undefined,
  file: DataFile,
): Promise<Problem | undefined> {
  if (!opened) return { kind: 'missing', path, message: `${path} is missing.` };
  const { size, crc32 } = await measure(opened);
  if (size < file.size)
    return { kind: 'cut', path, message: `${path} has only ${size} of its ${file.size} bytes.` };
  if (size === file.size && (crc32 === file.crc32 || file.crc32 === NO_CHECKSUM)) return undefined;
  return { kind: 'altered', path, message: `${path} has changed since it was written.` };
}
