import { LakesinkError } from '../../../errors.js';
import { ObjectStorage } from '../../../storage/objects/object-storage.js';
import type { ObjectInfo } from '../../../storage/objects/object-store.js';
import { join } from '../../../storage/paths.js';
import { tolerate } from '../../../storage/system-error.js';
import { readWholeFile } from '../../../storage/whole-files.js';
import type { DeltaPlace } from '../actions.js';
import { isRecord } from './action-schema.js';

/** A checkpoint of which every part is there. */
export interface Checkpoint {
  readonly version: number;
  readonly paths: readonly string[];
}

/** What `_delta_log` holds. Each list is in the order of versions. */
export interface LogListing {
  readonly commits: readonly number[];
  readonly checkpoints: readonly Checkpoint[];
  /** Every file that is named for a version and is not a commit: checkpoints, whole or not, checksums and so on. */
  readonly others: readonly { readonly version: number; readonly path: string }[];
  /** The newest version that has a commit or a checkpoint. */
  readonly latest: number | undefined;
}

/** What `_last_checkpoint` says. It is only a hint, since it is written after the checkpoint and by anyone. */
export interface LastCheckpoint {
  readonly version: number;
  /** The number of actions. */
  readonly size?: number;
  readonly sizeInBytes?: number;
}

const DIGITS = 20;
const VERSIONED = /^\d{20}\./;
const SINGLE_CHECKPOINT = /^\.checkpoint\.(parquet|[^.]+\.(json|parquet))$/;
const CHECKPOINT_PART = /^\.checkpoint\.(\d{10})\.(\d{10})\.parquet$/;
const CHECKSUM_OR_COMPACTION = /^\.(crc|\d{20}\.compacted\.json)$/;

export function logPath(place: DeltaPlace, ...names: string[]): string {
  return join(place.path, '_delta_log', ...names);
}

export function commitPath(place: DeltaPlace, version: number): string {
  return logPath(place, `${String(version).padStart(DIGITS, '0')}.json`);
}

/** Where a classic checkpoint goes. */
export function checkpointPath(place: DeltaPlace, version: number): string {
  return logPath(place, `${String(version).padStart(DIGITS, '0')}.checkpoint.parquet`);
}

export function lastCheckpointPath(place: DeltaPlace): string {
  return logPath(place, '_last_checkpoint');
}

/** A listing is not atomic: beside a writer it may show a commit and miss the one before. It may leave out what is before `from`. */
export async function listLog(place: DeltaPlace, from = 0): Promise<LogListing> {
  if (place.storage instanceof ObjectStorage)
    return listingOf(place, await listObjects(place, place.storage, from));
  const entries = (await tolerate(place.storage.list(logPath(place)), 'ENOENT', 'ENOTDIR')) ?? [];
  return listingOf(place, entries);
}

/** What a log on an object store holds, from a version on. */
export async function listObjects(
  place: DeltaPlace,
  storage: ObjectStorage,
  from: number,
): Promise<(ObjectInfo & { readonly name: string })[]> {
  const prefix = `${logPath(place)}/`;
  const after = prefix + String(from).padStart(DIGITS, '0');
  const { objects } = await storage.listAll(prefix, { byDirectory: true, after });
  return objects.map((object) => ({ ...object, name: object.url.slice(prefix.length) }));
}

export function listingOf(place: DeltaPlace, entries: readonly { readonly name: string }[]): LogListing {
  const commits: number[] = [];
  const otherNames: string[] = [];
  for (const { name } of entries) {
    if (!VERSIONED.test(name)) continue;
    if (name.length === DIGITS + 5 && name.endsWith('.json')) commits.push(Number.parseInt(name, 10));
    else otherNames.push(name);
  }
  commits.sort((a, b) => a - b);

  const checkpoints: Checkpoint[] = [];
  const others: { version: number; path: string }[] = [];
  const partsFound = new Map<string, string[]>();
  for (const name of otherNames.sort()) {
    const [version, ending, path] = [Number.parseInt(name, 10), name.slice(DIGITS), logPath(place, name)];
    const part = CHECKPOINT_PART.exec(ending);
    if (part) {
      const [number, count] = [Number(part[1]), Number(part[2])];
      const paths = partsFound.get(`${version} ${count}`) ?? [];
      partsFound.set(`${version} ${count}`, paths);
      if (number === paths.length + 1 && number <= count && paths.push(path) === count)
        checkpoints.push({ version, paths });
    } else if (SINGLE_CHECKPOINT.test(ending)) checkpoints.push({ version, paths: [path] });
    else if (!CHECKSUM_OR_COMPACTION.test(ending)) continue;
    others.push({ version, path });
  }
  const latest = Math.max(commits.at(-1) ?? -1, checkpoints.at(-1)?.version ?? -1);
  return { commits, checkpoints, others, latest: latest < 0 ? undefined : latest };
}

/** Gives undefined if the file is missing or makes no sense. */
export async function readLastCheckpoint(place: DeltaPlace): Promise<LastCheckpoint | undefined> {
  try {
    const bytes = await readWholeFile(place.storage, lastCheckpointPath(place));
    const hint: unknown = bytes && JSON.parse(new TextDecoder().decode(bytes));
    if (!isRecord(hint) || typeof hint.version !== 'number') return undefined;
    const [size, sizeInBytes] = [hint.size, hint.sizeInBytes].map((n) =>
      typeof n === 'number' ? n : undefined,
    );
    return { version: hint.version, size, sizeInBytes };
  } catch {
    return undefined;
  }
}

const WAY_ON = 'Nothing was changed. Put the file back from a backup.';

export function damagedLog(file: string, fault: string, line?: number): LakesinkError {
  const where = line === undefined ? file : `${file}, line ${line}`;
  return new LakesinkError('TABLE_DAMAGED', `The Delta log is damaged at ${where}: ${fault}. ${WAY_ON}`, {
    place: { file, line },
  });
}

export function missingFromLog(file: string): LakesinkError {
  return damagedLog(file, 'the file is missing');
}
