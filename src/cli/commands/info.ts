import type { Command } from 'commander';
import { formatType } from '../../data/schema/types.js';
import { openTable, parseSchema, type TableDescription } from '../../index.js';
import { counted, grouped, sized } from '../amounts.js';
import { wholeNumber, withExamples, withJson } from '../flags.js';
import { type JsonFlag, printResult, screenWidth } from '../output.js';
import { accessOf } from '../storage-flag.js';

const LARGEST_SHOWN = 5;

export function addInfo(program: Command): void {
  const command = program
    .command('info')
    .description("show a table's schema, partitions and sizes")
    .argument('<table>', "the table's directory")
    .option('--at <version>', 'an earlier version', wholeNumber(0));
  withExamples(withJson(command), 'info lake/flights', 'info lake/flights --json');
  command.action(async (path: string, flags: JsonFlag & { at?: number }) => {
    const info = await (await openTable(path, accessOf(command))).info({ version: flags.at });
    const { aligned } = await import('../aligned.js');
    printResult(flags, info, () =>
      sections(info).flatMap((rows, index) => [...(index > 0 ? [''] : []), ...aligned(rows, screenWidth())]),
    );
  });
}

function sections(info: TableDescription): string[][][] {
  const { min, median, max } = info.fileSizes;
  const pairs = (values: Readonly<Record<string, string>>): string =>
    Object.entries(values)
      .map(([name, value]) => `${name}=${value}`)
      .join(' ');
  const facts = [
    ['Table', info.path],
    ['Version', `${info.version}, committed ${info.committedAt}`],
    ['Format', `${info.tableFormat === 'hive' ? info.format : info.tableFormat} ${pairs(info.options)}`],
    ['Rows', grouped(info.numRows)],
    ['Size', `${sized(info.numBytes)} in ${counted(info.numFiles, 'file')}`],
    ['File sizes', info.numFiles > 1 ? `${sized(min)} to ${sized(max)}, median ${sized(median)}` : ''],
    [
      'Partitions',
      info.partitioning.length > 0 ? `${grouped(info.numParts)}, by ${info.partitioning.join(', ')}` : '',
    ],
    ['Properties', pairs(info.properties)],
  ].filter(([, value]) => value !== '');
  const columns = parseSchema(info.schema).fields.map(({ name, type, nullable }) => [
    name,
    formatType(type) + (nullable ? '' : ' not null'),
  ]);
  const largest = info.partitions
    .toSorted((a, b) => b.numRows - a.numRows)
    .slice(0, LARGEST_SHOWN)
    .map(({ directory, numRows, numFiles, numBytes }) => [
      directory,
      grouped(numRows),
      grouped(numFiles),
      sized(numBytes),
    ]);
  const heading = [
    info.numParts > LARGEST_SHOWN ? 'Largest partitions' : 'Partition',
    'Rows',
    'Files',
    'Size',
  ];
  return [facts, [['Column', 'Type'], ...columns], ...(largest.length > 0 ? [[heading, ...largest]] : [])];
}
