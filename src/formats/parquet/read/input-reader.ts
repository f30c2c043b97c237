import type { PartitionReaderFactory } from '../../../connector/read.js';
import { type Count, readerOf } from '../../../connector/reader-of.js';
import type { ColumnBatch } from '../../../data/batch.js';
import { conformer } from '../../../data/conform.js';
import type { Schema } from '../../../data/types.js';
import { LakesinkError } from '../../../errors.js';
import type { FileSystem, ReadableFile } from '../../../storage/file-system.js';
import { nodeFileSystem } from '../../../storage/node-file-system.js';
import type { InputSplit } from '../../file-format.js';
import { unreadable } from './faults.js';
import { findColumns, readGroup, schemaOf } from './file-reader.js';
import { type Footer, type RowGroup, readFooter, type Source } from './footer.js';

/** An input that can be opened: a file, or all the bytes of a stream. */
export type Location = { readonly name: string } & (
  | { readonly path: string }
  | { readonly bytes: Uint8Array }
);

/** Some neighbouring row groups of one file. */
export interface ParquetSplit extends InputSplit {
  readonly sizeInBytes: number;
  readonly firstGroup: number;
  readonly numGroups: number;
}

export interface ReadPlan {
  readonly schema: Schema;
  /** Each input, with what it was like when the splits were cut. */
  readonly inputs: readonly {
    readonly location: Location;
    readonly size: number;
    readonly numGroups: number;
  }[];
}

export async function openInput(location: Location, fileSystem: FileSystem): Promise<Source> {
  const { name } = location;
  try {
    const file = 'bytes' in location ? heldFile(location.bytes) : await fileSystem.open(location.path);
    return { file, name, damaged: 'MALFORMED_INPUT' };
  } catch (error) {
    throw unreadable(error, name);
  }
}

function heldFile(bytes: Uint8Array): ReadableFile {
  return {
    size: bytes.length,
    async read(target, position) {
      const part = bytes.subarray(position, position + target.length);
      target.set(part);
      return part.length;
    },
    close: async () => {},
  };
}

export function storedSize(group: RowGroup): number {
  return group.chunks.reduce((sum, chunk) => sum + chunk.compressedSize, 0);
}

export function parquetReaderFactory(
  plan: ReadPlan,
  fileSystem: FileSystem = nodeFileSystem,
): PartitionReaderFactory<ParquetSplit> {
  const canTravel = fileSystem === nodeFileSystem && plan.inputs.every(({ location }) => 'path' in location);
  // A task's splits are mostly of one file, whose footer may be large.
  let last: { input: number; footer: Footer } | undefined;

  async function* batches(split: ParquetSplit, count: Count): AsyncGenerator<ColumnBatch> {
    const { location, size, numGroups } = plan.inputs[split.input];
    const source = await openInput(location, fileSystem);
    try {
      const footer = last?.input === split.input ? last.footer : await readFooter(source);
      last = { input: split.input, footer };
      if (source.file.size !== size || footer.groups.length !== numGroups) throw changed(location.name);
      const columns = findColumns(source, footer, plan.schema);
      const conform = conformer(schemaOf(columns), plan.schema, {
        heading: `${source.name} does not match the schema`,
      });
      let row = footer.groups.slice(0, split.firstGroup).reduce((sum, group) => sum + group.numRows, 1);
      for (const group of footer.groups.slice(split.firstGroup, split.firstGroup + split.numGroups)) {
        const [firstRow, groupSize] = [row, storedSize(group)];
        const bytesBefore = (): number => Math.round((groupSize * (row - firstRow)) / group.numRows);
        for await (const batch of readGroup(source, group, columns)) {
          const conformed = conform(batch, { file: source.name, row });
          const before = bytesBefore();
          row += batch.numRows;
          count('bytesRead', bytesBefore() - before);
          yield conformed;
        }
      }
    } finally {
      await source.file.close();
    }
  }

  return {
    createColumnarReader: (split) => readerOf((count) => batches(split, count)),
    recipe: () =>
      canTravel ? { module: import.meta.url, name: 'parquetReaderFactory', input: plan } : undefined,
  };
}

function changed(file: string): LakesinkError {
  return new LakesinkError(
    'MALFORMED_INPUT',
    `${file} changed while it was being read. Run the write again.`,
    { place: { file } },
  );
}
