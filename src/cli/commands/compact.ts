import type { Command } from 'commander';
import { type ChangeResult, openTable } from '../../index.js';
import { counted, sized } from '../amounts.js';
import { wholeNumber, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult } from '../output.js';
import { withProgressBar } from '../progress-bar.js';
import { accessOf } from '../storage-flag.js';

interface CompactFlags extends JsonFlag {
  readonly where?: string;
  readonly targetFileSize?: string;
  readonly dryRun?: boolean;
  readonly workers?: number;
  readonly memory?: string;
  readonly retries?: number;
}

export function addCompact(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('compact')
    .description('merge the small files of each partition')
    .argument('<table>', "the table's directory")
    .option('--where <condition>', 'only the partitions that meet this')
    .option('--target-file-size <size>', 'files of less than half of it are merged (default: 512MB)')
    .option('--dry-run', 'say what would be merged, but change nothing')
    .option('--workers <n>', 'how many threads (default: one a core)', wholeNumber(1))
    .option('--memory <size>', "for all threads' buffers (default: 512MB)")
    .option(
      '--retries <n>',
      'how often to run again after losing to another writer (default: 0)',
      wholeNumber(0),
    );
  withExamples(
    withJson(command),
    'compact lake/flights',
    `compact lake/flights --where "origin = 'ATL'" --target-file-size 128MB`,
  );
  command.action(async (path: string, flags: CompactFlags) => {
    const { json: _json, ...options } = flags;
    const table = await openTable(path, accessOf(command));
    const signal = interrupts.listen();
    const result = await withProgressBar((onProgress) => table.compact({ ...options, signal, onProgress }));
    printResult(flags, result, () => describe(path, result));
  });
}

function describe(path: string, { version, skipped, added, removed }: ChangeResult): string {
  if (removed.numFiles === 0) return `${path} has no small files to merge.`;
  const sources = `${counted(removed.numFiles, 'file')} of ${path} (${sized(removed.numBytes)})`;
  return skipped
    ? `Would merge ${sources} into about ${added.numFiles}. Nothing was changed.`
    : `Merged ${sources} into ${added.numFiles} (${sized(added.numBytes)}) as version ${version}.`;
}
