import type { ColumnBatch } from '../../data/batches/batch.js';
import { hasCode, LakesinkError } from '../../errors.js';
import type { ReadableFile } from '../../storage/file-system.js';
import type { StoredRead } from '../file-format.js';
import { rangeChunks } from '../text/byte-chunks.js';
import { decompressed } from '../text/decompress.js';
import { decoded, encodingNamed, Undecodable } from '../text/encoding.js';
import { jsonBatches } from './json-batches.js';
import { JsonFault } from './json-fault.js';
import { NO_GUESSES } from './record-reader.js';

/** Reads a table's file. A key that the table lacks is an error, or rewriting the file would drop it. */
export async function* readStoredJson(
  file: ReadableFile,
  { name, schema, columns }: StoredRead,
): AsyncIterable<ColumnBatch> {
  const stored = rangeChunks(file, { start: 0, end: file.size });
  const text = decoded(decompressed(stored, name), encodingNamed('utf-8'));
  try {
    yield* jsonBatches(text, { schema, columns, guesses: NO_GUESSES, excuse: () => false });
  } catch (error) {
    if (error instanceof JsonFault) {
      const cause = error.at({ file: name, line: error.line }, 'The file does not agree with its table.');
      throw error.code === 'LIMIT_EXCEEDED' ? error.at(cause.place) : damaged(cause.message, cause);
    }
    if (error instanceof Undecodable) throw damaged(`${name} is not valid UTF-8.`, error);
    throw hasCode(error, 'MALFORMED_INPUT') ? damaged(error.message, error) : error;
  }
}

function damaged(message: string, cause: Error): LakesinkError {
  return new LakesinkError('TABLE_DAMAGED', message, {
    cause,
    place: cause instanceof LakesinkError ? cause.place : {},
  });
}
