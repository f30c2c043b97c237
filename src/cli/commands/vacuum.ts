import type { Command } from 'commander';
import { openTable } from '../../index.js';
import { counted, sized } from '../amounts.js';
import { wholeNumber, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult } from '../output.js';
import { accessOf } from '../storage-flag.js';

export function addVacuum(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('vacuum')
    .description('delete the replaced files that a table no longer keeps')
    .argument('<table>', "the table's directory")
    .option(
      '--keep <n>',
      'keep what the last n replacing commits replaced (default: history.keep, or 1)',
      wholeNumber(0),
    )
    .option('--dry-run', 'say what would be deleted, but change nothing');
  withExamples(withJson(command), 'vacuum lake/flights', 'vacuum lake/flights --keep 0 --dry-run');
  command.action(async (path: string, flags: JsonFlag & { keep?: number; dryRun?: boolean }) => {
    const { keep, dryRun } = flags;
    const result = await (await openTable(path, accessOf(command))).vacuum({
      keep,
      dryRun,
      signal: interrupts.listen(),
    });
    const files = `${counted(result.numFiles, 'replaced file')} of ${path}, ${sized(result.numBytes)}`;
    printResult(flags, result, () => {
      if (result.numFiles > 0)
        return dryRun ? `Would delete ${files}. Nothing was changed.` : `Deleted ${files}.`;
      return `${path} has nothing to delete.${keep === 0 ? '' : ' To delete the files of every earlier version, add --keep 0.'}`;
    });
  });
}
