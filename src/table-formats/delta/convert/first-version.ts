import type { Attachment } from '../../../commit-protocol/in-place/commit-store.js';
import { applyRecord } from '../../../commit-protocol/records/checkpoint.js';
import type { CommitRecord, ConversionRecord } from '../../../commit-protocol/records/commit-record.js';
import type { HiveTable } from '../../../commit-protocol/records/hive-table.js';
import { metadataAt, readRecord, recordsBetween } from '../../../commit-protocol/records/log.js';
import { resultOf } from '../../../commit-protocol/records/repeats.js';
import { type DataFile, totalsOf } from '../../../commit-protocol/table-state.js';
import type { Action, Txn } from '../actions.js';
import { commitInfo } from '../commit/commit-info.js';
import { issueReceipt, PROMISED_EPOCHS, type Receipt } from '../commit/receipts.js';
import { toTableMetadata } from '../metadata/definition.js';
import { fileMapper } from '../metadata/file-mapper.js';
import { toActions } from '../metadata/plan-write.js';
import { deltaMetadataFor } from './delta-metadata.js';

/** A converted table's version 0, with the receipts that its transactions name. */
export interface FirstVersion {
  readonly actions: readonly Action[];
  readonly receipts: readonly Attachment[];
}

/** What a Hive table passes on, apart from its metadata. Each list is oldest first. */
interface HiveContents {
  readonly files: readonly DataFile[];
  readonly writes: readonly Receipt[];
  /** Each stream's last epochs. A followed directory's offset lists only its changes to the one before. */
  readonly streams: readonly (readonly Receipt[])[];
}

/** Works out version 0 from the Hive log alone, so that all who finish a conversion come to the same. */
export async function firstVersion(table: HiveTable, conversion: ConversionRecord): Promise<FirstVersion> {
  const { uuid, jobId, committedAtMs: nowMs } = conversion;
  const last = await readRecord(table, conversion.version - 1);
  const { files, writes, streams } = await readHiveContents(table, last);
  const { protocol, metaData } = toActions(deltaMetadataFor(await metadataAt(table, last)), uuid, nowMs);
  const mapper = fileMapper(toTableMetadata({ protocol, metaData }));

  const receipts: Attachment[] = [];
  const transactions: Txn[] = [];
  for (const chain of [...writes.map((write) => [write]), ...streams]) {
    let newest: Txn | undefined;
    for (const receipt of chain) {
      const { txn, file } = issueReceipt(
        { ...receipt, previous: newest?.version },
        `${jobId} ${receipt.epoch?.epochId}`,
        nowMs,
      );
      receipts.push(file);
      newest = txn;
    }
    if (newest) transactions.push(newest);
  }

  const proposal = { jobId, plan: { operation: 'convert', base: undefined }, files, deletions: [] };
  const info = commitInfo(proposal, {
    version: 0,
    nowMs,
    metaData,
    added: totalsOf(files),
    removed: totalsOf([]),
  });
  const operationParameters = {
    numFiles: `${files.length}`,
    partitionedBy: JSON.stringify(metaData.partitionColumns),
  };
  const actions = [
    { commitInfo: { ...info, operation: 'CONVERT', operationParameters } },
    { protocol },
    { metaData },
    ...transactions.map((txn) => ({ txn })),
    ...files.map((file) => ({ add: mapper.toAdd(file, { dataChange: true, nowMs }) })),
  ];
  return { actions, receipts };
}

/** Replays the whole log up to a record. */
export async function readHiveContents(table: HiveTable, last: CommitRecord): Promise<HiveContents> {
  const files = new Map<string, DataFile>();
  const writes: Receipt[] = [];
  const streams = new Map<string, Receipt[]>();
  for await (const record of recordsBetween(table, 0, last)) {
    const { id, epoch, operation } = record;
    applyRecord(files, record);
    const { alreadyDone: _, ...done } = resultOf(record, true);
    // In the Delta table, every earlier write is part of version 0.
    const result = { ...done, version: 0 };
    if (id) writes.push({ operation, result, id });
    if (!epoch) continue;
    const epochs = streams.get(epoch.queryId) ?? [];
    if (epochs.push({ operation, result, epoch }) > PROMISED_EPOCHS) epochs.shift();
    streams.set(epoch.queryId, epochs);
  }
  return { files: [...files.values()], writes, streams: [...streams.values()] };
}
