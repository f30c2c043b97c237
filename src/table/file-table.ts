import { findEpochs, findLastEpoch, findWrite } from '../commit-protocol/records/repeats.js';
import { surveyDirectory } from '../commit-protocol/rename/foreign-files.js';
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
import type { Transform } from '../data/schema/transform.js';
import { indexOfField, type Schema } from '../data/schema/types.js';
import { explainFailure } from '../storage/system-error.js';
import { inferLayout } from '../table-formats/hive/foreign-table.js';
import { checkOutsideTables } from '../table-formats/hive/move-table.js';
import { readHead, readSnapshot, type TableHead } from '../table-formats/hive/snapshot.js';
import { parseLayout, type TableLayout } from '../table-formats/table-layout.js';
import type { TableLocation } from '../table-formats/table-location.js';
import { receiptOf } from '../writers/file-batch-write.js';
import { scanSnapshot } from './file-scan.js';
import { FileWriteBuilder } from './file-write-builder.js';
import { fileOperation } from './row-level/file-operation.js';

const CAPABILITIES: ReadonlySet<TableCapability> = new Set([
  'BATCH_READ',
  'BATCH_WRITE',
  'STREAMING_WRITE',
  'TRUNCATE',
  'OVERWRITE_BY_FILTER',
  'OVERWRITE_DYNAMIC',
] as const);

/** What a write found in the directory: a version of the table, another tool's files, or nothing. */
export type Found = TableHead | 'foreign' | undefined;

/** A directory of files as it was at one version. A write through it is judged against later commits. */
export class FileTable
  implements
    SupportsRead,
    SupportsWrite,
    SupportsWriteIds,
    SupportsSchemaMerge,
    SupportsRowLevelOperations,
    SupportsStreamProgress
{
  constructor(
    readonly site: TableLocation,
    readonly layout: TableLayout,
    readonly found: Found,
    /** What a write that adopts another tool's directory has to say about it. */
    readonly adoptionWarnings: readonly string[] = [],
  ) {}

  /** The newest version; or another tool's directory, which the first write adopts; or undefined. */
  static async load(site: TableLocation): Promise<FileTable | undefined> {
    const { directory } = site;
    const head = await readHead(directory);
    if (head) return new FileTable(site, parseLayout(head.metadata), head);
    await explainFailure(`read ${directory.path}`, () => checkOutsideTables(directory));
    const foreign = await surveyDirectory(directory);
    if (!foreign) return undefined;
    const { layout, warnings } = await inferLayout(directory, foreign);
    return new FileTable(site, layout, 'foreign', warnings);
  }

  /** At its newest version. If another table has taken its place it stays as it is, and so cannot be written to. */
  async refreshed(): Promise<FileTable> {
    const { site, found } = this;
    const head = found && (await readHead(site.directory));
    if (!head || (found !== 'foreign' && found?.uuid !== head.uuid)) return this;
    return new FileTable(site, parseLayout(head.metadata), head);
  }

  name(): string {
    return this.site.directory.path;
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

  async newScan(request: ScanRequest): Promise<Scan> {
    const { directory } = this.site;
    return scanSnapshot(directory, await readSnapshot(directory), request);
  }

  newWriteBuilder(info: LogicalWriteInfo): FileWriteBuilder {
    return new FileWriteBuilder(this, info);
  }

  newRowLevelOperation(info: RowLevelOperationInfo): Promise<SupportsDelta> {
    return fileOperation(this, info);
  }

  async completedWrite(id: WriteId): Promise<CommitReceipt | undefined> {
    const result = await findWrite(this.site.directory, id);
    return result && receiptOf(result);
  }

  lastEpoch(queryId: string): Promise<Epoch | undefined> {
    return findLastEpoch(this.site.directory, queryId);
  }

  epochs(queryId: string): AsyncIterable<Epoch> {
    return findEpochs(this.site.directory, queryId);
  }

  /** New columns go last, and may be null, as they are in every older file. */
  mergedSchema(incoming: Schema): Schema {
    const { fields } = this.layout.schema;
    const added = incoming.fields.filter((field) => indexOfField(fields, field.name) < 0);
    return { fields: [...fields, ...added.map((field) => ({ ...field, nullable: true }))] };
  }
}
