import assert from 'node:assert/strict';
import { Options } from '../../../src/data/options.js';
import { RowEncoder } from '../../../src/data/rows/row-encoder.js';
import { loadFormat } from '../../../src/formats/registry.js';

// The same few files are written thousands of times, so each is encoded once.
const filesByWords = new Map();
const wordsByBytes = new Map();

/** The bytes and the extension of a data file that holds these words. */
export async function encode({ format, partitioning: { dataSchema } }, words) {
  const key = JSON.stringify([format, dataSchema, words]);
  if (filesByWords.has(key)) return filesByWords.get(key);
  const factory = await (await loadFormat(format)).prepareWrite(dataSchema, new Options({}));
  const chunks = [];
  const writer = factory.newWriter(
    { write: async (bytes) => void chunks.push(Buffer.from(bytes)) },
    { memory: 1 << 20 },
  );
  const encoder = new RowEncoder(dataSchema);
  for (const word of words) encoder.append({ word });
  await writer.write(encoder.flush());
  await writer.finish();
  const file = { bytes: Buffer.concat(chunks), extension: factory.extension };
  filesByWords.set(key, file);
  wordsByBytes.set(file.bytes.toString('latin1'), words);
  return file;
}

/** The words in a file that `encode` made. It fails unless every byte is there. */
export function wordsIn(bytes) {
  return wordsByBytes.get(bytes.toString('latin1')) ?? assert.fail(`a partial file of ${bytes.length} bytes`);
}
