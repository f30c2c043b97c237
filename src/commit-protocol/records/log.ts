import { hasCode } from '../../errors.js';
import { listIfPresent } from '../../storage/directories.js';
import { readWholeFile } from '../../storage/whole-files.js';
import { conflict } from '../conflicts.js';
import type { TablePlace } from '../table-directory.js';
import { atOnce } from '../table-directory.js';
import type { TableMetadata } from '../table-state.js';
import {
  type CommitRecord,
  type ConversionRecord,
  damagedLog,
  filesRemovedBy,
  isConversion,
  unseal,
} from './commit-record.js';

const LEAVES_ITS_DIRECTORY = process.platform === 'win32' ? /(^|[\\/])\.\.([\\/]|$)/ : /(^|\/)\.\.(\/|$)/;

/** The record of a version, or undefined if there is none. Throws `CONFLICT` if it is a conversion. */
export async function findRecord(table: TablePlace, version: number): Promise<CommitRecord | undefined> {
  const path = table.record(version);
  const bytes = await readWholeFile(table.storage, path);
  if (!bytes) return undefined;
  if (isConversion(bytes)) throw conflict(table, 'it converted the table to Delta Lake');
  const record = unseal('commit', bytes, path);
  if (record.version !== version) throw damagedLog(path, `holds version ${record.version}`);
  if (!staysInside(record)) throw damagedLog(path, 'names a file outside the table');
  return record;
}

/** The record of a version that must exist. */
export async function readRecord(table: TablePlace, version: number): Promise<CommitRecord> {
  const record = await findRecord(table, version);
  if (!record) throw damagedLog(table.record(version), 'is missing');
  return record;
}

/** The records after version `after`, up to and with `last`, oldest first. Only a few are held at once. */
export async function* recordsBetween(
  table: TablePlace,
  after: number,
  last: CommitRecord,
): AsyncGenerator<CommitRecord> {
  for (let next = after + 1; next < last.version; next += 64) {
    const versions = Array.from({ length: Math.min(64, last.version - next) }, (_, index) => next + index);
    for (const record of await atOnce(table, versions, (version) => readRecord(table, version))) {
      if (record.uuid !== last.uuid) throw damagedLog(table.record(record.version), 'is of another table');
      yield record;
    }
  }
  if (last.version > after) yield last;
}

/** The newest record, or undefined if there is no table. `hint` is a version that was seen earlier. */
export async function latestRecord(table: TablePlace, hint = 0): Promise<CommitRecord | undefined> {
  const version = await latestVersion(table, hint);
  if (version === 0) return undefined;
  // The hint may be from a table that has since been removed.
  return (await findRecord(table, version)) ?? (hint > 0 ? latestRecord(table) : readRecord(table, version));
}

/**
 * The newest record, for a reader. A conversion changes no row, so the record before it is as good as the
 * newest until the Delta log goes past its first version.
 */
export async function latestRecordToRead(
  table: TablePlace,
  findLatest = () => latestRecord(table),
): Promise<CommitRecord | undefined> {
  try {
    return await findLatest();
  } catch (error) {
    const conversion = hasCode(error, 'CONFLICT') && (await findConversion(table));
    if (!conversion) throw error;
    const entries = await listIfPresent(table.storage, table.deltaLog);
    if (entries.some(({ name }) => Number.parseInt(name, 10) > 0)) throw error;
    return readRecord(table, conversion.version - 1);
  }
}

/** The record that ends the log, if the table has been converted. */
export async function findConversion(table: TablePlace): Promise<ConversionRecord | undefined> {
  const path = table.record(await latestVersion(table, 0));
  const bytes = await readWholeFile(table.storage, path);
  return bytes && isConversion(bytes) ? unseal('converted', bytes, path) : undefined;
}

/** The metadata in force at a record. */
export async function metadataAt(table: TablePlace, record: CommitRecord): Promise<TableMetadata> {
  const metadata = record.metadata ?? (await metadataHolder(table, record)).metadata;
  if (!metadata) throw damagedLog(table.record(record.metadataVersion), 'holds no metadata');
  return metadata;
}

/** A record never changes, so one that was fetched ahead of need saves a round trip. */
function metadataHolder(
  table: TablePlace & { readonly metadataRecord?: CommitRecord },
  { uuid, metadataVersion }: CommitRecord,
): CommitRecord | Promise<CommitRecord> {
  const held = table.metadataRecord;
  return held?.uuid === uuid && held.version === metadataVersion ? held : readRecord(table, metadataVersion);
}

/** Whether a version has been committed. */
export async function hasVersion(table: TablePlace, version: number): Promise<boolean> {
  return (await table.storage.stat(table.record(version))) !== undefined;
}

/** Versions have no gaps and are never deleted, so a search by halves finds the last without a listing. */
async function latestVersion(table: TablePlace, hint: number): Promise<number> {
  let present = hint;
  let step = 1;
  for (; await hasVersion(table, present + step); step *= 2) present += step;
  for (step /= 2; step >= 1; step /= 2) {
    if (await hasVersion(table, present + step)) present += step;
  }
  // A record that someone deleted must not pass for the end of the log, or a writer would fill the gap.
  const goesOn = present === 0 ? await hasAnyRecord(table) : await hasVersion(table, present + 2);
  if (!goesOn) return present;
  if (await hasVersion(table, present + 1)) return latestVersion(table, present + 1);
  throw damagedLog(table.record(present + 1), 'is missing');
}

async function hasAnyRecord(table: TablePlace): Promise<boolean> {
  return (await listIfPresent(table.storage, table.log)).some(({ name }) => name.endsWith('.commit'));
}

/** Recovery renames and deletes what a record names, so a record from elsewhere must not lead it astray. */
function staysInside(record: CommitRecord): boolean {
  const files = [...record.added, ...filesRemovedBy(record), ...record.displaced];
  const names = [record.uuid, ...files.map(({ id, path, staged }) => `${id}/${path}/${staged}`)];
  names.push(...(record.uploads ?? []).map(({ path }) => path));
  return /^[\w-]+$/.test(record.jobId) && !names.some((name) => LEAVES_ITS_DIRECTORY.test(name));
}
