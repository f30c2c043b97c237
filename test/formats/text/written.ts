import { Options } from '../../../src/data/options.js';

/** The bytes of the file that a format's `prepareWrite` makes of these batches. */
export async function written(prepare, schema, batches, options = {}, memory = 1 << 20) {
  const chunks = [];
  const sink = { write: async (bytes) => void chunks.push(Buffer.from(bytes)) };
  const writer = (await prepare(schema, new Options(options))).newWriter(sink, { memory });
  for (const batch of batches) await writer.write(batch);
  await writer.finish();
  return Buffer.concat(chunks);
}
