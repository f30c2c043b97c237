import type { ReadableFile } from '../../storage/file-system.js';

/** The bytes from `start` up to `end`, or as many of them as the file has. */
export async function readRange(file: ReadableFile, start: number, end: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(Math.max(0, end - start));
  return bytes.subarray(0, await file.read(bytes, start));
}
