import type { Command } from 'commander';
import { openTable } from '../../index.js';
import { columnNames, texts, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import type { JsonFlag } from '../output.js';
import { printChange } from '../print-change.js';
import { accessOf } from '../storage-flag.js';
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
  readonly mergeSchema?: boolean;
  readonly widenSchema?: boolean;
}

export function addMerge(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('merge')
    .description("update the table's rows that match the input by a key, and insert the input's others")
    .argument('<input...>', 'a file, a glob, a directory, a table, or - for stdin')
    .requiredOption('--to <table>', "the table's directory")
    .requiredOption('--on <columns>', "the key, such as 'id' or 'origin,date'", columnNames)
    .option('--delete-missing', "also delete the table's rows that the input does not have")
    .option('--merge-schema', 'add new columns to the table')
    .option('--widen-schema', "as --merge-schema, and let a column's type grow");
  withRunFlags(withInputFlags(withJson(command)));
  withExamples(
    command,
    'merge changes.csv --to lake/users --on id',
    'merge all-users.jsonl --to lake/users --on id --delete-missing --dry-run',
  );
  command.action(async (inputs: string[], flags: MergeFlags) => {
    const table = await openTable(flags.to, accessOf(command));
    const whenNotMatchedBySource = flags.deleteMissing ? 'delete' : 'ignore';
    const result = await runAsFlagged(flags, interrupts, (options) =>
      table.merge(inputOf(inputs, flags, accessOf(command)), {
        ...options,
        on: flags.on,
        mergeSchema: flags.mergeSchema,
        widenSchema: flags.widenSchema,
        whenNotMatchedBySource,
      }),
    );
    printChange(flags, flags.to, result);
  });
}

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
    const table = await openTable(path, accessOf(command));
    const result = await runAsFlagged(flags, interrupts, (options) =>
      table.update({ ...options, set: flags.set.join(', '), where: flags.where }),
    );
    printChange(flags, path, result);
  });
}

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
    const table = await openTable(path, accessOf(command));
    const result = await runAsFlagged(flags, interrupts, (options) => table.delete(flags.where, options));
    printChange(flags, path, result);
  });
}
