import type { ClientSettings } from './client-settings.js';
import { Connection, partitionsOf } from './connection.js';

/** The offsets that a partition holds: from `start` up to `end`, which no open transaction lies before. */
export interface Extent {
  readonly start: number;
  readonly end: number;
}

/** What lies at one offset. */
export interface Entry {
  readonly offset: number;
  readonly timestamp: string;
  /** Null is a tombstone. */
  readonly value: Buffer | null;
  /** False for a transaction's marker, and for a message of an aborted transaction. */
  readonly visible: boolean;
}

/** One answer of a broker. */
export interface Fetched {
  readonly entries: readonly Entry[];
  /** Where the answer ends, which after compaction may be past its last entry. */
  readonly end: number;
}

/** A partition in the client's answer, for which it has no type. */
export interface PartitionAnswer {
  readonly abortedTransactions?: readonly { producerId: string; firstOffset: string }[];
  readonly messages: readonly {
    offset: string;
    timestamp: string;
    value: Buffer | null;
    isControlRecord?: boolean;
    batchContext?: {
      producerId: string;
      inTransaction: boolean;
      firstOffset: string;
      lastOffsetDelta: number;
    };
  }[];
}

const READ_COMMITTED = 1;

/** Reads one topic by offsets, in no consumer group. */
export class TopicReader {
  readonly #connection: Connection;

  constructor(
    settings: ClientSettings,
    readonly topic: string,
  ) {
    this.#connection = new Connection(settings);
  }

  /** Of each partition that the topic has now, in order. */
  extents(signal: AbortSignal): Promise<Extent[]> {
    const { topic } = this;
    return this.#connection.run(
      `read the topic ${topic}`,
      async (cluster) => {
        await cluster.addTargetTopic(topic);
        await cluster.refreshMetadata();
        const partitions = (await partitionsOf(cluster, topic)).map(({ partitionId }) => ({
          partition: partitionId,
        }));
        const list = async (fromBeginning: boolean): Promise<number[]> => {
          const [answer] = await cluster.fetchTopicsOffset([{ topic, partitions, fromBeginning }]);
          return answer.partitions
            .toSorted((a, b) => a.partition - b.partition)
            .map(({ offset }) => Number(offset));
        };
        const [starts, ends] = [await list(true), await list(false)];
        return starts.map((start, partition) => ({ start, end: ends[partition] }));
      },
      signal,
    );
  }

  /** About `maxBytes` from an offset on. A broker sends its first batch whole, however large. */
  fetch(partition: number, offset: number, maxBytes: number, signal: AbortSignal): Promise<Fetched> {
    const { topic } = this;
    return this.#connection.run(
      `read offset ${offset} of partition ${partition} of the topic ${topic}`,
      async (cluster) => {
        await cluster.addTargetTopic(topic);
        const [nodeId] = Object.keys(cluster.findLeaderForPartitions(topic, [partition]));
        const { responses } = await (await cluster.findBroker({ nodeId })).fetch({
          isolationLevel: READ_COMMITTED,
          topics: [{ topic, partitions: [{ partition, fetchOffset: String(offset), maxBytes }] }],
        });
        return entriesFrom(responses[0]?.partitions[0] ?? { messages: [] }, offset);
      },
      signal,
    );
  }

  close(): void {
    this.#connection.close();
  }
}

/** A broker sends aborted messages too, with a list of where each aborted transaction begins. Its marker ends it. */
export function entriesFrom({ messages, abortedTransactions }: PartitionAnswer, from: number): Fetched {
  const toBegin = (abortedTransactions ?? []).toSorted(
    (a, b) => Number(a.firstOffset) - Number(b.firstOffset),
  );
  const aborting = new Set<string | undefined>();
  const entries: Entry[] = [];
  let end = from;
  for (const { offset: text, timestamp, value, isControlRecord, batchContext: batch } of messages) {
    const offset = Number(text);
    while (toBegin.length > 0 && Number(toBegin[0].firstOffset) <= offset)
      aborting.add(toBegin.shift()?.producerId);
    const aborted = batch?.inTransaction === true && aborting.has(batch.producerId);
    if (isControlRecord) aborting.delete(batch?.producerId);
    if (offset >= from) entries.push({ offset, timestamp, value, visible: !isControlRecord && !aborted });
    end = Math.max(end, 1 + (batch ? Number(batch.firstOffset) + batch.lastOffsetDelta : offset));
  }
  return { entries, end };
}
