import { LakesinkError, messageOf } from '../../errors.js';
import { type Chunks, Lookahead } from './byte-chunks.js';

export type TextCompression = 'gzip' | 'zstd';

/** Formats that are taken for text by mistake, by their first bytes, with what to do about each. */
const NOT_TEXT: readonly (readonly [RegExp, string])[] = [
  [/^504b0304/, 'a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV'],
  [/^d0cf11e0/, 'an Excel workbook. Save the sheet as CSV'],
  [/^425a683.314159/, 'compressed with bzip2. Unpack it, or use gzip or zstd'],
  [/^fd377a58/, 'compressed with xz. Unpack it, or use gzip or zstd'],
  [/^5041523115/, 'a Parquet file. Give --input-format parquet'],
];

/** Undoes gzip or zstd if the first bytes show one, and tells `onFound` which. `name` is for errors. */
export async function* decompressed(
  chunks: Chunks,
  name: string,
  onFound?: (compression: TextCompression) => void,
): Chunks {
  const input = new Lookahead(chunks);
  try {
    const magic = (await input.peek(8)).toString('hex', 0, 8);
    const foreign = NOT_TEXT.find(([pattern]) => pattern.test(magic));
    if (foreign) {
      const message = `${name} is not text: it is ${foreign[1]}.`;
      throw new LakesinkError('MALFORMED_INPUT', message, { place: { file: name } });
    }
    const compression = compressionOf(magic);
    if (compression) onFound?.(compression);
    yield* compression ? unpack(compression, input.rest(), name) : input.rest();
  } finally {
    await input.close();
  }
}

function compressionOf(magic: string): TextCompression | undefined {
  if (magic.startsWith('1f8b')) return 'gzip';
  // A zstd stream may open with a skippable frame, as pzstd writes it.
  return /^(28b52ffd|5.2a4d18)/.test(magic) ? 'zstd' : undefined;
}

async function* unpack(compression: TextCompression, chunks: Chunks, name: string): Chunks {
  try {
    yield* compression === 'gzip' ? gunzip(chunks) : (await import('./unzstd.js')).unzstd(chunks);
  } catch (error) {
    if (error instanceof LakesinkError) throw error;
    if (error instanceof RangeError && /allocation failed/i.test(error.message)) {
      const message = `There is not enough memory to unpack ${name}. Raise the limit, or unpack the file first.`;
      throw new LakesinkError('LIMIT_EXCEEDED', message, { cause: error, place: { file: name } });
    }
    throw new LakesinkError(
      'MALFORMED_INPUT',
      `${name}: the ${compression} data is cut short or damaged (${messageOf(error)}). Get a whole copy of the file.`,
      { cause: error, place: { file: name } },
    );
  }
}

async function* gunzip(chunks: Chunks): Chunks {
  const { createGunzip } = await import('node:zlib');
  const inflater = createGunzip({ chunkSize: 256 << 10 });
  const closed = new Promise((resolve) => inflater.once('close', resolve));
  async function feed(): Promise<void> {
    for await (const chunk of chunks) {
      await Promise.race([closed, new Promise((resolve) => inflater.write(chunk, resolve))]);
      if (inflater.destroyed) return;
    }
    inflater.end();
  }
  feed().catch((error) => inflater.destroy(error));
  yield* inflater;
}
