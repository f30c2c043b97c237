import type { Command } from 'commander';
import { openTable } from '../../index.js';
import type { RowChangeResult } from '../../operations/change-rows/run-change.js';
import { counted, sized } from '../amounts.js';
import { columnNames, texts, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import type { JsonFlag } from '../output.js';
import { printResult, printWarning } from '../output.js';
import { accessOf } from '../storage-flag.js';
import {
  describeRejects,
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
    const table = await openTable(flags.to, accessOf(command));
    const whenNotMatchedBySource = flags.deleteMissing ? 'delete' : 'ignore';
    const result = await runAsFlagged(flags, interrupts, (options) =>
      table.merge(inputOf(inputs, flags, accessOf(command)), {
        ...options,
        on: flags.on,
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

/** Prints what a merge, an update or a delete did. */
function printChange(flags: JsonFlag & RunFlags, table: string, result: RowChangeResult): void {
  for (const warning of result.warnings) printWarning(warning);
  printResult(flags, result, () => [
    describe(result, table, flags),
    ...describeRejects(result.numRejectedRows, flags),
  ]);
}

function describe(result: RowChangeResult, table: string, { id, dryRun }: RunFlags): string {
  const { version, numFiles, numOutputBytes, numRemovedFiles, numTargetRowsCopied } = result;
  const counts = Object.entries({
    update: result.numTargetRowsUpdated,
    insert: result.numTargetRowsInserted,
    delete: result.numTargetRowsDeleted,
  }).filter(([, count]) => count > 0);
  const listed = (tense: (verb: string) => string): string =>
    counts.map(([verb, count]) => `${tense(verb)} ${counted(count, 'row')}`).join(', ') || 'changed no rows';
  const did = listed((verb) => verb.replace(/e?$/, 'ed'));
  if (result.alreadyDone)
    return `Already done: the id ${id} ${did} in ${table} as version ${version}. Nothing was changed.`;
  if (counts.length === 0) return `No row of ${table} ${dryRun ? 'would change' : 'changed'}.`;
  const copied =
    numTargetRowsCopied > 0 ? ` and copying ${counted(numTargetRowsCopied, 'unchanged row')}` : '';
  const replacing = numRemovedFiles > 0 ? `, replacing ${counted(numRemovedFiles, 'file')}${copied}` : '';
  if (dryRun) return `Would ${listed((verb) => verb)} in ${table}${replacing}. Nothing was changed.`;
  const files = numFiles > 0 ? `: ${counted(numFiles, 'file')}, ${sized(numOutputBytes)}` : '';
  return `${did[0].toUpperCase()}${did.slice(1)} in ${table} as version ${version}${files}${replacing}.`;
}
