import type { Command } from 'commander';
import { type VerifyResult, verifyTable } from '../../index.js';
import { counted, sized } from '../amounts.js';
import { FAILED } from '../exit-codes.js';
import { withExamples, withJson } from '../flags.js';
import { type JsonFlag, printResult } from '../output.js';
import { accessOf } from '../storage-flag.js';

export function addVerify(program: Command): void {
  const command = program
    .command('verify')
    .description("check a table's log and every byte of its files; exit 1 on a problem")
    .argument('<table>', "the table's directory");
  withExamples(withJson(command), 'verify lake/flights', 'verify lake/flights --json');
  command.action(async (path: string, flags: JsonFlag) => {
    const result = await verifyTable(path, accessOf(command));
    printResult(flags, result, () => describe(path, result));
    if (result.problems.length > 0) process.exitCode = FAILED;
  });
}

function describe(path: string, { version, numRows, numFiles, numBytes, problems }: VerifyResult): string[] {
  if (problems.length === 0) {
    return [
      `${path} is sound at version ${version}: ${counted(numRows, 'row')} in ${counted(numFiles, 'file')}, ${sized(numBytes)}.`,
    ];
  }
  const canResync = problems.every(({ kind }) => kind !== 'damaged-log' && kind !== 'unfinished');
  const advice = canResync
    ? ' Put the files right, or accept them as they are with `lakesink recover --resync`.'
    : '';
  return [
    ...problems.map(({ kind, message }) => `${kind}: ${message}`),
    `${path} has ${counted(problems.length, 'problem')}.${advice}`,
  ];
}
