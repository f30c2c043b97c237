import { type CommitResult, readHead, runCommitJob, tableNotFound } from '../commit-protocol/index.js';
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

/** Commits new values for some properties; null removes one. It makes no version if they are so already. */
export async function changeProperties(
  site: TableSite,
  changes: Readonly<Record<string, string | null>>,
  signal?: AbortSignal,
): Promise<CommitResult> {
  checkProperties(withoutNulls(changes));
  const base = await readHead(site.directory);
  if (!base) throw tableNotFound(site.directory);
  const metadata = {
    ...base.metadata,
    properties: withoutNulls({ ...base.metadata.properties, ...changes }),
  };
  const protocol = site.newProtocol({
    operation: 'set-properties',
    base,
    metadata,
    skipIfEmpty: true,
    signal,
  });
  return runCommitJob(protocol, async () => []);
}

function withoutNulls(values: Readonly<Record<string, string | null>>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(values).flatMap(([name, value]) => (value === null ? [] : [[name, value]])),
  );
}
