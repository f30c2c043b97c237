import {
  type DataWriterFactory,
  type LogicalWriteInfo,
  Options,
  type OptionValues,
  type SupportsStreamingUpdateAsAppend,
  type SupportsWrite,
  type Write,
} from '../connector.js';
import { LakesinkError, parseSchema } from '../index.js';
import { type Address, checkTopic, formatAddress, parseAddress } from './address.js';
import { CLIENT_OPTIONS, clientSettings } from './client-settings.js';
import { Connection, partitionsOf } from './connection.js';
import { type KafkaJob, rebuildKafkaWriterFactory } from './kafka-writer.js';
import { jsonLayout, type MessageLayout, messagesOf, rawLayout } from './messages.js';

/** How rows are sent. */
export interface KafkaTableOptions {
  /**
   * `raw`, the default, takes the columns `value`, and optionally `key`, `topic`, `partition` and `headers`.
   * `json` sends each whole row as a JSON object.
   */
  readonly format?: 'raw' | 'json';
  /** Such as `kafka.sasl.username`. A write's own options win over these. */
  readonly options?: OptionValues;
}

/** Whether a table's cluster has ever answered. If so, a later epoch or write waits for a broker that is down. */
interface Reachability {
  made: boolean;
}

const SINK_OPTIONS = [
  ...CLIENT_OPTIONS,
  'topic',
  'compression',
  'kafka.acks',
  'kafka.batchBytes',
  'kafka.allowAutoTopicCreation',
];
const RAW_SCHEMA =
  'value binary, key binary, topic string, partition int, headers array<struct<key: string, value: binary>>';
/** Half of what a broker takes by default. */
const DEFAULT_BATCH_BYTES = 512 << 10;

/** A table that sends its rows to `kafka://host:port/topic`, at least once. It takes appends and streams. */
export function kafkaTable(url: string | URL, settings: KafkaTableOptions = {}): SupportsWrite {
  const address = parseAddress(url);
  const { format = 'raw', options = {}, ...unknown } = settings;
  if (format !== 'raw' && format !== 'json')
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `Kafka takes the format json or raw, and not ${JSON.stringify(format)}.`,
    );
  new Options(unknown).refuseUnknown(['format', 'options'], 'kafkaTable');
  const contact: Reachability = { made: false };
  return {
    name: () => formatAddress(address),
    schema: () => parseSchema(RAW_SCHEMA),
    format: () => format,
    capabilities: () =>
      new Set(['BATCH_WRITE', 'STREAMING_WRITE', 'ACCEPT_ANY_SCHEMA', 'NON_ATOMIC_WRITE'] as const),
    newWriteBuilder: (info): SupportsStreamingUpdateAsAppend => ({
      updatesAsAppends: true,
      build: () =>
        kafkaWrite(
          planJob(address, format, info, new Options(options, info.options.toObject())),
          contact,
          info.signal,
        ),
    }),
  };
}

function planJob(
  address: Address,
  format: MessageLayout['format'],
  info: LogicalWriteInfo,
  options: Options,
): KafkaJob {
  options.refuseUnknown(
    format === 'json' ? [...SINK_OPTIONS, 'keyColumn'] : SINK_OPTIONS,
    'writing to Kafka',
  );
  if (info.sortedBy?.length || info.clusterBy?.length)
    throw new LakesinkError('UNSUPPORTED', 'A write to Kafka cannot be sorted or clustered.');
  const named = options.get('topic');
  const topic = named === undefined ? address.topic : checkTopic(named, 'INVALID_ARGUMENT');
  return {
    layout:
      format === 'raw'
        ? rawLayout(info.schema, topic)
        : jsonLayout(info.schema, topic, options.get('keyColumn')),
    client: clientSettings(address.brokers, options),
    compression: options.choice('compression', ['none', 'gzip', 'snappy', 'zstd']) ?? 'none',
    acks: options.choice('kafka.acks', ['all', '-1', '1']) === '1' ? 1 : -1,
    batchBytes: options.size('kafka.batchBytes') ?? DEFAULT_BATCH_BYTES,
  };
}

/** A sent message is visible at once, so there is nothing to commit, abort or coordinate. */
function kafkaWrite(job: KafkaJob, contact: Reachability, signal: AbortSignal | undefined): Write {
  const driver = { useCommitCoordinator: () => false, commit(): void {}, abort(): void {} };
  async function createFactory(): Promise<DataWriterFactory<null>> {
    await checkCluster(job, contact, signal);
    return rebuildKafkaWriterFactory(job);
  }
  return {
    description: () => 'Kafka',
    toBatch: () => ({ ...driver, createBatchWriterFactory: createFactory }),
    toStreaming: () => ({ ...driver, createStreamingWriterFactory: createFactory }),
    supportedCustomMetrics: () => [
      { name: 'numOutputBytes', description: 'bytes of keys, values and headers' },
    ],
    async dryRun(batches) {
      await checkCluster(
        { ...job, client: { ...job.client, allowAutoTopicCreation: false } },
        contact,
        signal,
      );
      for await (const batch of batches) await messagesOf(batch, job.layout);
      return [];
    },
  };
}

/** Finds a wrong address, password or topic before the tasks, which would each retry it. */
async function checkCluster(
  { client, layout: { topic } }: KafkaJob,
  contact: Reachability,
  signal: AbortSignal | undefined,
): Promise<void> {
  const connection = new Connection(client, contact.made);
  const what = topic ? `reach the topic ${topic}` : 'reach Kafka';
  await connection
    .run(what, async (cluster) => topic && (await partitionsOf(cluster, topic)), signal)
    .finally(() => connection.close());
  contact.made = true;
}
