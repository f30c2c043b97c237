import type { DataFile } from '../commit-protocol/table-state.js';
import type { RowLevelOperationInfo, SupportsDelta, SupportsRowLevelOperations } from '../connector/delta.js';
import type { Scan } from '../connector/read.js';
import type { Epoch, SupportsStreamProgress } from '../connector/streaming.js';
import type {
  ScanRequest,
  SupportsRead,
  SupportsSchemaMerge,
  SupportsWrite,
  SupportsWriteIds,
  TableCapability,
} from '../connector/table.js';
import type { CommitReceipt, LogicalWriteInfo, WriteId } from '../connector/write.js';
import { bindCondition } from '../data/condition/bind-condition.js';
import type { Transform } from '../data/schema/transform.js';
import { indexOfField, type Schema } from '../data/schema/types.js';
import { LakesinkError } from '../errors.js';
import { checkPlace } from '../table-formats/namespaces.js';
import { parseLayout, type TableLayout, toMetadata } from '../table-formats/table-layout.js';
import type { TableLocation } from '../table-formats/table-location.js';
import { parseUsing } from '../table-formats/table-location.js';
import type { ForeignFiles, TableHead, TableLog } from '../table-formats/table-log.js';
import { receiptOf } from '../writers/file-batch-write.js';
import { scanTable } from './file-scan.js';
import type { LoadedTable } from './file-write-builder.js';
import { FileWriteBuilder } from './file-write-builder.js';
import { filesUnder, planSchemaChange } from './schema-change/planned-change.js';

const CAPABILITIES: ReadonlySet<TableCapability> = new Set([
  'BATCH_READ',
  'BATCH_WRITE',
  'STREAMING_WRITE',
  'TRUNCATE',
  'OVERWRITE_BY_FILTER',
  'OVERWRITE_DYNAMIC',
] as const);

/** A directory of files as it was at one version. A write through it is judged against later commits. */
export class FileTable
  implements
    LoadedTable,
    SupportsRead,
    SupportsWrite,
    SupportsWriteIds,
    SupportsSchemaMerge,
    SupportsRowLevelOperations,
    SupportsStreamProgress
{
  /** With neither a `head` nor `foreign` files, the table is yet to be made. */
  constructor(
    readonly log: TableLog,
    readonly layout: TableLayout,
    readonly head?: TableHead,
    readonly foreign?: ForeignFiles,
  ) {}

  /** The newest version; or another tool's directory, which the first write adopts; or undefined. */
  static async load(location: TableLocation): Promise<FileTable | undefined> {
    const log = await location.log();
    const head = await log.head();
    if (head) return new FileTable(log, parseLayout(head.metadata), head);
    await checkPlace(location);
    try {
      const foreign = await log.survey();
      return foreign && new FileTable(log, foreign.layout, undefined, foreign);
    } catch (error) {
      // What is in the way may be a table of another format, which a rival began after the log was chosen.
      if ((await location.log()).tableFormat === log.tableFormat) throw error;
      return FileTable.load(location);
    }
  }

  /** At its newest version. If another table has taken its place it stays as it is, and so cannot be written to. */
  async refreshed(): Promise<FileTable> {
    const head = (this.head || this.foreign) && (await this.log.head());
    if (!head || (this.head && this.head.uuid !== head.uuid)) return this;
    return new FileTable(this.log, parseLayout(head.metadata), head);
  }

  /** The files of the version that it was loaded at. */
  async files(): Promise<readonly DataFile[]> {
    if (this.head) return (await this.log.snapshot(this.head.version)).files;
    return (await this.foreign?.describe()) ?? [];
  }

  name(): string {
    return this.log.path;
  }

  schema(): Schema {
    return this.layout.schema;
  }

  format(): string {
    return this.layout.format;
  }

  partitioning(): readonly Transform[] {
    return this.layout.partitioning.transforms;
  }

  properties(): Readonly<Record<string, string>> {
    return this.layout.properties;
  }

  capabilities(): ReadonlySet<TableCapability> {
    return CAPABILITIES;
  }

  newScan(request: ScanRequest): Promise<Scan> {
    return scanTable(this.log, request);
  }

  newWriteBuilder(info: LogicalWriteInfo): FileWriteBuilder {
    return new FileWriteBuilder(this, info);
  }

  async newRowLevelOperation({ command, where, schema }: RowLevelOperationInfo): Promise<SupportsDelta> {
    const { log, layout } = this;
    if (this.foreign) {
      throw new LakesinkError(
        'NOT_A_TABLE',
        `${log.path} holds files that another tool wrote. To change their rows, first adopt them with an append.`,
      );
    }
    const change = planSchemaChange(this, schema ?? layout.schema);
    const after = change?.after ?? layout;
    log.planWrite(toMetadata(after), command);
    const condition = bindCondition(where, after.schema);
    const { FileOperation } = await import('./row-level/file-operation.js');
    return new FileOperation(this, command, {
      ...(await filesUnder(this, await this.files(), change)),
      condition,
    });
  }

  async completedWrite(id: WriteId): Promise<CommitReceipt | undefined> {
    const result = await this.log.findWrite(id);
    return result && receiptOf(result);
  }

  lastEpoch(queryId: string): Promise<Epoch | undefined> {
    return this.log.lastEpoch(queryId);
  }

  epochs(queryId: string): AsyncIterable<Epoch> {
    return this.log.epochs(queryId);
  }

  /** Whether there is no value at a path such as `['tags', 'element']`, so that it may take any type. */
  async holdsOnlyNulls(path: readonly string[], signal?: AbortSignal): Promise<boolean> {
    const { holdsOnlyNulls } = await import('./schema-change/empty-places.js');
    return holdsOnlyNulls(this, path, signal);
  }

  /** New columns go last, and may be null, as they are in every older file. */
  mergedSchema(incoming: Schema): Schema {
    const { fields } = this.layout.schema;
    const added = incoming.fields.filter((field) => indexOfField(fields, field.name) < 0);
    return { fields: [...fields, ...added.map((field) => ({ ...field, nullable: true }))] };
  }
}

/** No write changes a table's format, not even a replace. `using` may name that format, or the format of its files. */
export function checkTableFormat({ log, foreign }: FileTable, using: string | undefined): void {
  if (using === undefined) return;
  const { tableFormat = log.tableFormat, format } = parseUsing(using);
  if (tableFormat === log.tableFormat && (tableFormat === 'hive' || format === 'parquet')) return;
  const [fact, advice] =
    log.tableFormat === 'hive'
      ? [
          foreign ? "holds another tool's files" : 'is a Hive table',
          `first run \`lakesink convert\` with --to ${tableFormat}`,
        ]
      : ['is a Delta table, whose files are Parquet', 'write to another directory'];
  throw new LakesinkError(
    'SCHEMA_MISMATCH',
    `${log.path} ${fact}, and this write asks for ${using}. Leave that out, or ${advice}.`,
  );
}
