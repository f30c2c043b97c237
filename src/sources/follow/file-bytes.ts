import { hasCode } from '../../errors.js';
import { rangeChunks } from '../../formats/text/byte-chunks.js';
import type { ReadableFile } from '../../storage/file-system.js';

/** A file's start is read again and again, to check it and to learn its layout. */
const KEPT_BYTES = 256 << 10;

/** The bytes from `start` up to `end`, or as many of them as the file has. */
export async function readRange(file: ReadableFile, start: number, end: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(Math.max(0, end - start));
  return bytes.subarray(0, await file.read(bytes, start));
}

/** The text in a compressed file, as a file. Gives undefined if the compressed file is cut short or damaged. */
export async function unpackedFile(file: ReadableFile, name: string): Promise<ReadableFile | undefined> {
  const start = Buffer.allocUnsafe(KEPT_BYTES);
  const { size, sound } = await unpackInto(start, 0, file, name, Number.POSITIVE_INFINITY);
  if (!sound) return undefined;
  return {
    size,
    async read(target, position): Promise<number> {
      const end = Math.min(size, position + target.length);
      if (end <= position) return 0;
      if (end <= KEPT_BYTES) return start.copy(target, 0, position, end);
      return Math.min(end, (await unpackInto(target, position, file, name, end)).size) - position;
    },
    close: async () => {},
  };
}

/** The start of the text in a compressed file, as far as it can be had from one that is still being written. */
export async function unpackedStart(file: ReadableFile, name: string, length: number): Promise<Buffer> {
  const start = Buffer.allocUnsafe(length);
  return start.subarray(0, (await unpackInto(start, 0, file, name, length)).size);
}

/** Fills `target` with the text from `position` on, and goes through the text until it has passed `end`. */
async function unpackInto(
  target: Uint8Array,
  position: number,
  file: ReadableFile,
  name: string,
  end: number,
): Promise<{ size: number; sound: boolean }> {
  const { decompressed } = await import('../../formats/text/decompress.js');
  let size = 0;
  try {
    for await (const chunk of decompressed(rangeChunks(file, { start: 0, end: file.size }), name)) {
      const part = chunk.subarray(Math.max(0, position - size), Math.max(0, position + target.length - size));
      if (part.length > 0) target.set(part, Math.max(0, size - position));
      size += chunk.length;
      if (size >= end) break;
    }
    return { size, sound: true };
  } catch (error) {
    if (hasCode(error, 'MALFORMED_INPUT')) return { size, sound: false };
    throw error;
  }
}
