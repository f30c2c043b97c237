import { join } from '../../storage/paths.js';
import { readWholeFile } from '../../storage/whole-files.js';
import type { CommitRecord } from '../records/commit-record.js';
import type { StorePlace } from './completion.js';

/**
 * A commit that has been promoted, and is likely the last. It may be missing, behind, or left by an earlier table,
 * so it only says where in the log to start looking.
 */
export type Hint = Pick<CommitRecord, 'uuid' | 'version' | 'jobId' | 'metadataVersion'>;

const hintUrl = (table: StorePlace): string => join(table.internal, 'promoted');
const isVersion = (value: number): boolean => Number.isSafeInteger(value) && value > 0;

/** A hint that makes no sense is as good as none. */
export async function readHint(table: StorePlace): Promise<Hint | undefined> {
  const bytes = await readWholeFile(table.storage, hintUrl(table));
  try {
    const hint: Hint = JSON.parse(Buffer.from(bytes ?? []).toString());
    return isVersion(hint.version) && isVersion(hint.metadataVersion) ? hint : undefined;
  } catch {
    return undefined;
  }
}

export function writeHint(table: StorePlace, { uuid, version, jobId, metadataVersion }: Hint): Promise<void> {
  const text = `${JSON.stringify({ uuid, version, jobId, metadataVersion })}\n`;
  return table.storage.put(hintUrl(table), Buffer.from(text));
}
