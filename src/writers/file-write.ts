import type { TaskCommitMessage } from '../commit-protocol/file-commit-protocol.js';
import type {
  Distribution,
  RequiredOrder,
  RequiresDistributionAndOrdering,
  ScratchSpace,
} from '../connector/distribution.js';
import type { CustomMetric, CustomTaskMetric } from '../connector/metrics.js';
import type { StreamingWrite } from '../connector/streaming.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import { Options } from '../data/options.js';
import { checkSchema } from '../data/schema/check-schema.js';
import type { Transform } from '../data/schema/transform.js';
import { formatTransform } from '../data/schema/transform.js';
import type { Schema } from '../data/schema/types.js';
import { foldName, indexOfField } from '../data/schema/types.js';
import type { SortOrder } from '../data/sort/sort-key.js';
import { type SortKey, toSortKey } from '../data/sort/sort-key.js';
import { LakesinkError } from '../errors.js';
import { loadFormat } from '../formats/registry.js';
import type { FileBatchWrite } from './file-batch-write.js';
import { type Partition, Partitioner } from './partitioner.js';
import type { Partitioning } from './partitioning.js';
import { resolvePartitioning } from './partitioning.js';
import { FILE_METRICS } from './stats-trackers.js';
import type { FileRules, WriteDescription } from './write-description.js';
import { checkRows } from './write-description.js';

/** The options of every format. */
const FILE_OPTIONS = [
  'maxRecordsPerFile',
  'targetFileSize',
  'maxConcurrentOutputFileWriters',
  'mergeSchema',
  'widenSchema',
  'adopt',
];

export const DEFAULT_TARGET_FILE_SIZE = 512 << 20;

/** What is to be written, not yet checked. */
export interface FileWriteRequest {
  readonly schema: Schema;
  readonly transforms: readonly Transform[];
  readonly rules: FileRules;
  readonly format: string;
  readonly options: Options;
  /** Files record this order, so whoever runs the job must sort the rows, as `requiredOrdering` asks. */
  readonly sortedBy?: readonly SortOrder[];
  readonly clusterBy?: readonly Transform[];
  readonly rowsAreNew?: boolean;
  readonly constraint?: WriteDescription['constraint'];
}

/** The table, as a FileWrite sees it. */
export interface FileDestination {
  /** Called once the request has passed its checks. */
  newBatchWrite(description: WriteDescription): Promise<FileBatchWrite>;
  /** How many files a write of these partitions would take out. It changes nothing. */
  countReplaced(description: WriteDescription, partitions: readonly Partition[]): Promise<number>;
}

/** A write to a directory of files, in any format. */
export class FileWrite implements RequiresDistributionAndOrdering {
  /** Set by `toBatch`. */
  batch?: FileBatchWrite;

  constructor(
    private readonly request: FileWriteRequest,
    private readonly destination: FileDestination,
  ) {}

  description(): string {
    return this.request.format;
  }

  requiredDistribution(): Distribution {
    const clustering = clusteringOf(this.request);
    return clustering?.length ? { kind: 'clustered', clustering } : { kind: 'unspecified' };
  }

  requiredNumPartitions(): number {
    return clusteringOf(this.request)?.length === 0 ? 1 : 0;
  }

  requiredOrdering(): readonly RequiredOrder[] {
    return [...partitionOrder(this.request), ...(this.request.sortedBy ?? [])];
  }

  scratchSpace(): Promise<ScratchSpace> {
    if (!this.batch) throw new LakesinkError('WRITE_FAILED', 'A write has no scratch space before toBatch.');
    return this.batch.scratchSpace();
  }

  async toBatch(): Promise<FileBatchWrite> {
    const sortedByPartition = partitionOrder(this.request).length > 0;
    const description = { ...(await describeWrite(this.request)), sortedByPartition };
    this.batch = await this.destination.newBatchWrite(description);
    return this.batch;
  }

  /** An epoch is a job like any other. Its commit record carries the epoch, which makes a second commit do nothing. */
  async toStreaming(): Promise<StreamingWrite<TaskCommitMessage>> {
    const batch = await this.toBatch();
    return {
      createStreamingWriterFactory: (info) => batch.createBatchWriterFactory(info),
      useCommitCoordinator: () => batch.useCommitCoordinator(),
      commit: (_epochId, messages) => batch.commit(messages),
      abort: () => batch.abort(),
    };
  }

  async dryRun(batches: AsyncIterable<ColumnBatch>): Promise<CustomTaskMetric[]> {
    const description = await describeWrite(this.request);
    const partitions = await rehearseWrite(description, batches);
    return [
      { name: 'numParts', value: new Set(partitions.map(({ directory }) => directory).filter(Boolean)).size },
      { name: 'numRemovedFiles', value: await this.destination.countReplaced(description, partitions) },
    ];
  }

  supportedCustomMetrics(): readonly CustomMetric[] {
    return FILE_METRICS;
  }

  reportDriverMetrics(): CustomTaskMetric[] {
    return this.batch?.driverMetrics() ?? [];
  }
}

/** Makes every check of the rows, and gives the partitions that they would go to. */
export async function rehearseWrite(
  description: WriteDescription,
  batches: AsyncIterable<ColumnBatch>,
): Promise<readonly Partition[]> {
  const partitioner = new Partitioner(description.partitioning, description.rules);
  for await (const batch of batches) {
    checkRows(description, batch);
    if (description.partitioning.transforms.length > 0) partitioner.assign(batch);
  }
  return partitioner.partitions;
}

/** Makes every check that needs no rows. */
export async function describeWrite(request: FileWriteRequest): Promise<WriteDescription> {
  const { schema, options, rowsAreNew, constraint } = request;
  const format = await loadFormat(request.format);
  options.refuseUnknown([...format.writeOptions, ...FILE_OPTIONS], `writing ${request.format}`);
  checkSchema(schema);
  const partitioning = resolvePartitioning(schema, request.transforms);
  const formatOptions = options.toObject(format.writeOptions);
  await format.prepareWrite(partitioning.dataSchema, new Options(formatOptions));
  return {
    schema,
    partitioning,
    rules: request.rules,
    format: request.format,
    formatOptions,
    maxRecordsPerFile: options.integer('maxRecordsPerFile') ?? 0,
    targetFileSize: options.size('targetFileSize') ?? DEFAULT_TARGET_FILE_SIZE,
    maxConcurrentOutputFileWriters: options.integer('maxConcurrentOutputFileWriters') ?? 8,
    sortedBy: orderInFiles(request.sortedBy ?? [], partitioning),
    rowsAreNew,
    constraint,
  };
}

// What a write to files asks of the engine's shuffle and sort.

interface Request {
  readonly schema: Schema;
  readonly transforms: readonly Transform[];
  readonly sortedBy?: readonly SortOrder[];
  readonly clusterBy?: readonly Transform[];
}

/**
 * What rows must agree in to be sure of one task: nothing if it is empty, so that there is one task, and
 * undefined if any task will do. A bucketed table needs each bucket of each partition in one task, so
 * with `clusterBy` too it takes those of its transforms that keep both promises.
 */
function clusteringOf({ transforms, clusterBy = [] }: Request): readonly Transform[] | undefined {
  const isBucketed = transforms.some(({ kind }) => kind === 'bucket');
  if (clusterBy.length === 0) return isBucketed ? transforms : undefined;
  if (!isBucketed) return clusterBy;
  const given = new Set(clusterBy.map(nameOf));
  return transforms.filter(
    (transform) =>
      given.has(nameOf(transform)) ||
      (transform.kind === 'bucket' ? transform.columns : [transform.column]).every((column) =>
        given.has(nameOf({ kind: 'identity', column })),
      ),
  );
}

/** Rows that are sorted anyway are sorted by partition first, so that one open file is enough. */
function partitionOrder({ schema, transforms, sortedBy = [] }: Request): RequiredOrder[] {
  // A sort would mix -0 with 0, which are two partitions.
  const hasFloats = transforms.some((transform) => {
    if (transform.kind !== 'identity') return false;
    const kind = schema.fields[indexOfField(schema.fields, transform.column)]?.type.kind;
    return kind === 'float' || kind === 'double';
  });
  return sortedBy.length === 0 || hasFloats ? [] : transforms.map((transform) => ({ transform }));
}

/** A column that is in the path has one value in each file, so the file is sorted by the others. */
function orderInFiles(sortedBy: readonly SortOrder[], { dataSchema }: Partitioning): SortKey[] {
  const positions = sortedBy.map(({ column }) => indexOfField(dataSchema.fields, column));
  return sortedBy
    .filter((_, at) => positions[at] >= 0 && positions.indexOf(positions[at]) === at)
    .map(toSortKey);
}

function nameOf(transform: Transform): string {
  return foldName(formatTransform(transform));
}
