// Plans inputs whose files state their own types, and hold their rows in parts that can be read alone.

import type { PartitionReaderFactory } from '../connector/read.js';
import { readerOf } from '../connector/reader-of.js';
import type { Recipe } from '../connector/recipe.js';
import type { ColumnBatch } from '../data/batch.js';
import { checkSchema } from '../data/check-schema.js';
import { commonType } from '../data/common-type.js';
import { type Conform, conformer } from '../data/conform.js';
import { guidedFields } from '../data/guide.js';
import { type Field, foldName, formatType, quoteName, type Schema } from '../data/types.js';
import { LakesinkError, throwIfAborted } from '../errors.js';
import type { FileSystem, ReadableFile } from '../storage/file-system.js';
import { nodeFileSystem } from '../storage/node-file-system.js';
import { explainFailure } from '../storage/system-error.js';
import type { Input, InputRequest, InputScan, InputSplit } from './file-format.js';

/** What the planner needs of a format. */
export interface TypedFormat {
  /** Where to find an export that calls `typedReaderFactory` with the format and the plan that it is given. */
  readonly rebuilder: Omit<Recipe, 'input'>;
  open(file: ReadableFile, name: string): Promise<TypedFile>;
}

export interface TypedFile {
  /** Its stripes or row groups. */
  readonly parts: readonly { readonly numRows: number; readonly sizeInBytes: number }[];
  /** The file's types for those of the `wanted` columns that it has, or for all of its columns. */
  columns(wanted?: Schema): Schema;
  /** One part's rows, as `columns(wanted)`. */
  read(part: number, wanted: Schema): AsyncIterable<ColumnBatch>;
}

/** Parts `from` up to `to` of one input. */
export interface PartsSplit extends InputSplit {
  readonly from: number;
  readonly to: number;
}

/** All that readers need, as plain data. */
export interface TypedPlan {
  readonly sources: readonly Source[];
  readonly schema: Schema;
}

type Source =
  { readonly name: string; readonly path: string } | { readonly name: string; readonly bytes: Buffer };

/** Such a file is read from its end, so one that arrives through a pipe has to be held whole. */
const MAX_PIPED_BYTES = 1 << 30;

export async function planTypedInput(
  format: TypedFormat,
  inputs: readonly Input[],
  request: InputRequest,
): Promise<InputScan<PartsSplit>> {
  const sources: Source[] = [];
  const schemas: Schema[] = [];
  const splits: PartsSplit[] = [];
  for (const [index, input] of inputs.entries()) {
    throwIfAborted(request.signal);
    const { name } = input;
    const source =
      'path' in input
        ? { name, path: input.path }
        : { name, bytes: await collect(input.stream, name, request.signal) };
    const opened = await openSource(source, request.fileSystem);
    try {
      const file = await format.open(opened, name);
      schemas.push(file.columns(request.schema));
      for (const split of splitsOf(file, index, opened.size, request.splitBytes)) splits.push(split);
    } finally {
      await opened.close();
    }
    sources.push(source);
  }
  const schema = request.schema ?? unionOf(schemas, sources, request);
  for (const [index, { name }] of sources.entries()) conformTo(schema, schemas[index], name);
  const found = new Set(schemas.flatMap(({ fields }) => fields.map(({ name }) => foldName(name))));
  return {
    detected: {},
    readSchema: () => schema,
    planInputPartitions: () => splits,
    createReaderFactory: () => typedReaderFactory(format, { sources, schema }, request.fileSystem),
    warnings: () =>
      schema.fields
        .filter(({ name }) => !found.has(foldName(name)))
        .map(({ name }) => `No input has the column ${quoteName(name)}, so it is null in every row.`),
  };
}

export function typedReaderFactory(
  format: TypedFormat,
  plan: TypedPlan,
  fileSystem: FileSystem = nodeFileSystem,
): PartitionReaderFactory<PartsSplit> {
  const travels = fileSystem === nodeFileSystem && plan.sources.every((source) => 'path' in source);
  return {
    recipe: () => (travels ? { ...format.rebuilder, input: plan } : undefined),
    createColumnarReader: ({ input, from, to, sizeInBytes = 0 }) =>
      readerOf(async function* (count) {
        const { name } = plan.sources[input];
        const opened = await openSource(plan.sources[input], fileSystem);
        try {
          const file = await format.open(opened, name);
          if (file.parts.length < to)
            throw new LakesinkError('MALFORMED_INPUT', `${name} changed while it was read. Try again.`, {
              place: { file: name },
            });
          const conform = conformTo(plan.schema, file.columns(plan.schema), name);
          let row = file.parts.slice(0, from).reduce((sum, part) => sum + part.numRows, 1);
          let uncounted = sizeInBytes;
          for (let part = from; part < to; part++) {
            for await (const batch of file.read(part, plan.schema)) {
              const share = Math.floor(
                (file.parts[part].sizeInBytes * batch.numRows) / file.parts[part].numRows,
              );
              count('bytesRead', share);
              uncounted -= share;
              yield conform(batch, { file: name, row });
              row += batch.numRows;
            }
          }
          count('bytesRead', uncounted);
        } finally {
          await opened.close();
        }
      }),
  };
}

function conformTo(schema: Schema, own: Schema, name: string): Conform {
  return conformer(own, schema, { heading: `${name} does not match the schema` });
}

/** Whole parts, with the file's other bytes counted in the last split. */
function splitsOf({ parts }: TypedFile, input: number, fileSize: number, splitBytes: number): PartsSplit[] {
  const splits: PartsSplit[] = [];
  let [from, sizeInBytes, left] = [0, 0, fileSize];
  for (let to = 1; to < parts.length; to++) {
    sizeInBytes += parts[to - 1].sizeInBytes;
    if (sizeInBytes + parts[to].sizeInBytes / 2 < splitBytes) continue;
    splits.push({ input, from, to, sizeInBytes });
    [from, sizeInBytes, left] = [to, 0, left - sizeInBytes];
  }
  return [...splits, { input, from, to: parts.length, sizeInBytes: left }];
}

/** Every input's columns, matched by name. Where their types differ, the table's type or a wider one is taken. */
function unionOf(schemas: readonly Schema[], sources: readonly Source[], { guide }: InputRequest): Schema {
  const columns = new Map<string, { field: Field; first: string; inputs: number }>();
  for (const [index, { fields }] of schemas.entries()) {
    const { name: file } = sources[index];
    checkFileSchema({ fields }, file);
    const guided = guidedFields(
      guide,
      fields.map(({ name }) => name),
    );
    for (const [position, field] of fields.entries()) {
      const known = columns.get(foldName(field.name)) ?? { field, first: file, inputs: 0 };
      const type = commonType(known.field.type, field.type) ?? guided[position]?.type;
      if (!type) {
        const message = `Column ${quoteName(field.name)} is ${formatType(known.field.type)} in ${known.first} and ${formatType(field.type)} in ${file}. Give a schema, or write the files apart.`;
        throw new LakesinkError('SCHEMA_MISMATCH', message, { place: { file, column: field.name } });
      }
      const nullable = known.field.nullable || field.nullable;
      columns.set(foldName(field.name), {
        ...known,
        field: { ...known.field, type, nullable },
        inputs: known.inputs + 1,
      });
    }
  }
  return {
    fields: [...columns.values()].map(({ field, inputs }) =>
      inputs < schemas.length ? { ...field, nullable: true } : field,
    ),
  };
}

function checkFileSchema(schema: Schema, file: string): void {
  try {
    checkSchema(schema);
  } catch (error) {
    if (!(error instanceof LakesinkError)) throw error;
    const code = error.code === 'INVALID_ARGUMENT' ? 'UNSUPPORTED' : error.code;
    throw new LakesinkError(code, `${file}: ${error.message}`, { place: { ...error.place, file } });
  }
}

async function collect(
  stream: AsyncIterable<Uint8Array>,
  name: string,
  signal: AbortSignal | undefined,
): Promise<Buffer> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of stream) {
    throwIfAborted(signal);
    size += piece.length;
    if (size > MAX_PIPED_BYTES) {
      throw new LakesinkError(
        'LIMIT_EXCEEDED',
        `${name} is over the limit of 1 GB for this format in a pipe. Save it as a file first.`,
        { place: { file: name } },
      );
    }
    pieces.push(Buffer.from(piece));
  }
  return Buffer.concat(pieces);
}

async function openSource(source: Source, fileSystem: FileSystem): Promise<ReadableFile> {
  if ('path' in source) return explainFailure(`read ${source.name}`, () => fileSystem.open(source.path));
  const { bytes } = source;
  return {
    size: bytes.length,
    read: async (target, position) => bytes.copy(target, 0, position),
    close: async () => {},
  };
}
