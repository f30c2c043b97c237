import type { CommitResult } from '../../commit-protocol/file-commit-protocol.js';
import { commitStaged } from '../../commit-protocol/file-commit-protocol.js';
import type { TableLog } from '../../table-formats/table-log.js';
import { requireHead } from '../../table-formats/table-log.js';

/** Sets some properties and removes others, in one commit. It makes no version if they are so already. */
export async function changeProperties(
  log: TableLog,
  set: Readonly<Record<string, string>>,
  unset: readonly string[],
  signal?: AbortSignal,
): Promise<CommitResult> {
  log.checkProperties(set);
  await log.catchUp?.();
  const base = await requireHead(log);
  const kept = Object.entries(base.metadata.properties).filter(([name]) => !unset.includes(name));
  const { metadata } = log.planWrite(
    { ...base.metadata, properties: { ...Object.fromEntries(kept), ...set } },
    'set-properties',
  );
  const plan = { operation: 'set-properties', base, metadata, skipIfEmpty: true, signal };
  return commitStaged(log.newProtocol(plan), async () => []);
}
