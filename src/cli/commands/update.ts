import type { Command } from 'commander';
import { openTable } from '../../index.js';
import { printChange } from '../change-report.js';
import { texts, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import type { JsonFlag } from '../output.js';
import { type RunFlags, runAsFlagged, withRunFlags } from '../write-flags.js';

interface UpdateFlags extends RunFlags, JsonFlag {
  readonly set: string[];
  readonly where: string;
}

export function addUpdate(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('update')
    .description('give new values to the rows that meet a condition')
    .argument('<table>', "the table's directory")
    .requiredOption('--set <assignments>', `such as "delay = 0, note = 'checked'" (repeatable)`, texts)
    .requiredOption('--where <condition>', "which rows; 'true' for all of them");
  withRunFlags(withJson(command));
  withExamples(command, `update lake/flights --set 'delay = 0' --where "origin = 'ATL' AND delay < 0"`);
  command.action(async (path: string, flags: UpdateFlags) => {
    const table = await openTable(path);
    const result = await runAsFlagged(flags, interrupts, (options) =>
      table.update({ ...options, set: flags.set.join(', '), where: flags.where }),
    );
    printChange(flags, path, result);
  });
}
