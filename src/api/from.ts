import type { Awaitable } from '../connector/awaitable.js';
import type { StreamSource } from '../connector/stream-source.js';
import type { Offset } from '../connector/streaming.js';
import { type ArrowData, isArrowData } from '../data/arrow/arrow-batches.js';
import {
  CHECKED_LATER,
  checkArgument,
  checkOptions,
  FUNCTION,
  OBJECT,
  TEXT,
} from '../data/check-arguments.js';
import { Options, type OptionValues } from '../data/options.js';
import type { TypedSchema } from '../data/schema/schema-builder.js';
import type { Row, Schema } from '../data/schema/types.js';
import { LakesinkError } from '../errors.js';
import { fileSource } from '../sources/file-source.js';
import type { Location } from '../sources/files/find-inputs.js';
import { HeadStart, withHeadStarts } from '../sources/head-start.js';
import { givesText, holdStream } from '../sources/read-once.js';
import { checkRows, type Rows } from '../sources/rows/row-feed.js';
import { arraySource, iterableSource, partitionsSource } from '../sources/rows/row-sources.js';
import { type Source, withSchema } from '../sources/source.js';
import { nodeFileSystem } from '../storage/local/node-file-system.js';
import type { StorageAccess } from '../storage/storage-for.js';
import { parseUsing } from '../table-formats/table-location.js';
import { Dataset, SOURCE } from './dataset.js';
import { schemaArgument } from './schema-arguments.js';
import { ACCESS_OPTIONS } from './to-target.js';

/** The columns of some rows: DDL such as `'id bigint, name string'`, or a built schema. By default they are inferred. */
export interface FromOptions<In = object, Out = Row> {
  readonly schema?: string | TypedSchema<In, Out>;
}

/** How files are read. */
export interface FromFilesOptions<Out = Row> extends FromOptions<unknown, Out>, StorageAccess {
  /** By default it is told from each file's name, or else from its first bytes. */
  readonly format?: string;
  /** The format's options, such as `sep` or `rejects`. Names ignore letter case. */
  readonly options?: OptionValues;
}

/** Rows from an array, an iterable, an async iterable, an object-mode stream, or Arrow tables and record batches. */
export function from<In = object, Out = Row>(
  rows: Rows<NoInfer<In>> | ArrowData | Rows<ArrowData>,
  options: FromOptions<In, Out> = {},
): Dataset<Out> {
  checkOptions('from', options, { schema: CHECKED_LATER });
  const schema = schemaArgument(options.schema);
  if (isArrowData(rows)) return new Dataset(arraySource([rows], schema));
  if (rows instanceof Dataset) return new Dataset(withSchema(rows[SOURCE], schema));
  checkRows(rows);
  holdStream(rows);
  return new Dataset(rowSource(rows, schema));
}

function rowSource(rows: Rows, schema: Schema | undefined): Source {
  const source: Source = {
    ...(Array.isArray(rows) ? arraySource(rows, schema) : iterableSource(rows, schema)),
    follow: async (context) =>
      (await import('../sources/streams/iterable-stream.js')).iterableFeed(rows, schema, context),
  };
  if (Array.isArray(rows)) return { ...source, snapshot: () => rowSource(rows.slice(), schema) };
  if (Symbol.asyncIterator in rows) {
    const snapshot = (): Source => {
      const begun = new HeadStart(rows);
      return withHeadStarts(rowSource(begun, schema), [begun]);
    };
    return { ...source, snapshot };
  }
  if (!(rows instanceof Set)) return source;
  const snapshot = (): Source => rowSource([...rows], schema);
  return { ...source, snapshot, plan: (request) => snapshot().plan(request) };
}

/** Rows from a source with offsets, from which a stream resumes. Any other mode takes what it has now, from its start. */
export function fromSource<O extends Offset, In extends object = object, Out = Row>(
  source: StreamSource<O, NoInfer<In>>,
  options: FromOptions<In, Out> = {},
): Dataset<Out> {
  checkOptions('fromSource', options, { schema: CHECKED_LATER });
  checkArgument('The source', source, {
    what: 'an object with a name and a method read',
    accepts: () => TEXT.accepts(source?.name) && FUNCTION.accepts(source.read),
  });
  const schema = schemaArgument(options.schema);
  return new Dataset({
    plan: async (request) =>
      (await import('../sources/streams/backlog-scan.js')).backlogScan(source, schema, request),
    follow: async () => ({ source, schema }),
  });
}

/** Rows from files, globs, directories, tables or a stream of bytes. Their columns are matched by name. */
export function fromFiles<Out = Row>(
  inputs: Location | readonly Location[],
  options: FromFilesOptions<Out> = {},
): Dataset<Out> {
  checkOptions('fromFiles', options, {
    schema: CHECKED_LATER,
    format: TEXT,
    options: OBJECT,
    ...ACCESS_OPTIONS,
  });
  const locations = [inputs].flat();
  checkArgument('The inputs of fromFiles', locations, {
    what: 'one or more paths',
    accepts: () => locations.length > 0,
  });
  const formatOptions = new Options(options.options ?? {});
  if (formatOptions.get('encoding') !== undefined && locations.some(givesText)) {
    const message =
      'The option encoding is for bytes, and this stream has its own encoding and gives text. Leave one of them out.';
    throw new LakesinkError('INVALID_ARGUMENT', message);
  }
  for (const location of locations) holdStream(location);
  const { fileSystem = nodeFileSystem, objectStore, storageOptions } = options;
  const access = { fileSystem, objectStore, storageOptions };
  return new Dataset(
    fileSource(locations, {
      ...access,
      format: options.format && parseUsing(options.format).format,
      schema: schemaArgument(options.schema),
      options: formatOptions,
    }),
  );
}

/** Rows from one function for each task. They run side by side on this thread, and one that fails is called again. */
export function fromPartitions<In = object, Out = Row>(
  partitions: readonly (() => Awaitable<Rows<NoInfer<In>>>)[],
  options: FromOptions<In, Out> = {},
): Dataset<Out> {
  checkOptions('fromPartitions', options, { schema: CHECKED_LATER });
  checkArgument('The partitions', partitions, {
    what: 'a list of functions that give rows',
    accepts: (value) => Array.isArray(value) && value.every(FUNCTION.accepts),
  });
  return new Dataset(partitionsSource(partitions, schemaArgument(options.schema)));
}
