import type { Cluster } from 'kafkajs';
import { LakesinkError } from '../index.js';
import type { ClientSettings } from './client-settings.js';
import { COMPRESSIONS, type Compression } from './compression.js';
import { Connection, partitionsOf } from './connection.js';
import { loadClient } from './load-client.js';
import type { Message } from './messages.js';

/** How messages are sent, as plain data. */
export interface SendSettings {
  readonly client: ClientSettings;
  readonly compression: Compression;
  /** -1 waits for every replica that is in sync, and 1 for the leader alone. */
  readonly acks: -1 | 1;
  /** About how large one send is. */
  readonly batchBytes: number;
}

/** Messages for one partition, in order. */
interface SendBatch {
  readonly topic: string;
  readonly partition: number;
  readonly messages: Message[];
}

/** More than the lengths and numbers that the protocol puts around a message. */
const MESSAGE_OVERHEAD = 24;

/** Gathers messages while the ones before them are in flight. With one send at a time, a retry cannot reorder them. */
export class Sender {
  /** Of the keys, values and headers that brokers have acknowledged. */
  numBytes = 0;
  readonly #connection: Connection;
  #gathered: Message[] = [];
  #gatheredBytes = 0;
  #inFlight: Promise<void> = Promise.resolve();
  /** Messages with no key go to one partition for each send, in turn. */
  #turn = Math.floor(Math.random() * 2 ** 20);

  constructor(private readonly settings: SendSettings) {
    // The driver has reached the cluster before any task begins.
    this.#connection = new Connection(settings.client, true);
  }

  async add(messages: readonly Message[]): Promise<void> {
    for (const message of messages) {
      const size = sizeOf(message);
      const overhead = (this.#gathered.length + 1) * MESSAGE_OVERHEAD;
      if (this.#gatheredBytes + size + overhead > this.settings.batchBytes) await this.#dispatch();
      this.#gathered.push(message);
      this.#gatheredBytes += size;
    }
  }

  /** Settles once every message is acknowledged, and fails if any send did. */
  async flush(): Promise<void> {
    await this.#dispatch();
    await this.#inFlight;
  }

  close(): void {
    this.#connection.close();
  }

  async #dispatch(): Promise<void> {
    await this.#inFlight;
    if (this.#gathered.length === 0) return;
    this.#inFlight = this.#send(this.#gathered, this.#gatheredBytes);
    // The next dispatch throws a failure; until then it must not count as unhandled.
    this.#inFlight.catch(() => {});
    this.#gathered = [];
    this.#gatheredBytes = 0;
  }

  async #send(messages: readonly Message[], numBytes: number): Promise<void> {
    const what = `send to the topic ${[...new Set(messages.map(({ topic }) => topic))].join(' or ')}`;
    const unsent = new Set(await this.#connection.run(what, (cluster) => this.#divide(cluster, messages)));
    await this.#connection.run(what, (cluster) => this.#deliver(cluster, unsent));
    this.numBytes += numBytes;
  }

  async #divide(cluster: Cluster, messages: readonly Message[]): Promise<SendBatch[]> {
    const byKey = (await loadClient()).Partitioners.DefaultPartitioner();
    const turn = this.#turn++;
    const batches: SendBatch[] = [];
    for (const [topic, ofTopic] of groupBy(messages, (message) => message.topic)) {
      const partitionMetadata = await partitionsOf(cluster, topic);
      const count = partitionMetadata.length;
      const choose = ({ partition, key }: Message): number =>
        partition ??
        (key ? byKey({ topic, partitionMetadata, message: { key, value: null } }) : turn % count);
      for (const [partition, messages] of groupBy(ofTopic, choose)) {
        if (!partitionMetadata[partition]) throw noPartition(topic, partition, count);
        batches.push({ topic, partition, messages });
      }
    }
    return batches;
  }

  /** Takes each batch out of `unsent` once its leader acknowledges it, so a retry sends only the rest. */
  async #deliver(cluster: Cluster, unsent: Set<SendBatch>): Promise<void> {
    const { acks, compression, client } = this.settings;
    await cluster.addMultipleTargetTopics([...unsent].map(({ topic }) => topic));
    const leaderOf = ({ topic, partition }: SendBatch): string =>
      Object.keys(cluster.findLeaderForPartitions(topic, [partition]))[0];
    const sends = [...groupBy(unsent, leaderOf)].map(async ([nodeId, batches]) => {
      const broker = await cluster.findBroker({ nodeId });
      const topicData = [...groupBy(batches, ({ topic }) => topic)].map(([topic, partitions]) => ({
        topic,
        partitions,
      }));
      await broker.produce({
        topicData,
        acks,
        timeout: client.requestTimeout,
        compression: COMPRESSIONS[compression],
      });
      for (const batch of batches) unsent.delete(batch);
    });
    await Promise.allSettled(sends);
    await Promise.all(sends);
  }
}

function sizeOf({ key, value, headers }: Message): number {
  let size = (key?.length ?? 0) + (value?.length ?? 0);
  for (const name in headers) for (const header of headers[name]) size += name.length + header.length;
  return size;
}

function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

function noPartition(topic: string, partition: number, count: number): LakesinkError {
  return new LakesinkError(
    'INVALID_VALUE',
    `A row is for partition ${partition}, and the topic ${topic} has partitions 0 to ${count - 1}.`,
  );
}
