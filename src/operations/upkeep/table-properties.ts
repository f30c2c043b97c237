import type { CommitResult } from '../../commit-protocol/file-commit-protocol.js';
import { commitWithoutFiles } from '../../commit-protocol/rename/rename-commit-protocol.js';
import { tableNotFound } from '../../commit-protocol/table-state.js';
import { readHead } from '../../table-formats/hive/snapshot.js';
import { checkProperties } from '../../table-formats/table-layout.js';
import type { TableLocation } from '../../table-formats/table-location.js';

/** Sets some properties and removes others, in one commit. It makes no version if they are so already. */
export async function changeProperties(
  site: TableLocation,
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
