import type { Command } from 'commander';
import { type RecoverResult, recoverTable } from '../../index.js';
import { TableLocation } from '../../table-formats/table-location.js';
import { counted } from '../amounts.js';
import { withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult } from '../output.js';
import { accessOf } from '../storage-flag.js';

export function addRecover(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('recover')
    .description("finish a dead writer's commit and clear its staging")
    .argument('<table>', "the table's directory")
    .option(
      '--resync',
      'also accept files that were added, changed or deleted by hand, as verify lists them',
    );
  withExamples(withJson(command), 'recover lake/flights', 'recover lake/flights --resync');
  command.action(async (path: string, flags: JsonFlag & { resync?: boolean }) => {
    const result = await recoverTable(path, {
      ...accessOf(command),
      resync: flags.resync,
      signal: interrupts.listen(),
    });
    // A Delta table's first version is 0.
    const exists =
      result.version > 0 || (await new TableLocation(path, accessOf(command)).existingLog()) !== undefined;
    printResult(flags, result, () => describe(path, result, exists));
  });
}

function describe(
  path: string,
  { version, finishedCommit, numClearedJobs, numLiveJobs, resynced }: RecoverResult,
  exists: boolean,
): string[] {
  const [taken, forgotten] = [resynced?.added.numFiles ?? 0, resynced?.removed.numFiles ?? 0];
  const done = [
    finishedCommit ? 'Finished the last commit.' : '',
    numClearedJobs > 0 ? `Cleared the staging of ${counted(numClearedJobs, 'dead job')}.` : '',
    taken + forgotten > 0
      ? `Took in ${counted(taken, 'file')}, and forgot ${counted(forgotten, 'file')}.`
      : '',
  ].filter(Boolean);
  return [
    ...(done.length > 0 ? done : ['Nothing needed recovery.']),
    ...(numLiveJobs > 0 ? [`Left ${counted(numLiveJobs, 'running job')} alone.`] : []),
    exists ? `${path} is at version ${version}.` : `${path} holds no table: no write to it has committed.`,
  ];
}
