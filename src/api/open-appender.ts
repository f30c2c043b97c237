import {
  CHECKED_LATER,
  checkOptions,
  FLAG,
  FUNCTION,
  OBJECT,
  SIGNAL,
  TEXT,
  wholeNumber,
} from '../data/check-arguments.js';
import { Options, type OptionValues } from '../data/options.js';
import type { Transform } from '../data/schema/transform.js';
import type { SortOrder } from '../data/sort/sort-key.js';
import { throwIfAborted } from '../errors.js';
import type { Appender } from '../operations/appender/appender.js';
import { parseInterval } from '../operations/stream/stream-options.js';
import type { FromOptions } from './from-files.js';
import {
  propertiesArgument,
  schemaArgument,
  sortOrderArgument,
  transformArgument,
} from './schema-arguments.js';
import { type Destination, STORAGE_OPTIONS, type TargetOptions, toTarget } from './to-target.js';

/** The calls of a `writeTo` builder as one object, and when to commit. */
export interface AppenderOptions<R = object> extends FromOptions<R, unknown>, TargetOptions {
  readonly format?: string;
  readonly partitionedBy?: string | Transform | readonly (string | Transform)[];
  readonly sortedBy?: string | SortOrder | readonly (string | SortOrder)[];
  /** For the table that the appender makes, such as `compaction.auto`. */
  readonly properties?: OptionValues;
  /** Of the format or the table. */
  readonly options?: OptionValues;
  readonly mergeSchema?: boolean;
  readonly widenSchema?: boolean;
  /** How long a row waits for others: milliseconds, or text such as `'5s'`. Default: 100 ms. */
  readonly every?: number | string;
  /** A commit starts at this many rows, and takes no more. Default: 10,000. */
  readonly everyRows?: number;
  /** The appender is full while this many rows wait for their commit. Default: 100,000. */
  readonly maxPendingRows?: number;
  /** How often a commit is tried again after a conflict, a failure of the storage or an unknown outcome. Default: 8. */
  readonly retries?: number;
  /** Closes the appender. */
  readonly signal?: AbortSignal;
  /** Is given the warnings of the commits and of the compactions. */
  readonly onWarning?: (warning: string) => unknown;
}

/** For services: gathers rows from many callers into few commits. The first of them makes the table if there is none. */
export async function openAppender<R = object>(
  table: Destination,
  settings: AppenderOptions<R> = {},
): Promise<Appender<R>> {
  checkOptions('openAppender', settings, {
    ...STORAGE_OPTIONS,
    catalog: OBJECT,
    schema: CHECKED_LATER,
    format: TEXT,
    partitionedBy: CHECKED_LATER,
    sortedBy: CHECKED_LATER,
    properties: OBJECT,
    options: OBJECT,
    mergeSchema: FLAG,
    widenSchema: FLAG,
    every: CHECKED_LATER,
    everyRows: wholeNumber(1),
    maxPendingRows: wholeNumber(1),
    retries: wholeNumber(0),
    signal: SIGNAL,
    onWarning: FUNCTION,
  });
  const { fileSystem, objectStore, storageOptions, commitProtocol, catalog } = settings;
  const { format, partitionedBy, sortedBy, mergeSchema, widenSchema, signal, onWarning } = settings;
  const { every = 100, everyRows = 10_000, maxPendingRows = 100_000, retries = 8 } = settings;
  const plan = {
    target: toTarget(table, { fileSystem, objectStore, storageOptions, commitProtocol, catalog }),
    format,
    partitioning: partitionedBy === undefined ? undefined : [partitionedBy].flat().map(transformArgument),
    sortedBy: sortedBy === undefined ? undefined : [sortedBy].flat().map(sortOrderArgument),
    options: new Options(settings.options ?? {}, {
      ...(mergeSchema && { mergeSchema }),
      ...(widenSchema && { widenSchema }),
    }),
    properties: propertiesArgument(settings.properties ?? {}),
    byPosition: false,
  };
  const gathering = { everyMs: parseInterval(every), everyRows, maxPendingRows, signal, onWarning };
  const [{ Appender }, { AppenderCommits }] = await Promise.all([
    import('../operations/appender/appender.js'),
    import('../operations/appender/appender-commits.js'),
  ]);
  const commits = new AppenderCommits(plan, schemaArgument(settings.schema), retries);
  const columns = await commits.check();
  throwIfAborted(signal);
  return new Appender(commits, gathering, columns);
}
