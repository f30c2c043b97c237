import type { Command } from 'commander';
import { openCatalog } from '../../api/open-catalog.js';
import { TableUpkeep } from '../../api/table-upkeep.js';
import { openTable } from '../../index.js';
import { TableLocation } from '../../table-formats/table-location.js';
import { counted, sized } from '../amounts.js';
import { withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult } from '../output.js';
import { accessOf } from '../storage-flag.js';

/** The commands for a directory of tables. As everywhere in the command, a table is named by its path. */
export function addTables(program: Command, interrupts: Interrupts): void {
  const list = program
    .command('tables')
    .description('list the tables in a directory, at any depth')
    .argument('<directory>', 'a directory that holds tables');
  withExamples(withJson(list), 'tables lake');
  list.action(async (directory: string, flags: JsonFlag) => {
    const catalog = await openCatalog(directory, accessOf(list));
    const tables = (await catalog.tableNames()).map((name) => ({ name, path: catalog.pathOf(name) }));
    const { aligned } = await import('../aligned.js');
    printResult(flags, tables, () =>
      tables.length === 0
        ? `${directory} holds no tables.`
        : aligned([['Name', 'Path'], ...tables.map(({ name, path }) => [name, path])]),
    );
  });

  const drop = program
    .command('drop')
    .description('delete a table and its history, for good')
    .argument('<table>', "the table's directory")
    .option('--dry-run', 'say what would be deleted, but change nothing');
  withExamples(withJson(drop), 'drop lake/flights --dry-run', 'drop lake/flights');
  drop.action(async (path: string, flags: JsonFlag & { dryRun?: boolean }) => {
    const { dryRun } = flags;
    // It is not opened first, so that dropping it again deletes what a drop that was killed has left.
    const held = await new TableUpkeep(new TableLocation(path, accessOf(drop))).drop({
      dryRun,
      signal: interrupts.listen(),
    });
    const what = `${path}: ${counted(held.numRows, 'row')} in ${counted(held.numFiles, 'file')}, ${sized(held.numBytes)}`;
    printResult(flags, held, () =>
      dryRun ? `Would drop ${what}. Nothing was changed.` : `Dropped ${what}.`,
    );
  });

  const rename = program
    .command('rename')
    .description('move a table, with its history, to a free path')
    .argument('<table>', "the table's directory")
    .argument('<to>', 'its new directory, on the same file system');
  withExamples(withJson(rename), 'rename lake/flights lake/archive/flights');
  rename.action(async (from: string, to: string, flags: JsonFlag) => {
    await (await openTable(from, accessOf(rename))).rename(to, { signal: interrupts.listen() });
    printResult(flags, { from, to }, () => `Renamed ${from} to ${to}.`);
  });
}
