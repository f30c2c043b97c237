import type { Command } from 'commander';
import { openTable } from '../../index.js';
import { printChange } from '../change-report.js';
import { withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import type { JsonFlag } from '../output.js';
import { type RunFlags, runAsFlagged, withRunFlags } from '../write-flags.js';

interface DeleteFlags extends RunFlags, JsonFlag {
  readonly where: string;
}

export function addDelete(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('delete')
    .description('delete the rows that meet a condition')
    .argument('<table>', "the table's directory")
    .requiredOption('--where <condition>', "which rows; 'true' for all of them");
  withRunFlags(withJson(command));
  withExamples(command, `delete lake/flights --where "date < '2001-02-01'" --dry-run`);
  command.action(async (path: string, flags: DeleteFlags) => {
    const table = await openTable(path);
    const result = await runAsFlagged(flags, interrupts, (options) => table.delete(flags.where, options));
    printChange(flags, path, result);
  });
}
