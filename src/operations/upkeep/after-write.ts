import type { Table } from '../../connector/table.js';
import { FileTable } from '../../table/file-table.js';
import type { RunOptions } from '../run-options.js';

/** Compacts a table that has just been written, if its properties ask for that. It gives warnings, and never fails. */
export async function compactAfterWrite(table: Table | undefined, options: RunOptions): Promise<string[]> {
  if (!(table instanceof FileTable) || table.properties()['compaction.auto'] === undefined) return [];
  if (options.dryRun || options.signal?.aborted) return [];
  return (await import('./auto-compact.js')).autoCompact(table, options);
}

/** The result of a write, once any compaction that follows it has ended. */
export async function afterWrite<T extends { readonly warnings: readonly string[] }>(
  result: T,
  table: Table | undefined,
  options: RunOptions,
): Promise<T> {
  return { ...result, warnings: [...result.warnings, ...(await compactAfterWrite(table, options))] };
}
