import type { DataFile } from '../../commit-protocol/table-state.js';
import { Options, parseSize } from '../../data/options.js';
import { hasCode, messageOf } from '../../errors.js';
import { orAborted } from '../../execution/settle.js';
import type { FileTable } from '../../table/file-table.js';
import type { RunOptions } from '../run-options.js';
import { compact, type SmallFiles } from './compact.js';

/** So many files of one tier are merged, which makes one file of the next tier. */
const FILES_PER_TIER = 10;
/** It is less than that of a compaction by hand, because a write waits for this one. */
const DEFAULT_TARGET = '128MB';
/** One merge may fill the next tier. The limit keeps busy rivals from holding a write here. */
const MOST_PASSES = 4;

type Resources = Pick<RunOptions, 'signal' | 'workers' | 'memory'>;

/** For each table, the compaction that this process has under way, and the one that waits for it. */
const underWay = new Map<string, { running: Promise<unknown>; next?: Promise<string[]> }>();

/**
 * Merges the small files that are due, and never fails: it gives warnings instead. Writes that end while a
 * compaction runs share the next one, since several at once would only lose to each other.
 */
export function autoCompact(table: FileTable, resources: Resources): Promise<string[]> {
  const key = `${table.head?.uuid} ${table.log.path}`;
  const start = (): Promise<string[]> => {
    const running = compactTiers(table, resources).finally(() => {
      if (!underWay.get(key)?.next) underWay.delete(key);
    });
    underWay.set(key, { running });
    return running;
  };
  const current = underWay.get(key);
  if (!current) return start();
  current.next ??= current.running.then(start);
  return orAborted(current.next, resources.signal).catch(() => []);
}

async function compactTiers(table: FileTable, { signal, workers, memory }: Resources): Promise<string[]> {
  try {
    const properties = new Options(table.properties());
    if (!properties.boolean('compaction.auto')) return [];
    const name = 'compaction.targetFileSize';
    const target = parseSize(properties.get(name) ?? DEFAULT_TARGET, `The property ${name}`);
    for (let pass = 0; pass < MOST_PASSES; pass++)
      if ((await compact(table.log, target, undefined, { signal, workers, memory }, dueParts)).skipped) break;
    return [];
  } catch (error) {
    // The files are still there, and the next write tries again.
    if (hasCode(error, 'CONFLICT', 'ABORTED')) return [];
    return [`The write is committed, but the compaction after it failed: ${messageOf(error)}`];
  }
}

/**
 * The parts of a run that are due. Only neighbours are merged, so that rows keep their order. A part therefore
 * reaches from the oldest file to the last one of the highest tier, and the files after it are divided likewise.
 */
function dueParts({ files, isLast }: SmallFiles): (readonly DataFile[])[] {
  if (!isLast) return [files];
  const tiers = files.map(tierOf);
  const parts: DataFile[][] = [];
  for (let start = 0; start < files.length; ) {
    const highest = tiers.slice(start).reduce((a, b) => Math.max(a, b));
    const end = tiers.lastIndexOf(highest) + 1;
    if (end - start >= FILES_PER_TIER) parts.push(files.slice(start, end));
    start = end;
  }
  return parts;
}

/** Tiers go by rows. The bytes of a small file are mostly its footer, and would hardly grow in a merge. */
function tierOf({ numRows }: DataFile): number {
  return Math.floor(Math.log10(Math.max(numRows, 1)));
}
