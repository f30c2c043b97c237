import type { Command } from 'commander';
import { openTable } from '../../index.js';
import { printChange } from '../change-report.js';
import { columnNames, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import type { JsonFlag } from '../output.js';
import {
  type InputFlags,
  inputOf,
  type RunFlags,
  runAsFlagged,
  withInputFlags,
  withRunFlags,
} from '../write-flags.js';

interface MergeFlags extends InputFlags, RunFlags, JsonFlag {
  readonly to: string;
  readonly on: string[];
  readonly deleteMissing?: boolean;
}

export function addMerge(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('merge')
    .description("update the table's rows that match the input by a key, and insert the input's others")
    .argument('<input...>', 'a file, a glob, a directory, a table, or - for stdin')
    .requiredOption('--to <table>', "the table's directory")
    .requiredOption('--on <columns>', "the key, such as 'id' or 'origin,date'", columnNames)
    .option('--delete-missing', "also delete the table's rows that the input does not have");
  withRunFlags(withInputFlags(withJson(command)));
  withExamples(
    command,
    'merge changes.csv --to lake/users --on id',
    'merge all-users.jsonl --to lake/users --on id --delete-missing --dry-run',
  );
  command.action(async (inputs: string[], flags: MergeFlags) => {
    const table = await openTable(flags.to);
    const whenNotMatchedBySource = flags.deleteMissing ? 'delete' : 'ignore';
    const result = await runAsFlagged(flags, interrupts, (options) =>
      table.merge(inputOf(inputs, flags), { ...options, on: flags.on, whenNotMatchedBySource }),
    );
    printChange(flags, flags.to, result);
  });
}
