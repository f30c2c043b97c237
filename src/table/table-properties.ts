import { type CommitResult, commitWithoutFiles, readHead, tableNotFound } from '../commit-protocol/index.js';
import { LakesinkError } from '../errors.js';
import type { TableSite } from './table-site.js';

/** Refuses a property that lakesink would misread. Names that do not begin with `history.` are the user's own. */
export function checkProperties(properties: Readonly<Record<string, string>>): void {
  for (const [name, value] of Object.entries(properties)) {
    if (name === 'history.keep' && !/^(\d{1,15}|all)$/.test(value)) {
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        `The property history.keep must be a whole number, 0 or more, or all, and not ${JSON.stringify(value)}.`,
      );
    }
    if (name !== 'history.keep' && /^history\./i.test(name)) {
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        `There is no property ${JSON.stringify(name)}. Did you mean history.keep?`,
      );
    }
  }
}

/** Sets some properties and removes others, in one commit. It makes no version if they are so already. */
export async function changeProperties(
  site: TableSite,
  set: Readonly<Record<string, string>>,
  unset: readonly string[],
  signal?: AbortSignal,
): Promise<CommitResult> {
  checkProperties(set);
  const base = await readHead(site.directory);
  if (!base) throw tableNotFound(site.directory);
  const kept = Object.entries(base.metadata.properties).filter(([name]) => !unset.includes(name));
  const metadata = { ...base.metadata, properties: { ...Object.fromEntries(kept), ...set } };
  return commitWithoutFiles(
    site.newProtocol({ operation: 'set-properties', base, metadata, skipIfEmpty: true, signal }),
  );
}
