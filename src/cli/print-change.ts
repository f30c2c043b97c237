import type { RowChangeResult } from '../operations/change-rows/run-change.js';
import { counted, sized } from './amounts.js';
import type { JsonFlag } from './output.js';
import { printResult, printWarning } from './output.js';
import type { RunFlags } from './write-flags.js';
import { describeRejects } from './write-flags.js';

/** Prints what an upsert, a merge, an update or a delete did. */
export function printChange(flags: JsonFlag & RunFlags, table: string, result: RowChangeResult): void {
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
