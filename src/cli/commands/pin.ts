import type { Command } from 'commander';
import { openTable } from '../../index.js';
import { counted } from '../amounts.js';
import { wholeNumber, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import type { JsonFlag } from '../output.js';
import { printResult } from '../output.js';
import { accessOf } from '../storage-flag.js';

export function addPin(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('pin')
    .description('show one version as a plain directory that never changes')
    .argument('<table>', "the table's directory")
    .argument('<path>', 'a free path or an earlier pin, which becomes a symbolic link')
    .option('--at <version>', 'an earlier version', wholeNumber(0));
  withExamples(
    withJson(command),
    'pin lake/flights dashboard/flights',
    'pin lake/flights audit/flights --at 7',
  );
  command.action(async (table: string, path: string, flags: JsonFlag & { at?: number }) => {
    const result = await (await openTable(table, accessOf(command))).pin(path, {
      version: flags.at,
      signal: interrupts.listen(),
    });
    const { version, numRows, numFiles, numLinkedFiles } = result;
    const copied = numFiles > numLinkedFiles ? `, ${numFiles - numLinkedFiles} of them copied` : '';
    printResult(
      flags,
      result,
      () =>
        `Pinned version ${version} of ${table} at ${path}: ${counted(numRows, 'row')} in ${counted(numFiles, 'file')}${copied}.`,
    );
  });
}
