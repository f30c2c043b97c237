import { CHECKED_LATER, checkArgument, checkOptions, OBJECT, TEXT } from '../data/check-arguments.js';
import { Options, type OptionValues } from '../data/options.js';
import type { TypedSchema } from '../data/schema/schema-builder.js';
import type { Row } from '../data/schema/types.js';
import { LakesinkError } from '../errors.js';
import { fileSource } from '../sources/file-source.js';
import type { Location } from '../sources/files/find-inputs.js';
import { givesText, holdStream } from '../sources/read-once.js';
import { nodeFileSystem } from '../storage/local/node-file-system.js';
import type { StorageAccess } from '../storage/storage-for.js';
import { parseUsing } from '../table-formats/table-location.js';
import { Dataset } from './dataset.js';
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
