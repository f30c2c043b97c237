import type { Command } from 'commander';
import { type Dataset, type EpochResult, fromSource, LakesinkError, type StreamResult } from '../../index.js';
import type { StorageAccess } from '../../storage/storage-for.js';
import { counted, sized } from '../amounts.js';
import { destinationOf, streamSourceOf } from '../endpoints.js';
import { choiceOption, wholeNumber, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult, printWarning } from '../output.js';
import { accessOf } from '../storage-flag.js';
import type { UpsertFlags } from '../upsert-flags.js';
import { upsertOf, withUpsertFlags } from '../upsert-flags.js';
import {
  configure,
  type InputFlags,
  inputOf,
  isKafka,
  onWorkers,
  type TableFlags,
  type WorkerFlags,
  withInputFlags,
  withTableFlags,
  withWorkerFlags,
} from '../write-flags.js';

interface StreamFlags extends InputFlags, TableFlags, WorkerFlags, UpsertFlags, JsonFlag {
  readonly mode: 'append' | 'upsert';
  readonly to: string;
  readonly id: string;
  readonly once?: boolean;
  readonly every?: string;
  readonly everyRows?: number;
}

export function addStream(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('stream')
    .description('follow a directory, a growing file or a topic into a table, each row exactly once')
    .argument(
      '<input>',
      'a directory, a glob, a JSON Lines or CSV file, kafka://host:port/topic, or - for stdin, which cannot be replayed',
    )
    .requiredOption('--to <table>', "the table's directory, or kafka://host:port/topic")
    .requiredOption('--id <name>', 'a restart under the same name goes on where it left off')
    .addOption(
      choiceOption('--mode <mode>', "what to do with each epoch's rows", ['append', 'upsert']).default(
        'append',
      ),
    )
    .option('--once', 'take what is there, and exit')
    .option('--every <time>', 'the time between epochs, such as 500ms, 5s or 2m (default: 1s)')
    .option('--every-rows <n>', 'end an epoch at this many rows', wholeNumber(1));
  withWorkerFlags(withTableFlags(withInputFlags(withUpsertFlags(withJson(command)))));
  withExamples(
    command,
    'stream inbox/ --to lake/orders --id orders --every 5s',
    "stream app.jsonl --to lake/logs --id app --once --partition-by 'days(time)'",
    'stream kafka://localhost:9092/orders --to lake/orders --id orders',
    'stream changes/ --to lake/users --id users --mode upsert --on id --latest-by version',
  );
  command.action(async (input: string, flags: StreamFlags) => {
    const { id, every = '1s', everyRows } = flags;
    const upsert = upsertOf(flags);
    const warn = warningPrinter();
    const onEpoch = (epoch: EpochResult): void => {
      warn(epoch.warnings);
      if (!flags.json) printResult(flags, epoch, describeEpoch);
    };
    const access = accessOf(command);
    const source = await sourceOf(input, flags, access);
    const writer = configure(
      source.writeTo(await destinationOf(flags.to, flags), isKafka(flags.to) ? {} : access),
      flags,
    );
    const result = await onWorkers(flags, interrupts, (options) =>
      writer.stream({ ...options, id, once: flags.once, every, everyRows, onEpoch, upsert }),
    );
    warn(result.warnings);
    if (flags.once && result.endedBy === 'signal') throw interruptedError(result);
    printResult(flags, result, () => describe(result, flags));
  });
}

/** The source that an input names. */
async function sourceOf(input: string, flags: StreamFlags, access: StorageAccess): Promise<Dataset> {
  const source = await streamSourceOf(input, flags);
  return source ? fromSource(source, { schema: flags.schema }) : inputOf([input], flags, access);
}

/** Prints warnings, but not again one that has just been printed. */
function warningPrinter(): (warnings: readonly string[]) => void {
  const printed = new Set<string>();
  return (warnings) => {
    for (const warning of warnings) {
      if (!printed.has(warning)) printWarning(warning);
      if (printed.size < 10_000) printed.add(warning);
    }
  };
}

function describeEpoch({
  epochId,
  numOutputRows,
  numRejectedRows,
  numFiles,
  version,
  metrics,
}: EpochResult): string {
  const { numTargetRowsDeleted = 0 } = metrics;
  const deleted = numTargetRowsDeleted > 0 ? `, ${counted(numTargetRowsDeleted, 'row')} deleted` : '';
  const rejected = numRejectedRows > 0 ? `, ${counted(numRejectedRows, 'row')} rejected` : '';
  return `Epoch ${epochId}: ${counted(numOutputRows, 'row')}${version > 0 || numFiles > 0 ? ` as version ${version}` : ''}${deleted}${rejected}.`;
}

function describe(
  { numEpochs, numOutputRows, numFiles, numOutputBytes }: StreamResult,
  { to }: StreamFlags,
): string {
  if (numEpochs === 0) return `There was nothing new for ${to}.`;
  const files = numFiles > 0 ? `: ${counted(numFiles, 'file')}, ${sized(numOutputBytes)}` : '';
  return `Wrote ${counted(numOutputRows, 'row')} to ${to} in ${counted(numEpochs, 'epoch')}${files}.`;
}

/** A script that runs `--once` reads exit code 0 as "all of it is in". */
function interruptedError({ numEpochs }: StreamResult): LakesinkError {
  return new LakesinkError(
    'ABORTED',
    `Interrupted after ${counted(numEpochs, 'epoch')}, before the input was used up. Run it again to go on.`,
  );
}
