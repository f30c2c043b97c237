import { basename } from 'node:path';
import { HIVE_FILE } from '../../commit-protocol/rename/foreign-files.js';
import type { Input } from '../../formats/file-format.js';
import { formatOfContents, formatOfFileName } from '../../formats/registry.js';
import { type Chunks, fileChunks, Lookahead } from '../../formats/text/byte-chunks.js';
import type { Storage } from '../../storage/storage.js';
import type { LocatedInput } from './find-inputs.js';

const HEAD_BYTES = 1024;

/** Hive leaves an empty file for a bucket without rows. Neither its name nor its bytes show the others' format. */
export function withoutEmptyBuckets(inputs: readonly LocatedInput[]): readonly LocatedInput[] {
  const others = inputs.filter(
    (found) =>
      !(
        'input' in found &&
        'size' in found.input &&
        found.input.size === 0 &&
        HIVE_FILE.test(basename(found.input.name))
      ),
  );
  return others.length > 0 ? others : inputs;
}

/** An input's format, by its name or else by its first bytes. Use the input that it gives back. */
export async function detectFormat(
  input: Input,
  storage: Storage,
): Promise<{ format: string; input: Input }> {
  const named = formatOfFileName(input.name);
  if (named) return { format: named, input };
  const { decompressed } = await import('../../formats/text/decompress.js');
  const raw = new Lookahead(
    'path' in input ? fileChunks(storage, input, { start: 0, end: input.size }) : input.stream,
  );

  // Gives the bytes without using them up, as far as the decompressor needs them.
  async function* ahead(): Chunks {
    for (let given = 0; given < (await raw.peek(given + 1)).length; ) {
      const held = await raw.peek(0);
      yield held.subarray(given);
      given = held.length;
    }
  }
  let format = formatOfContents(await raw.peek(HEAD_BYTES));
  if (format === 'csv') {
    const plain = new Lookahead(decompressed(ahead(), input.name));
    format = formatOfContents(await plain.peek(HEAD_BYTES));
    await plain.close();
  }
  if ('stream' in input) return { format, input: { name: input.name, stream: raw.rest() } };
  await raw.close();
  return { format, input };
}
