import type { WriteId } from '../../connector/write.js';
import type { DataFile, Json, StreamEpoch, TableMetadata, Totals } from '../table-state.js';

/** One version of a table: what changed, and enough of the past that a writer needs no older record. */
export interface CommitRecord {
  readonly uuid: string;
  readonly version: number;
  readonly jobId: string;
  readonly committedAtMs: number;
  readonly operation: string;
  readonly summary?: Json;
  /** Present when this commit set it. */
  readonly metadata?: TableMetadata;
  /** Whether the format, schema, partitioning or options changed. */
  readonly layoutChange: boolean;
  /** False when the same rows only moved to other files. */
  readonly dataChange: boolean;
  readonly id?: WriteId;
  readonly epoch?: StreamEpoch;
  readonly added: readonly DataFile[];
  /** Files that leave the table and move to `retired/`. */
  readonly removed: readonly DataFile[];
  /** Files that leave the table without a move, because someone had deleted or changed them. */
  readonly forgotten: readonly DataFile[];
  /** Other tools' files that move to `retired/`, because their partition was replaced. */
  readonly displaced: readonly Pick<DataFile, 'id' | 'path' | 'staged'>[];
  /** Of the whole table. */
  readonly totals: Totals;
  /** The version whose record holds the metadata. */
  readonly metadataVersion: number;
  /** The last version at which a checkpoint was due, or 0. */
  readonly checkpointVersion: number;
  /** The version of each stream's last epoch. */
  readonly streams: readonly { readonly queryId: string; readonly version: number }[];
}

/** The files that a commit takes out of the table. */
export function filesRemovedBy(record: Pick<CommitRecord, 'removed' | 'forgotten'>): DataFile[] {
  return [...record.removed, ...record.forgotten];
}

/** The files that a commit moves to `retired/`. */
export function filesRetiredBy(
  record: Pick<CommitRecord, 'removed' | 'displaced'>,
): CommitRecord['displaced'] {
  return [...record.removed, ...record.displaced];
}
