import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { epochTaken, idReused } from '../../../commit-protocol/conflicts.js';
import type { CommitResult, JobPlan } from '../../../commit-protocol/file-commit-protocol.js';
import { ATTACHMENTS, type Attachment } from '../../../commit-protocol/in-place/commit-store.js';
import { type StreamEpoch, sameJson } from '../../../commit-protocol/table-state.js';
import type { WriteId } from '../../../connector/write.js';
import { LakesinkError } from '../../../errors.js';
import { join } from '../../../storage/paths.js';
import { readWholeFile } from '../../../storage/whole-files.js';
import type { DeltaPlace, DeltaState, Txn } from '../actions.js';

// A checkpoint keeps a `txn`, which holds only a number, and drops `commitInfo`. So what a write id or an epoch must
// remember is in a small file of its own, a receipt, and the `txn` holds the number that names that file.

/** What a commit with a write id or an epoch did. It has one of the two. */
export interface Receipt {
  readonly operation: string;
  readonly result: Omit<CommitResult, 'alreadyDone'>;
  readonly id?: WriteId;
  readonly epoch?: StreamEpoch;
  /** The number of the receipt of the stream's epoch before this one. */
  readonly previous?: number;
}

/** A receipt as a commit carries it. The file must be durable before the `txn` is committed. */
export interface IssuedReceipt {
  readonly txn: Txn;
  readonly file: Attachment;
}

/** So many of a stream's last epochs can always be read. */
export const PROMISED_EPOCHS = 1000;
/** Older receipts are deleted at every so many epochs. As many again are kept, for readers that are under way. */
const TRIM_INTERVAL = 500;
const PREFIX = 'lakesink.';

// As JSON, so that even names which are not valid Unicode stay apart.
const appOfId = (key: string): string => `${PREFIX}id:${JSON.stringify(key)}`;
const appOfStream = (queryId: string): string => `${PREFIX}stream:${JSON.stringify(queryId)}`;
const digest = (text: string): string => createHash('sha256').update(text).digest('hex');

/** Gives a receipt its name. That depends only on `seed`, which no other receipt of this id or stream may share. */
export function issueReceipt(receipt: Receipt, seed: string, nowMs: number): IssuedReceipt {
  const appId = receipt.epoch ? appOfStream(receipt.epoch.queryId) : appOfId(receipt.id?.key ?? '');
  const version = Number.parseInt(digest(seed).slice(0, 13), 16);
  const json = JSON.stringify(receipt);
  return {
    txn: { appId, version, lastUpdated: nowMs },
    file: { path: receiptPath(appId, version), bytes: Buffer.from(headerOf(json) + json) },
  };
}

/** The number of the receipt of a stream's last epoch. */
export function lastReceiptOf(state: DeltaState | undefined, queryId: string): number | undefined {
  return state?.transactions.get(appOfStream(queryId))?.version;
}

/** The result of the commit that already did what a job with this id or epoch would. */
export async function findEarlierCommit(
  place: DeltaPlace,
  state: DeltaState,
  { id, epoch }: Pick<JobPlan, 'id' | 'epoch'>,
): Promise<CommitResult | undefined> {
  const earlier =
    (id && (await findById(place, state, id))) ?? (epoch && (await findByEpoch(place, state, epoch)));
  return earlier && { ...earlier.result, alreadyDone: true };
}

/** The receipts of a stream's epochs, from its last back to the oldest that is kept. */
export async function* streamReceipts(
  place: DeltaPlace,
  queryId: string,
  last: number | undefined,
): AsyncGenerator<Receipt & { readonly path: string }> {
  for (let number = last, count = 0; number !== undefined; count++) {
    const path = join(place.path, receiptPath(appOfStream(queryId), number));
    const receipt =
      count < PROMISED_EPOCHS ? await requireReceipt(place, path) : await readReceipt(place, path);
    if (!receipt) return;
    yield { ...receipt, path };
    number = receipt.previous;
  }
}

export function isTrimDue({ epochId }: StreamEpoch): boolean {
  return epochId > 0 && epochId % TRIM_INTERVAL === 0;
}

/** Deletes the receipts that lie far behind an epoch that has just been committed. */
export async function trimReceipts(place: DeltaPlace, epoch: StreamEpoch, last: number): Promise<void> {
  const paths: string[] = [];
  for await (const { path } of streamReceipts(place, epoch.queryId, last)) paths.push(path);
  // The oldest go first, so that the next trim can still reach whatever this one leaves.
  for (const path of paths.slice(PROMISED_EPOCHS + TRIM_INTERVAL).reverse()) await place.storage.delete(path);
}

/** The absolute paths of the receipts that these transactions name. */
export function receiptPaths(place: DeltaPlace, transactions: Iterable<Txn>): string[] {
  return [...transactions]
    .filter(({ appId }) => /^lakesink\.(id|stream):"/.test(appId))
    .map(({ appId, version }) => join(place.path, receiptPath(appId, version)));
}

export async function requireReceipt(place: DeltaPlace, path: string): Promise<Receipt> {
  const receipt = await readReceipt(place, path);
  if (!receipt) throw damagedReceipt(path, 'is missing');
  return receipt;
}

async function findById(place: DeltaPlace, state: DeltaState, id: WriteId): Promise<Receipt | undefined> {
  const txn = state.transactions.get(appOfId(id.key));
  if (!txn) return undefined;
  const receipt = await requireReceipt(place, join(place.path, receiptPath(txn.appId, txn.version)));
  if (receipt.id?.fingerprint === id.fingerprint) return receipt;
  throw idReused(place, id, { version: receipt.result.version, operation: receipt.operation });
}

async function findByEpoch(
  place: DeltaPlace,
  state: DeltaState,
  epoch: StreamEpoch,
): Promise<Receipt | undefined> {
  let isBehind = false;
  for await (const receipt of streamReceipts(place, epoch.queryId, lastReceiptOf(state, epoch.queryId))) {
    if (sameJson(receipt.epoch, epoch)) return receipt;
    if (!receipt.epoch || receipt.epoch.epochId < epoch.epochId) break;
    isBehind = true;
  }
  if (isBehind) throw epochTaken(place, epoch);
  return undefined;
}

async function readReceipt(place: DeltaPlace, path: string): Promise<Receipt | undefined> {
  const bytes = await readWholeFile(place.storage, path);
  if (!bytes) return undefined;
  const text = Buffer.from(bytes).toString();
  const json = text.slice(text.indexOf('\n') + 1);
  if (text !== headerOf(json) + json) throw damagedReceipt(path, 'does not match its checksum');
  return JSON.parse(json);
}

function headerOf(json: string): string {
  return `lakesink receipt 1 ${crc32(json).toString(16).padStart(8, '0')}\n`;
}

function receiptPath(appId: string, number: number): string {
  return `${ATTACHMENTS}/${digest(appId).slice(0, 32)}.${number}.receipt`;
}

function damagedReceipt(path: string, fault: string): LakesinkError {
  return new LakesinkError(
    'TABLE_DAMAGED',
    `${path}, which records a write's id or a stream's offset, ${fault}. Put it back from a copy: ` +
      'a copy of a Delta table must include its _lakesink directory.',
    { place: { file: path } },
  );
}
