import {
  type Guide,
  Options,
  type OptionValues,
  type ParsedMessages,
  parseJsonMessages,
  readerOf,
  type Scan,
  type Slice,
  type SliceRequest,
  type StreamSource,
} from '../connector.js';
import type { JsonMessage } from '../formats/json/message-batches.js';
import { LakesinkError } from '../index.js';
import { parseAddress } from './address.js';
import { CLIENT_OPTIONS, type ClientSettings, clientSettings } from './client-settings.js';
import type { TopicMessage } from './debezium.js';
import { debeziumRows } from './debezium.js';
import type { KafkaOffset, Position } from './offset.js';
import { dataLoss, SliceReader } from './slice-reader.js';
import { type Extent, TopicReader } from './topic-reader.js';

/** How a topic is read. */
export interface KafkaSourceOptions {
  /** Such as `kafka.sasl.username` or `skipBadMessages`. */
  readonly options?: OptionValues;
}

const SOURCE_OPTIONS = [
  ...CLIENT_OPTIONS,
  'failOnDataLoss',
  'skipBadMessages',
  'maxEpochBytes',
  'envelope',
  'positionField',
];
const DEFAULT_EPOCH_BYTES = 64 << 20;

/** The JSON messages of `kafka://host:port/topic` as a stream's rows, from the earliest offset on. */
export function kafkaSource(url: string | URL, settings: KafkaSourceOptions = {}): StreamSource<KafkaOffset> {
  const { brokers, topic } = parseAddress(url);
  if (!topic)
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'End the address with the topic to read, as in kafka://host:9092/events.',
    );
  const { options: given = {}, ...unknown } = settings;
  new Options(unknown).refuseUnknown(['options'], 'kafkaSource');
  const options = new Options(given);
  options.refuseUnknown(SOURCE_OPTIONS, 'reading from Kafka');
  const [envelope, positionField] = [options.get('envelope'), options.get('positionField')];
  if (envelope === undefined ? positionField !== undefined : envelope !== 'debezium')
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'The option envelope can only be debezium, and positionField goes only with that.',
    );
  return new KafkaSource({
    unwrap: envelope === undefined ? undefined : debeziumRows(positionField),
    ordersByOffset: envelope !== undefined && positionField === undefined,
    client: clientSettings(brokers, options),
    topic,
    failOnDataLoss: options.boolean('failOnDataLoss') ?? true,
    skipBadMessages: options.boolean('skipBadMessages') ?? false,
    maxBytes: options.size('maxEpochBytes') ?? DEFAULT_EPOCH_BYTES,
  });
}

interface Settings {
  readonly client: ClientSettings;
  readonly topic: string;
  readonly failOnDataLoss: boolean;
  readonly skipBadMessages: boolean;
  readonly maxBytes: number;
  /** Takes a message's row out of its envelope. */
  readonly unwrap?: (message: TopicMessage) => JsonMessage;
  /** Each row is given its offset, to say which change to a key is newest. */
  readonly ordersByOffset: boolean;
}

/** What lasts from a stream's first read to its close. */
interface Session {
  readonly reader: TopicReader;
  /** Where a stream with `once` stops. */
  firstExtents?: readonly Extent[];
  /** Warnings are kept here until a slice has a scan that can report them. */
  readonly warnings: string[];
  numReads: number;
}

class KafkaSource implements StreamSource<KafkaOffset> {
  /** The name leaves out the brokers, which may change between runs. */
  readonly name: string;
  #session?: Session;

  constructor(private readonly settings: Settings) {
    this.name = `kafka:${settings.topic}`;
  }

  async read(after: KafkaOffset | undefined, request: SliceRequest): Promise<Slice<KafkaOffset> | undefined> {
    const { signal, once, maxRows = Number.POSITIVE_INFINITY } = request;
    this.#session ??= {
      reader: new TopicReader(this.settings.client, this.settings.topic),
      warnings: [],
      numReads: 0,
    };
    const session = this.#session;
    const { reader, warnings } = session;
    const extents = await reader.extents(signal).catch(asInputFault);
    session.firstExtents ??= extents;
    const { firstExtents } = session;
    const numReads = session.numReads++;
    const onLoss = (what: string): void => {
      if (this.settings.failOnDataLoss) throw dataLoss(what);
      warnings.push(what);
    };
    const slice = new SliceReader(reader, { maxRows, maxBytes: this.settings.maxBytes, signal, onLoss });

    const known = after?.partitions ?? extents.map(({ start }) => ({ next: start }));
    if (known.length > extents.length)
      onLoss(
        `The topic ${reader.topic} had ${known.length} partitions and has ${extents.length}, so it was made anew.`,
      );
    if (this.settings.ordersByOffset && known.length < extents.length) throw keysHaveMoved(reader.topic);
    // A partition that was added since the last epoch is read from offset 0.
    const before = extents.map((_, partition): Position => known[partition] ?? { next: 0 });
    const ends = extents.map(({ end }, partition) =>
      once ? Math.min(end, firstExtents[partition]?.end ?? 0) : end,
    );
    const partitions = [...before];
    for (let turn = 0; turn < extents.length; turn++) {
      // Each slice begins with another partition, so that a busy one starves no other.
      const partition = (numReads + turn) % extents.length;
      const idle = before[partition].next === extents[partition].end;
      if (numReads > 0 && (idle || slice.full)) continue;
      const position = await slice.confirm(partition, before[partition], extents[partition]);
      partitions[partition] = await slice.take(partition, position, ends[partition]);
    }
    if (
      known.length === partitions.length &&
      partitions.every((position, index) => position === before[index])
    )
      return undefined;

    const step = {
      offset: { partitions },
      more: partitions.some(({ next }, partition) => next < ends[partition]),
    };
    const skip = (error: LakesinkError): void => void warnings.push(`Skipped ${error.message}`);
    const onBadMessage = this.settings.skipBadMessages ? skip : undefined;
    const messages = unwrapped(slice.messages, this.settings, onBadMessage);
    // Before an upsert has made its table, its guide has no column from which to make one.
    const { schema, unstored } = request.guide ?? {};
    if (messages.length === 0 && schema?.fields.length === unstored?.length) return step;
    const parse = (guide: Guide | undefined): Scan => {
      const parsed = parseJsonMessages(messages, {
        guide,
        closed: request.closed,
        onBadMessage,
      });
      const said = parsed.schema.fields.length > 0 ? warnings.splice(0) : [];
      return scanOf({ ...parsed, warnings: [...said, ...parsed.warnings] }, slice.numTombstones);
    };
    // Only the plan's guide says which of the table's types are free to change.
    if (request.guide && !request.closed)
      return { ...step, plan: ({ guide }) => parse(guide ?? request.guide) };
    const scan = parse(request.guide);
    if (scan.readSchema().fields.length === 0) return step;
    return { ...step, plan: () => scan };
  }

  close(): void {
    this.#session?.reader.close();
    this.#session = undefined;
  }
}

function unwrapped(
  messages: readonly TopicMessage[],
  { unwrap }: Settings,
  onBadMessage: ((error: LakesinkError) => void) | undefined,
): readonly JsonMessage[] {
  if (!unwrap) return messages;
  return messages.flatMap((message) => {
    try {
      return unwrap(message);
    } catch (error) {
      if (!onBadMessage || !(error instanceof LakesinkError)) throw error;
      onBadMessage(error);
      return [];
    }
  });
}

/** A key that moves to a new partition starts again at a low offset, and its changes would be ignored as old. */
function keysHaveMoved(topic: string): LakesinkError {
  return new LakesinkError(
    'SOURCE_FAILED',
    `The topic ${topic} has gained partitions, so offsets no longer say which change to a key is newest. ` +
      'Fill a new table with the input option positionField, such as positionField=lsn.',
  );
}

function scanOf({ schema, batches, warnings }: ParsedMessages, numTombstones: number): Scan {
  return {
    readSchema: () => schema,
    planInputPartitions: () => [{}],
    createReaderFactory: () => ({
      createColumnarReader: () =>
        readerOf(async function* (count) {
          yield* batches;
          count('numTombstones', numTombstones);
        }),
    }),
    supportedCustomMetrics: () => [
      { name: 'numTombstones', description: 'messages with a null value, which give no row' },
    ],
    warnings: () => warnings,
  };
}

function asInputFault(error: unknown): never {
  if (!(error instanceof LakesinkError) || error.code !== 'TABLE_NOT_FOUND') throw error;
  throw new LakesinkError('INPUT_NOT_FOUND', error.message, { cause: error.cause });
}
