// Promotion on an object store. Anyone may run it, at any time and more than once: an upload can be completed only
// once, so not even a promoter that is many commits behind can bring back a file that has been retired.
import { bestEffort, LakesinkError } from '../../errors.js';
import type { ObjectStorage } from '../../storage/objects/object-storage.js';
import { completeUpload } from '../../storage/objects/upload.js';
import { join } from '../../storage/paths.js';
import { tolerate } from '../../storage/system-error.js';
import { writeCheckpoint } from '../records/checkpoint.js';
import { type CommitRecord, filesRetiredBy, seal } from '../records/commit-record.js';
import type { LostFiles } from '../records/hive-table.js';
import { hasVersion } from '../records/log.js';
import { retirementNotes } from '../rename/retention.js';
import { atOnce, type TablePlace } from '../table-directory.js';
import type { DataFile } from '../table-state.js';

export interface StorePlace extends TablePlace {
  readonly storage: ObjectStorage;
}

type Retired = CommitRecord['displaced'][number];

const EMPTY = new Uint8Array();

/** Makes the prefix show a commit to plain readers, and makes the entries by which the commit is found. */
export async function completeCommit(
  table: StorePlace,
  record: CommitRecord,
  lostFiles: LostFiles,
): Promise<void> {
  const { storage } = table;
  const checkpointing = bestEffort(writeCheckpoint(table, record, (url, bytes) => storage.put(url, bytes)));
  const steps = [moveFiles(table, record, lostFiles), indexWriteId(table, record), checkpointing];
  await Promise.allSettled(steps);
  await Promise.all(steps);
}

/** Tells plain readers that no commit is half in place. */
export function markWhole(table: StorePlace): Promise<void> {
  return table.storage.put(table.successMarker, EMPTY);
}

/** The ETags that `retire` needs, of the files whose names another tool may use again. */
export async function etagsToRetire(table: StorePlace, record: CommitRecord): Promise<CommitRecord['etags']> {
  const foreign = filesRetiredBy(record).filter((file) => file.staged === undefined);
  if (foreign.length === 0) return undefined;
  return Object.fromEntries(
    await atOnce(table, foreign, async ({ id, path }) => [
      id,
      (await table.storage.head(table.resolve(path)))?.etag,
    ]),
  );
}

async function moveFiles(table: StorePlace, record: CommitRecord, lostFiles: LostFiles): Promise<void> {
  const { storage } = table;
  const retired = filesRetiredBy(record);
  // One new file appears in one step, so there is nothing to warn of.
  if (record.added.length > 1 || retired.length > 0) await storage.delete(table.successMarker);
  const uploads = new Map(record.uploads?.map((upload) => [upload.path, upload]));
  await atOnce(table, record.added, async (file) => {
    const [url, upload] = [table.resolve(file.path), uploads.get(file.path)];
    const isThere = upload ? await completeUpload(storage, { ...upload, url }) : await unstage(table, file);
    if (isThere || lostFiles === 'accept' || (await hasVersion(table, record.version + 1))) return;
    throw lost(table, url, record);
  });
  await atOnce(table, retired, (file) => retire(table, record, file));
  for (const note of retirementNotes(table, record)) await storage.put(note, EMPTY);
}

/** Places a file of a commit that was made on a disk, and copied here before it was finished. Says whether it is there. */
async function unstage(table: StorePlace, { path, staged }: DataFile): Promise<boolean> {
  const url = table.resolve(path);
  if (staged === undefined) return true;
  const source = join(table.staging, staged);
  if (!(await table.storage.head(url))) await copy(table, source, url);
  // Even if the file was in place already, or a slow promoter could copy it there again once it has been retired.
  await table.storage.delete(source);
  return (await table.storage.head(url)) !== undefined;
}

async function retire(table: StorePlace, record: CommitRecord, file: Retired): Promise<void> {
  const url = table.resolve(file.path);
  const isOurs = async (): Promise<boolean> =>
    file.staged !== undefined || (await isSameForeignFile(table, record, file));
  if (!(await isOurs())) return;
  // The copy comes first, so that a reader who looks in place and then in `retired/` cannot miss the file.
  await copy(table, url, table.retiredFile(file.id));
  if (await isOurs()) await table.storage.delete(url);
}

/** Another tool may have used its file's name again, and that newer file is not ours to move. */
async function isSameForeignFile(table: StorePlace, record: CommitRecord, file: Retired): Promise<boolean> {
  const found = await table.storage.head(table.resolve(file.path));
  // A later version shows that this one was finished, so even a file with the same bytes is a newer one.
  if (!found || (await hasVersion(table, record.version + 1))) return false;
  if (record.etags) return found.etag === record.etags[file.id];
  // The commit was made on a disk, where it is unfinished only while its job has left something behind.
  const { objects } = await table.storage.listAll(table.job(record.jobId));
  const kept = await table.storage.head(table.retiredFile(file.id));
  return objects.length > 0 && (!kept || kept.etag === found.etag);
}

async function copy({ storage }: StorePlace, from: string, to: string): Promise<void> {
  await tolerate(
    storage.retrying((store) => store.copy(from, to)),
    'ENOENT',
  );
}

/** Keeps a copy of the record under a name made from its write's key, so that finding a key takes one look. */
async function indexWriteId(table: StorePlace, record: CommitRecord): Promise<void> {
  if (record.id) await table.storage.put(table.writeId(record.uuid, record.id.key), seal('commit', record));
}

function lost(table: StorePlace, url: string, { version, id, epoch }: CommitRecord): LakesinkError {
  const restore = version > 1 ? ` Then \`lakesink restore\` can bring back version ${version - 1}.` : '';
  const remembered = id || epoch ? " The commit's id or offset stays used, so its rows need a new one." : '';
  return new LakesinkError(
    'TABLE_DAMAGED',
    `Version ${version} of ${table.path} cannot be finished: ${url} is missing, and so is its upload. A lifecycle ` +
      'rule of the bucket may have aborted it. Accept the loss with `lakesink recover --resync`, and write those ' +
      `rows again.${restore}${remembered}`,
    { place: { file: url } },
  );
}
