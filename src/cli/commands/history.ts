import type { Command } from 'commander';
import { type Commit, openTable, type Totals } from '../../index.js';
import { grouped } from '../amounts.js';
import { wholeNumber, withExamples, withJson } from '../flags.js';
import { type JsonFlag, printResult, screenWidth } from '../output.js';
import { accessOf } from '../storage-flag.js';

const HEADING = ['Version', 'Committed', 'Operation', 'Rows', 'Files', 'Readable', 'Details'];

export function addHistory(program: Command): void {
  const command = program
    .command('history')
    .description("list a table's commits, newest first")
    .argument('<table>', "the table's directory")
    .option('--limit <n>', 'only the last n', wholeNumber(0));
  withExamples(withJson(command), 'history lake/flights', 'history lake/flights --limit 1 --json');
  command.action(async (path: string, flags: JsonFlag & { limit?: number }) => {
    const commits = await (await openTable(path, accessOf(command))).history({ limit: flags.limit });
    const { aligned, fits } = await import('../aligned.js');
    printResult(flags, commits, () => {
      const rows = commits.map(cellsOf);
      const table = aligned([HEADING, ...rows], screenWidth());
      return rows.length === 0 || fits(table, screenWidth())
        ? table
        : aligned(rows.flatMap(stacked), screenWidth());
    });
  });
}

/** A commit as two rows, for a terminal that is too narrow for one. */
function stacked([version, committed, operation, rows, files, readable, details]: string[]): string[][] {
  const facts = [`rows ${rows}`, `files ${files}`, readable === 'no' && 'not readable', details];
  return [
    [version, `${committed} ${operation}`],
    ['', facts.filter(Boolean).join(', ')],
  ];
}

function cellsOf({
  version,
  committedAt,
  operation,
  added,
  removed,
  readable,
  id,
  epoch,
  summary,
}: Commit): string[] {
  const change = (key: keyof Totals): string =>
    [added[key] > 0 && `+${grouped(added[key])}`, removed[key] > 0 && `-${grouped(removed[key])}`]
      .filter(Boolean)
      .join(' ') || '0';
  const details = [
    ['id', id],
    ['stream', epoch?.queryId],
    ['epoch', epoch?.epochId],
    ...Object.entries(summary ?? {}),
  ]
    .filter(([name, value]) => value !== undefined && (value !== 0 || name === 'epoch'))
    .map(([name, value]) => `${name}=${typeof value === 'object' ? JSON.stringify(value) : value}`);
  return [
    String(version),
    committedAt.replace(/\.\d+Z$/, 'Z'),
    operation,
    change('numRows'),
    change('numFiles'),
    readable ? 'yes' : 'no',
    details.join(' '),
  ];
}
