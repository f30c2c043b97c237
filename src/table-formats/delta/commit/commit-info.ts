import type { Proposal } from '../../../commit-protocol/job-life.js';
import type { Json, StreamEpoch, Totals } from '../../../commit-protocol/table-state.js';
import type { Action, CommitInfo, MetaData } from '../actions.js';

/** What lakesink keeps of its own commits, in the field `lakesink` of their `commitInfo`. */
export interface OwnInfo {
  readonly jobId: string;
  readonly operation: string;
  readonly summary?: Json;
  /** The key of the write's id. */
  readonly id?: string;
  readonly epoch?: StreamEpoch;
  readonly added: Totals;
  readonly removed: Totals;
}

export function infoOf(actions: readonly Action[]): CommitInfo | undefined {
  return actions.find(({ commitInfo }) => commitInfo)?.commitInfo;
}

/** Undefined for another tool's commit. */
export function ownInfo(actions: readonly Action[]): OwnInfo | undefined {
  const own = infoOf(actions)?.lakesink as Partial<OwnInfo> | null | undefined;
  return typeof own?.jobId === 'string' && own.added && own.removed ? (own as OwnInfo) : undefined;
}

/** A commit's name in the history: ours for our commits, and Delta's for those of other tools. */
export function operationOf(actions: readonly Action[]): string {
  const name = ownInfo(actions)?.operation ?? infoOf(actions)?.operation;
  return typeof name === 'string' ? name : 'unknown';
}

/** Describes a commit as other tools expect, and as lakesink's history does. */
export function commitInfo(
  proposal: Proposal,
  commit: { version: number; nowMs: number; metaData: MetaData; added: Totals; removed: Totals },
): CommitInfo {
  const { jobId, plan, deletions, files, summary } = proposal;
  const { version, nowMs, metaData, added, removed } = commit;
  const own: OwnInfo = {
    jobId,
    operation: plan.operation,
    summary,
    id: plan.id?.key,
    epoch: plan.epoch,
    added,
    removed,
  };
  const [operation, operationParameters] = deltaOperation(proposal, metaData);
  return {
    timestamp: nowMs,
    operation,
    operationParameters,
    readVersion: version > 0 ? version - 1 : undefined,
    isolationLevel: plan.dataChange === false ? 'SnapshotIsolation' : 'Serializable',
    // Spark lets its own writes pass a commit that says this, so it must have read nothing.
    isBlindAppend: deletions.length === 0 && !plan.reads && files.length > 0,
    operationMetrics: {
      numFiles: `${added.numFiles}`,
      numOutputRows: `${added.numRows}`,
      numOutputBytes: `${added.numBytes}`,
      numRemovedFiles: `${removed.numFiles}`,
      numRemovedBytes: `${removed.numBytes}`,
    },
    engineInfo: 'lakesink',
    txnId: jobId,
    lakesink: JSON.parse(JSON.stringify(own)),
  };
}

function deltaOperation(
  { plan, deletions, files, summary }: Proposal,
  metaData: MetaData,
): [string, Record<string, string>] {
  const partitionBy = JSON.stringify(metaData.partitionColumns);
  const properties = JSON.stringify(metaData.configuration);
  const replaces = deletions.length > 0;
  if (plan.epoch) {
    const { queryId, epochId } = plan.epoch;
    return [
      'STREAMING UPDATE',
      {
        outputMode: plan.operation === 'merge' ? 'Update' : replaces ? 'Complete' : 'Append',
        queryId,
        epochId: `${epochId}`,
      },
    ];
  }
  switch (plan.operation) {
    case 'create':
    case 'replace':
      return [
        `${plan.operation.toUpperCase()} TABLE${files.length > 0 ? ' AS SELECT' : ''}`,
        { partitionBy, properties },
      ];
    case 'merge':
    case 'update':
    case 'delete':
      return [plan.operation.toUpperCase(), {}];
    case 'alter':
      return ['UPDATE SCHEMA', { partitionBy }];
    case 'compact':
      return ['OPTIMIZE', {}];
    case 'restore':
      return ['RESTORE', { version: `${Object(summary).restoredVersion}` }];
    case 'resync':
      return ['FSCK', {}];
    case 'set-properties':
      return ['SET TBLPROPERTIES', { properties }];
    default:
      return ['WRITE', { mode: replaces ? 'Overwrite' : 'Append', partitionBy }];
  }
}
