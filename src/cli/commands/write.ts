import type { Command } from 'commander';
import { LakesinkError } from '../../errors.js';
import type { RunOptions, TableWriter, WriteResult } from '../../index.js';
import { counted, sized } from '../amounts.js';
import { destinationOf } from '../endpoints.js';
import { choiceOption, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult, printWarning } from '../output.js';
import { printChange } from '../print-change.js';
import { accessOf } from '../storage-flag.js';
import type { UpsertFlags } from '../upsert-flags.js';
import { upsertOf, withUpsertFlags } from '../upsert-flags.js';
import {
  configure,
  describeRejects,
  type InputFlags,
  inputOf,
  isKafka,
  type RunFlags,
  runAsFlagged,
  type TableFlags,
  withInputFlags,
  withRunFlags,
  withTableFlags,
} from '../write-flags.js';

const MODES = [
  'create',
  'append',
  'overwrite',
  'overwrite-partitions',
  'replace',
  'create-or-replace',
  'upsert',
] as const;

interface WriteFlags extends InputFlags, TableFlags, RunFlags, UpsertFlags, JsonFlag {
  readonly to: string;
  readonly mode: (typeof MODES)[number];
  readonly where?: string;
  readonly ifNotExists?: boolean;
}

export function addWrite(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('write')
    .description('write files into a table, whole or not at all')
    .argument('<input...>', 'a file, a glob, a directory, a table, or - for stdin')
    .requiredOption('--to <table>', "the table's directory, or kafka://host:port/topic")
    .addOption(choiceOption('--mode <mode>', 'what to do if the table exists', MODES).default('create'))
    .option('--where <condition>', 'with overwrite: replace only these rows')
    .option('--if-not-exists', 'with create: leave an existing table alone');
  withRunFlags(withTableFlags(withInputFlags(withUpsertFlags(withJson(command)))));
  withExamples(
    command,
    'write flights.csv --to lake/flights --partition-by origin',
    "write 'logs/*.jsonl.gz' --to lake/logs --mode append --id 2026-03-01",
    `write atl.csv --to lake/flights --mode overwrite --where "origin = 'ATL'"`,
    `write changes.jsonl --to lake/users --mode upsert --on id --latest-by at --delete-where "op = 'd'"`,
    'write lake/flights --to export --format csv --compression gzip',
    'write orders.parquet --to kafka://localhost:9092/orders --option keyColumn=id',
  );
  command.action(async (inputs: string[], flags: WriteFlags) => {
    if (flags.where !== undefined && flags.mode !== 'overwrite') throw misplaced('--where', 'overwrite');
    if (flags.ifNotExists && flags.mode !== 'create') throw misplaced('--if-not-exists', 'create');
    const upsert = upsertOf(flags);
    const mode = isKafka(flags.to) ? topicMode(command, flags) : flags.mode;
    const access = accessOf(command);
    const writer = configure(
      inputOf(inputs, flags, access).writeTo(
        await destinationOf(flags.to, flags),
        isKafka(flags.to) ? {} : access,
      ),
      flags,
    );
    if (upsert) {
      const changed = await runAsFlagged(flags, interrupts, (options) => writer.upsert(upsert, options));
      return printChange(flags, flags.to, changed);
    }
    const result = await runAsFlagged(flags, interrupts, (options) =>
      inMode(writer, { ...flags, mode }, options),
    );
    for (const warning of result.warnings) printWarning(warning);
    printResult(flags, result, () => describe(result, flags));
  });
}

/** A topic can only be added to, so that is its default. */
function topicMode(command: Command, { mode, ifNotExists }: WriteFlags): 'append' {
  if (!ifNotExists && (mode === 'append' || command.getOptionValueSource('mode') === 'default'))
    return 'append';
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    'A Kafka topic takes only --mode append, which is its default.',
  );
}

function inMode(
  writer: TableWriter,
  { mode, where, ifNotExists }: WriteFlags,
  options: RunOptions,
): Promise<WriteResult> {
  switch (mode) {
    case 'create':
      return writer.create({ ...options, ifNotExists });
    case 'overwrite':
      return where === undefined ? writer.overwriteAll(options) : writer.overwrite(where, options);
    case 'overwrite-partitions':
      return writer.overwritePartitions(options);
    case 'replace':
      return writer.replace(options);
    case 'create-or-replace':
      return writer.createOrReplace(options);
    default:
      return writer.append(options);
  }
}

function describe(result: WriteResult, flags: WriteFlags): string[] {
  const { to, id, dryRun, ifNotExists } = flags;
  const { version, numOutputRows, numFiles, numOutputBytes, numParts, numRemovedFiles, numRejectedRows } =
    result;
  const rows = counted(numOutputRows, 'row');
  if (result.alreadyDone)
    return [`Already done: the id ${id} wrote ${rows} to ${to} as version ${version}. Nothing was added.`];
  if (result.skipped && ifNotExists && result.detected.format === undefined)
    return [`${to} exists already, and was left alone.`];
  const partitions = numParts > 0 ? ` in ${counted(numParts, 'partition')}` : '';
  const replacing = numRemovedFiles > 0 ? `, replacing ${counted(numRemovedFiles, 'file')}` : '';
  const rejected = describeRejects(numRejectedRows, flags);
  if (dryRun) {
    const detected = Object.entries(result.detected).map(
      ([name, value]) => `${name}=${JSON.stringify(value)}`,
    );
    return [
      `Would write ${rows}${partitions} to ${to}${replacing}. Nothing was changed.`,
      `Schema: ${result.schema}`,
      ...(detected.length > 0 ? [`Input:  ${detected.join(' ')}`] : []),
      ...rejected,
    ];
  }
  const files = numFiles > 0 ? `: ${counted(numFiles, 'file')}${partitions}, ${sized(numOutputBytes)}` : '';
  return [
    `Wrote ${rows} to ${to}${version > 0 || numFiles > 0 ? ` as version ${version}` : ''}${files}${replacing}.`,
    ...rejected,
  ];
}

function misplaced(flag: string, mode: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', `${flag} goes only with --mode ${mode}.`);
}
