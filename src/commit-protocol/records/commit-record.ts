import { crc32 } from 'node:zlib';
import type { WriteId } from '../../connector/write.js';
import { LakesinkError } from '../../errors.js';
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
  /** On an object store: the unfinished uploads that promotion completes. */
  readonly uploads?: readonly {
    readonly path: string;
    readonly id: string;
    readonly etags: readonly string[];
  }[];
  /** On an object store: by id, the ETag of each file to retire whose name another tool chose, and may use again. */
  readonly etags?: Readonly<Record<string, string | undefined>>;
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

/** The last record of a table that has become a Delta table. No version follows it. */
export type ConversionRecord = Pick<CommitRecord, 'uuid' | 'version' | 'jobId' | 'committedAtMs'>;

/** A conversion has a format of its own, so that releases which know only format 1 refuse to write on. */
const FORMATS = { commit: 1, checkpoint: 1, converted: 2 };
const CONVERTED = `lakesink converted ${FORMATS.converted} `;
const HEADER = /^lakesink (\w+) (\d+)( [0-9a-f]{8}\n)?/;

/** What each kind of file in the log holds. */
interface Bodies {
  commit: CommitRecord;
  checkpoint: { readonly uuid: string; readonly version: number; readonly files: readonly DataFile[] };
  converted: ConversionRecord;
}

/** Whether a file of the log begins as a `ConversionRecord` does. */
export function isConversion(bytes: Uint8Array): boolean {
  return Buffer.from(bytes.subarray(0, CONVERTED.length)).toString('latin1') === CONVERTED;
}

/** A file of the log: one line with its kind, format version and checksum, then one line of JSON. */
export function seal<Kind extends keyof Bodies>(kind: Kind, body: Bodies[Kind]): Uint8Array {
  const json = `${JSON.stringify(body)}\n`;
  return Buffer.from(
    `lakesink ${kind} ${FORMATS[kind]} ${crc32(json).toString(16).padStart(8, '0')}\n${json}`,
  );
}

/** The body of a file that `seal` made. Anything else is refused by its `path`. */
export function unseal<Kind extends keyof Bodies>(kind: Kind, bytes: Uint8Array, path: string): Bodies[Kind] {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const [header, foundKind, format, checksum] = HEADER.exec(buffer.toString('latin1', 0, 64)) ?? [];
  if (Number(format) > FORMATS[kind]) {
    throw new LakesinkError(
      'NEWER_FORMAT',
      `${path} is in format ${format}, and this lakesink reads only format ${FORMATS[kind]}. Upgrade lakesink.`,
      { place: { file: path } },
    );
  }
  if (!header || !checksum || foundKind !== kind || Number(format) !== FORMATS[kind]) {
    throw damagedLog(path, `does not begin as a ${kind} does`);
  }
  const json = buffer.subarray(header.length);
  if (crc32(json) !== Number.parseInt(checksum, 16)) throw damagedLog(path, 'does not match its checksum');
  try {
    return JSON.parse(json.toString());
  } catch {
    throw damagedLog(path, 'does not hold JSON');
  }
}

/** The error for a file of the log that is not as it was written. */
export function damagedLog(path: string, fault: string): LakesinkError {
  const remedy = path.endsWith('.checkpoint')
    ? 'Delete it; a checkpoint only saves time.'
    : "Put it back from a copy, or remove the table's _lakesink directory to adopt the data files afresh.";
  return new LakesinkError('TABLE_DAMAGED', `The table's log is damaged: ${path} ${fault}. ${remedy}`, {
    place: { file: path },
  });
}
