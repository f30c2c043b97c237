import type { Command } from 'commander';
import { type ConvertResult, convertTable } from '../../index.js';
import { counted, sized } from '../amounts.js';
import { choiceOption, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult, printWarning } from '../output.js';
import { accessOf } from '../storage-flag.js';

export function addConvert(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('convert')
    .description('make a Hive table a Delta table, without copying data')
    .argument('<table>', "the table's directory, or a directory of Parquet files")
    .addOption(choiceOption('--to <format>', 'the table format', ['delta']).makeOptionMandatory())
    .option('--dry-run', 'make every check, but change nothing');
  withExamples(
    withJson(command),
    'convert lake/flights --to delta --dry-run',
    'convert lake/flights --to delta',
  );
  command.action(async (path: string, flags: JsonFlag & { to: 'delta'; dryRun?: boolean }) => {
    const result = await convertTable(path, flags.to, {
      ...accessOf(command),
      dryRun: flags.dryRun,
      signal: interrupts.listen(),
    });
    for (const warning of result.warnings) printWarning(warning);
    printResult(flags, result, () => describe(path, result));
  });
}

function describe(path: string, { skipped, alreadyDone, kept, deleted }: ConvertResult): string[] {
  if (alreadyDone) return [`${path} is a Delta table already.`];
  const table = `${path} to Delta Lake: ${counted(kept.numRows, 'row')} in ${counted(kept.numFiles, 'file')}`;
  const history = `${counted(deleted.numFiles, 'file')} (${sized(deleted.numBytes)}) that only earlier versions held`;
  const lines = [skipped ? `Would convert ${table}. Nothing was changed.` : `Converted ${table}.`];
  if (deleted.numFiles > 0) lines.push(skipped ? `It would delete ${history}.` : `Deleted ${history}.`);
  return lines;
}
