import type { Command } from 'commander';
import { fromFiles } from '../api/from-files.js';
import { Options } from '../data/options.js';
import { parseTransforms } from '../data/schema/transform.js';
import { parseSortOrders, type SortOrder } from '../data/sort/sort-key.js';
import { LakesinkError } from '../errors.js';
import type { Dataset, RunOptions, TableWriter, Transform } from '../index.js';
import type { StorageAccess } from '../storage/storage-for.js';
import { counted } from './amounts.js';
import { gathered, keyValue, quoteLooseNames, wholeNumber } from './flags.js';
import type { Interrupts } from './interrupts.js';
import { withProgressBar } from './progress-bar.js';

// The groups of flags that the writing commands share.

export interface InputFlags {
  readonly inputFormat?: string;
  readonly inputOption?: Record<string, string>;
  readonly schema?: string;
}

export function withInputFlags(command: Command): Command {
  return command
    .optionsGroup('Input:')
    .option('--input-format <format>', 'csv, json, parquet or orc (default: by name or contents)')
    .option('--input-option <key=value>', "such as 'sep=;' or rejects=bad.jsonl (repeatable)", keyValue)
    .option('--schema <ddl>', "such as 'id bigint, price decimal(10,2)' (default: inferred)");
}

export function isKafka(location: string): boolean {
  return /^kafka:\/\//i.test(location);
}

export function inputOf(inputs: readonly string[], flags: InputFlags, access: StorageAccess): Dataset {
  if (inputs.some(isKafka))
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'To read a topic, use `lakesink stream` with --id and --once.',
    );
  const locations = inputs.map((input) => (input === '-' ? process.stdin : input));
  return fromFiles(locations, {
    ...access,
    format: flags.inputFormat,
    options: flags.inputOption,
    schema: flags.schema,
  });
}

/** The line of a report that says where bad rows went, if there were any. */
export function describeRejects(
  numRows: number,
  { inputOption = {}, dryRun }: InputFlags & RunFlags,
): string[] {
  if (numRows === 0) return [];
  const rows = counted(numRows, 'row');
  return [
    dryRun ? `Would reject ${rows}.` : `Rejected ${rows}: see ${new Options(inputOption).get('rejects')}`,
  ];
}

export interface TableFlags {
  readonly format?: string;
  readonly compression?: string;
  readonly option?: Record<string, string>;
  readonly property?: Record<string, string>;
  readonly partitionBy?: Transform[];
  readonly sortBy?: SortOrder[];
  readonly clusterBy?: Transform[];
  readonly mergeSchema?: boolean;
  readonly widenSchema?: boolean;
  readonly byPosition?: boolean;
  readonly adopt?: boolean;
}

export function withTableFlags(command: Command): Command {
  const transforms = gathered((text) => parseTransforms(quoteLooseNames(text)));
  return command
    .optionsGroup('Table:')
    .option('--format <format>', "parquet, csv, json, orc or delta (default: the table's, or parquet)")
    .option('--compression <codec>', 'such as snappy, zstd, gzip or none')
    .option('--option <key=value>', 'such as maxRecordsPerFile=100000 (repeatable)', keyValue)
    .option('--property <key=value>', "a new table's property, such as history.keep=5 (repeatable)", keyValue)
    .option('--partition-by <columns>', "such as 'origin,days(date)' or 'bucket(16,id)'", transforms)
    .option('--sort-by <columns>', "within each file, such as 'date,delay desc'", gathered(parseSortOrders))
    .option('--cluster-by <columns>', 'send rows that agree in these to one task', transforms)
    .option('--merge-schema', 'add new columns and nested fields to the table')
    .option('--widen-schema', 'as --merge-schema, and let types grow, such as int to bigint')
    .option('--by-position', "match the table's columns by order, and not by name")
    .option('--adopt', 'allow replacing files that another tool wrote');
}

export function configure(base: TableWriter, flags: TableFlags): TableWriter {
  const { format, compression, mergeSchema, widenSchema, adopt, partitionBy } = flags;
  const named = Object.entries({ compression, mergeSchema, widenSchema, adopt }).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, value] as const],
  );
  const options = new Options(flags.option ?? {});
  const twice = named.find(([name, value]) => (options.get(name) ?? String(value)) !== String(value));
  if (twice)
    throw new LakesinkError('INVALID_ARGUMENT', `--option and a flag give ${twice[0]} two values. Keep one.`);
  let writer = base.options({ ...flags.option, ...Object.fromEntries(named) });
  for (const [name, value] of Object.entries(flags.property ?? {}))
    writer = writer.tableProperty(name, value);
  if (format !== undefined) writer = writer.using(format);
  if (partitionBy) writer = writer.partitionedBy(...partitionBy);
  if (flags.sortBy) writer = writer.sortedBy(...flags.sortBy);
  if (flags.clusterBy) writer = writer.clusterBy(...flags.clusterBy);
  return flags.byPosition ? writer.byPosition() : writer;
}

export interface WorkerFlags extends Pick<RunOptions, 'workers' | 'memory' | 'retries' | 'speculation'> {
  readonly redis?: string;
}

export function withWorkerFlags(command: Command): Command {
  return command
    .optionsGroup('Running:')
    .option('--workers <n>', 'how many threads (default: one a core)', wholeNumber(1))
    .option('--memory <size>', "for all threads' buffers (default: 512MB)")
    .option(
      '--retries <n>',
      'how often to run again after losing to another writer (default: 0)',
      wholeNumber(0),
    )
    .option('--speculation', 'start a second attempt at a slow task')
    .option('--redis <url>', 'run the tasks on the machines that run `lakesink worker`');
}

/** Runs `work` on the workers that the flags name, and so that a signal aborts it. */
export async function onWorkers<T>(
  { workers, memory, retries, speculation, redis }: WorkerFlags,
  interrupts: Interrupts,
  work: (options: Omit<RunOptions, 'id' | 'dryRun'>) => Promise<T>,
): Promise<T> {
  const scheduler =
    redis === undefined ? undefined : await (await import('../bullmq/index.js')).connectScheduler(redis);
  try {
    return await work({ workers, memory, retries, speculation, scheduler, signal: interrupts.listen() });
  } finally {
    await scheduler?.close();
  }
}

export type RunFlags = WorkerFlags & Pick<RunOptions, 'id' | 'dryRun'>;

export function withRunFlags(command: Command): Command {
  return withWorkerFlags(command)
    .option('--id <key>', 'a write that is run again under the same key lands only once')
    .option('--dry-run', 'check everything and say what would happen, but change nothing');
}

/** Runs `work` as the flags say, with a progress bar. */
export function runAsFlagged<T>(
  flags: RunFlags,
  interrupts: Interrupts,
  work: (options: RunOptions) => Promise<T>,
): Promise<T> {
  const { id, dryRun } = flags;
  return onWorkers(flags, interrupts, (options) =>
    withProgressBar((onProgress) => work({ ...options, id, dryRun, onProgress })),
  );
}
