import type { PartitionReaderFactory } from '../../connector/read.js';
import { readerOf } from '../../connector/reader-of.js';
import { ownRecipe } from '../../connector/recipe.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { checkValues } from '../../data/batches/check-values.js';
import type { Schema } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import type { ReadableFile } from '../../storage/file-system.js';
import { openVersion, type VersionedFile } from '../../storage/file-version.js';
import type { Storage, StorageRecipe } from '../../storage/storage.js';
import { ioError, systemCode } from '../../storage/system-error.js';
import { fileInMemory } from '../../storage/whole-files.js';
import type { InputSplit } from '../file-format.js';
import type { TypedFile, TypedFormat, TypedUse } from './typed-format.js';
import { conformFile } from './typed-schema.js';

/** An input that can be opened: a file, or all the bytes of a stream. */
export type Location = VersionedFile | { readonly name: string; readonly bytes: Buffer };

/** Parts `from` up to `to` of one input. */
export interface PartsSplit extends InputSplit {
  readonly sizeInBytes: number;
  readonly from: number;
  readonly to: number;
}

/** All that readers need, as plain data. */
export interface TypedPlan {
  readonly schema: Schema;
  readonly inputs: readonly Location[];
  /** Undefined if only the thread that planned can reach the inputs. */
  readonly storage?: StorageRecipe;
}

export function typedReaderFactory(
  format: TypedFormat,
  plan: TypedPlan,
  storage: Storage,
): PartitionReaderFactory<PartsSplit> {
  const travels = plan.storage && plan.inputs.every((location) => 'path' in location && !location.contents);
  // A task's splits are mostly of one file, whose footer may be large.
  let last: { input: number; file: TypedFile } | undefined;

  async function* batches(
    { input, from, to, sizeInBytes }: PartsSplit,
    use: TypedUse,
  ): AsyncGenerator<ColumnBatch> {
    const { count } = use;
    const location = plan.inputs[input];
    const { name } = location;
    const opened = await openLocation(location, storage);
    try {
      const file = last?.input === input ? last.file : await format.describe(opened, name);
      last = { input, file };
      const conform = conformFile(file, name, plan.schema);
      const [first, end] = [from, to].map((part) =>
        file.parts.slice(0, part).reduce((row, { numRows }) => row + numRows, 1),
      );
      let [row, counted] = [first, 0];
      for await (const batch of file.read(opened, from, to, plan.schema, use)) {
        const conformed = conform(batch, { file: name, row });
        checkValues(conformed, { file: name, row });
        row += batch.numRows;
        const share = Math.floor(sizeInBytes * ((row - first) / (end - first))) - counted;
        count('bytesRead', share);
        counted += share;
        yield conformed;
      }
      count('bytesRead', sizeInBytes - counted);
    } finally {
      await opened.close();
    }
  }

  return {
    createColumnarReader: (split, use) =>
      readerOf((count) => batches(split, { count, reuse: use?.reuse === true })),
    recipe: () => (travels ? ownRecipe(format.rebuilder, plan) : undefined),
  };
}

export async function openLocation(location: Location, storage: Storage): Promise<ReadableFile> {
  if ('path' in location) {
    const { name } = location;
    return openVersion(storage, location).catch((error: unknown) => {
      if (systemCode(error) !== 'ENOENT') throw ioError(error, `read ${name}`);
      throw new LakesinkError('INPUT_NOT_FOUND', `${name} is not there.`, {
        cause: error,
        place: { file: name },
      });
    });
  }
  return fileInMemory(location.bytes);
}
