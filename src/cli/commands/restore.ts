import type { Command } from 'commander';
import { openTable } from '../../index.js';
import { counted } from '../amounts.js';
import { wholeNumber, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult } from '../output.js';
import { accessOf } from '../storage-flag.js';

export function addRestore(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('restore')
    .description('make an earlier version the newest, as a new commit')
    .argument('<table>', "the table's directory")
    .argument('<version>', 'one that history shows as readable', wholeNumber(0))
    .option('--dry-run', 'say what would happen, but change nothing');
  withExamples(withJson(command), 'restore lake/flights 7', 'restore lake/flights 7 --dry-run');
  command.action(async (path: string, version: number, flags: JsonFlag & { dryRun?: boolean }) => {
    const { dryRun } = flags;
    const result = await (await openTable(path, accessOf(command))).restore(version, {
      dryRun,
      signal: interrupts.listen(),
    });
    const change = `${counted(result.added.numRows, 'row')} in, ${counted(result.removed.numRows, 'row')} out`;
    printResult(flags, result, () =>
      dryRun
        ? `Would restore version ${version} of ${path}: ${change}. Nothing was changed.`
        : `Restored version ${version} of ${path} as version ${result.version}: ${change}.`,
    );
  });
}
