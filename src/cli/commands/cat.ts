import { type Command, Option } from 'commander';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { sliceBatch } from '../../data/batches/select-rows.js';
import { Options } from '../../data/options.js';
import type { ByteSink, OutputWriter } from '../../formats/file-format.js';
import { loadFormat } from '../../formats/registry.js';
import {
  LakesinkError,
  type LakeTable,
  openTable,
  type ScanOptions,
  type VersionOptions,
} from '../../index.js';
import { ioError, systemCode } from '../../storage/system-error.js';
import { counted } from '../amounts.js';
import { choiceOption, columnNames, wholeNumber, withExamples } from '../flags.js';
import { printable, screenWidth, styled } from '../output.js';
import { accessOf } from '../storage-flag.js';

interface CatFlags {
  readonly where?: string;
  readonly columns?: string[];
  readonly limit?: number;
  readonly at?: number;
  readonly json?: boolean;
  readonly format?: 'json' | 'csv';
}

/** How many rows a terminal is shown when no limit is given. */
const SCREENFUL = 40;

export function addCat(program: Command): void {
  const command = program
    .command('cat')
    .description("print a table's rows: drawn on a terminal, and as JSON Lines into a pipe")
    .argument('<table>', "the table's directory")
    .option('--where <condition>', 'only these rows')
    .option('--columns <names>', 'only these columns', columnNames)
    .option(
      '--limit <n>',
      `at most this many rows (default: all, or ${SCREENFUL} when drawn)`,
      wholeNumber(0),
    )
    .option('--at <version>', 'an earlier version', wholeNumber(0))
    .addOption(choiceOption('--format <format>', 'print this, on a terminal too', ['json', 'csv']))
    .addOption(new Option('--json', 'the same as --format json').implies({ format: 'json' }));
  withExamples(
    command,
    `cat lake/flights --where "origin = 'ATL' AND delay > 60" --limit 10`,
    'cat lake/flights --format csv > flights.csv',
  );
  command.action(async (path: string, { at: version, format, json, ...rest }: CatFlags) => {
    if (json && format !== 'json')
      throw new LakesinkError('INVALID_ARGUMENT', `--json cannot go with --format ${format}.`);
    const table = await openTable(path, accessOf(command));
    const scan = { ...rest, version };
    if (format === undefined && process.stdout.isTTY) return draw(table, scan);
    try {
      await print(table.scan(scan).batches(), format ?? 'json');
    } catch (error) {
      // The reader closed the pipe, as `head` does.
      if (!(error instanceof Error) || systemCode(error.cause) !== 'EPIPE') throw error;
    }
  });
}

async function draw(table: LakeTable, scan: ScanOptions & VersionOptions): Promise<void> {
  const { drawTable } = await import('../draw-table.js');
  let left = scan.limit ?? SCREENFUL;
  const shown: ColumnBatch[] = [];
  for await (const batch of table.scan({ ...scan, limit: scan.limit ?? SCREENFUL + 1 }).batches()) {
    shown.push(sliceBatch(batch, 0, Math.min(batch.numRows, left)));
    left -= batch.numRows;
  }
  const { lines, numHidden } = drawTable(shown, screenWidth());
  if (left < 0) lines.push(styled('dim', `The first ${SCREENFUL} rows. For more, use --limit.`));
  if (numHidden > 0)
    lines.push(styled('dim', `${counted(numHidden, 'more column')}. Use --columns or --format json.`));
  process.stdout.write(`${lines.join('\n')}\n`);
}

async function print(batches: AsyncIterable<ColumnBatch>, formatName: string): Promise<void> {
  const format = await loadFormat(formatName);
  let writer: OutputWriter | undefined;
  try {
    for await (const batch of batches) {
      writer ??= (await format.prepareWrite(batch.schema, new Options())).newWriter(stdoutSink(), {
        memory: 1 << 20,
      });
      await writer.write(batch);
    }
    await writer?.finish();
  } catch (error) {
    await writer?.abandon();
    throw error;
  }
}

function stdoutSink(): ByteSink {
  const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  return {
    write: (bytes) =>
      new Promise((resolve, reject) => {
        const output = process.stdout.isTTY
          ? printable(decoder.decode(bytes, { stream: true }), '\n')
          : bytes;
        process.stdout.write(output, (error) =>
          error ? reject(ioError(error, 'write to stdout')) : resolve(),
        );
      }),
  };
}
