import { type Command, InvalidArgumentError } from 'commander';
import { parseTransforms, type Transform } from '../../data/schema/transform.js';
import { type AlterResult, openTable } from '../../index.js';
import { counted, sized } from '../amounts.js';
import { gathered, quoteLooseNames, texts, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult, printWarning } from '../output.js';
import { withProgressBar } from '../progress-bar.js';
import { accessOf } from '../storage-flag.js';
import { onWorkers, type RunFlags, withRunFlags } from '../write-flags.js';

interface AlterFlags extends JsonFlag, RunFlags {
  readonly add?: string[];
  readonly rename?: Record<string, string>;
  readonly drop?: string[];
  readonly retype?: string[];
  readonly partitionBy?: Transform[];
}

/** Splits at the commas that are not in backticks. */
function listed(text: string): string[] {
  return (text.match(/(?:`[^`]*`|[^,])+/g) ?? ['']).map((item) => item.trim());
}

function renames(text: string, earlier?: Record<string, string>): Record<string, string> {
  const pairs = new Map(Object.entries(earlier ?? {}));
  for (const item of listed(text)) {
    const [, from, to] = /^((?:`[^`]*`|[^=`])+?)\s*=\s*(.+)$/s.exec(item) ?? [];
    if (!from) throw new InvalidArgumentError('Give it as old=new.');
    if (pairs.has(from)) throw new InvalidArgumentError(`${from} is renamed twice.`);
    pairs.set(from, to);
  }
  return Object.fromEntries(pairs);
}

export function addAlter(program: Command, interrupts: Interrupts): void {
  const transforms = gathered((text) => (text === '' ? [] : parseTransforms(quoteLooseNames(text))));
  const command = program
    .command('alter')
    .description("change a table's columns or partitioning, in one commit")
    .argument('<table>', "the table's directory")
    .option('--add <columns>', "such as 'note string, address.zip int'", texts)
    .option('--rename <old=new>', 'such as qty=quantity or address.zip=postcode', renames)
    .option('--drop <columns>', 'such as note,address.zip', gathered(listed))
    .option('--retype <columns>', "such as 'price decimal(10,2)'; every value must be kept", texts)
    .option(
      '--partition-by <columns>',
      "the new partitioning, such as 'origin,days(date)', or '' for none",
      transforms,
    );
  withExamples(
    withJson(withRunFlags(command)),
    "alter lake/orders --add 'note string' --rename qty=quantity --drop legacy",
    "alter lake/orders --retype 'price decimal(10,2)' --dry-run",
    "alter lake/orders --partition-by 'months(placed_at)'",
  );
  command.action(async (path: string, flags: AlterFlags) => {
    const { add, rename, drop, retype, partitionBy: partitioning, id, dryRun } = flags;
    const table = await openTable(path, accessOf(command));
    const result = await onWorkers(flags, interrupts, (options) =>
      withProgressBar((onProgress) =>
        table.alter({ add, rename, drop, retype, partitioning }, { ...options, id, dryRun, onProgress }),
      ),
    );
    for (const warning of result.warnings) printWarning(warning);
    printResult(flags, result, () => describe(path, result, dryRun));
  });
}

function describe(path: string, result: AlterResult, dryRun = false): string | string[] {
  const { version, removed, schema, partitioning } = result;
  if (result.alreadyDone) return `${path} was altered under this id already, in version ${version}.`;
  if (result.skipped && !dryRun) return `${path} is so already. Nothing was changed.`;
  const files =
    removed.numFiles > 0 ? `${counted(removed.numFiles, 'file')} (${sized(removed.numBytes)})` : 'no files';
  return [
    dryRun
      ? `Would alter ${path}, rewriting ${files}. Nothing was changed.`
      : `Altered ${path} as version ${version}, rewriting ${files}.`,
    `Schema: ${schema}`,
    ...(partitioning.length > 0 ? [`Partitioned by: ${partitioning.join(', ')}`] : []),
  ];
}
