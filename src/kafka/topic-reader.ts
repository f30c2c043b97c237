import type { Cluster } from 'kafkajs';
import { LakesinkError } from '../index.js';
import type { ClientSettings } from './client-settings.js';
import { Connection, partitionsOf } from './connection.js';
import { BRIEF_RETRIES } from './faults.js';
import type { Fetched, FetchRequest } from './fetch.js';

/** A partition's offsets, from `start` up to `end`. No open transaction lies before `end`. */
export interface Extent {
  readonly start: number;
  readonly end: number;
}

/** Reads one topic by offsets, in no consumer group. */
export class TopicReader {
  readonly #connection: Connection;

  constructor(
    private readonly settings: ClientSettings,
    readonly topic: string,
  ) {
    this.#connection = new Connection(settings);
  }

  /** The extent of each partition, in order. */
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

  /**
   * About `maxBytes` from an offset on, which must lie before the partition's end. An answer with no batches says
   * nothing about what the offset holds, so it is asked for again. The result is empty only if the answers stay so.
   */
  fetch(partition: number, offset: number, maxBytes: number, signal: AbortSignal): Promise<Fetched> {
    const { topic } = this;
    return this.#connection.run(
      `read offset ${offset} of partition ${partition} of the topic ${topic}`,
      async (cluster) => {
        const { retries } = this.settings;
        for (let numEmpty = 0; ; numEmpty++) {
          const fetched = await this.#fetchWithinQuota(cluster, { topic, partition, offset, maxBytes });
          if (fetched.end > offset || numEmpty >= Math.min(retries, BRIEF_RETRIES)) return fetched;
          await this.#connection.pause(numEmpty);
        }
      },
      signal,
    );
  }

  close(): void {
    this.#connection.close();
  }

  /** The client waits between these fetches for as long as the broker tells it to. */
  async #fetchWithinQuota(cluster: Cluster, request: FetchRequest): Promise<Fetched> {
    const { fetchFrom } = await import('./fetch.js');
    const { topic, partition, offset } = request;
    await cluster.addTargetTopic(topic);
    const [nodeId] = Object.keys(cluster.findLeaderForPartitions(topic, [partition]));
    const broker = await cluster.findBroker({ nodeId });
    const { clientId, requestTimeout, retries } = this.settings;
    const began = performance.now();
    // A broker refuses an answer whole if it would pass the quota, so a smaller one gets through sooner.
    for (let { maxBytes } = request, numRefusals = 0; ; maxBytes = Math.ceil(maxBytes / 2)) {
      const fetched = await fetchFrom(broker, { ...request, maxBytes });
      if (fetched.end > offset || !fetched.throttled) return fetched;
      if (++numRefusals > retries && performance.now() - began > requestTimeout * (retries + 1))
        throw new LakesinkError(
          'LIMIT_EXCEEDED',
          `The broker's quota keeps holding back offset ${offset} of topic ${topic}, partition ${partition}. ` +
            `Nothing was skipped. Raise consumer_byte_rate for the client ${clientId}, so that a whole batch fits.`,
        );
    }
  }
}
