import { connect, isIP, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import type { Cluster, ISocketFactoryArgs } from 'kafkajs';
import { LakesinkError } from '../index.js';
import type { ClientSettings } from './client-settings.js';
import { explain, retriesAfter } from './faults.js';
import { loadClient, stopIdleTimers } from './load-client.js';

/**
 * A cluster, reached through the client's brokers and not through its producer or consumer. The consumer
 * would join a group and skip dropped offsets unasked, and the producer's retry can leave messages out.
 */
export class Connection {
  #cluster?: Promise<Cluster>;
  readonly #sockets = new Set<Socket>();
  readonly #closing = new AbortController();

  /** `everReached` says that the cluster has already answered another connection of the same write. */
  constructor(
    private readonly settings: ClientSettings,
    private everReached = false,
  ) {}

  /**
   * Does some work, and after a fault that may pass does it again on new sockets. A cluster that has never
   * answered is not waited for, since its address is most likely wrong. One call must end before the next.
   */
  async run<T>(what: string, work: (cluster: Cluster) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const stop = (): void => this.close();
    signal?.addEventListener('abort', stop);
    try {
      signal?.throwIfAborted();
      return await this.#retry(work);
    } catch (cause) {
      if (signal?.aborted) throw new LakesinkError('ABORTED', `Interrupted, and did not ${what}.`, { cause });
      throw explain(cause, what, this.settings);
    } finally {
      signal?.removeEventListener('abort', stop);
    }
  }

  /** Fails whatever is under way, and all later work. */
  close(): void {
    this.#closing.abort();
    this.#hangUp();
  }

  /** Waits before another try, longer for each one that has failed. Closing ends the wait. */
  pause(failures: number): Promise<void> {
    return sleep(Math.min(100 * 2 ** failures, 5000), undefined, { signal: this.#closing.signal });
  }

  async #retry<T>(work: (cluster: Cluster) => Promise<T>): Promise<T> {
    // The wait for a broker to come back must not use up the few tries for a topic that it does not know yet.
    const failuresByLimit = new Map<number, number>();
    for (;;) {
      try {
        this.#cluster ??= this.#open();
        return await work(await this.#cluster);
      } catch (error) {
        if (error instanceof LakesinkError) throw error;
        this.#hangUp();
        const limit = this.everReached ? retriesAfter(error, this.settings) : 0;
        const numAlike = failuresByLimit.get(limit) ?? 0;
        if (numAlike >= limit) throw error;
        failuresByLimit.set(limit, numAlike + 1);
        await this.pause(numAlike);
      }
    }
  }

  async #open(): Promise<Cluster> {
    const cluster = await this.#newCluster();
    stopIdleTimers(cluster);
    const { connectionTimeout, brokers } = this.settings;
    // The client's own limit ends once a socket is open, and something that is no broker may never answer.
    const silent = setTimeout(() => this.#hangUp('no answer in time'), connectionTimeout * brokers.length);
    await cluster.connect().finally(() => clearTimeout(silent));
    this.everReached = true;
    return cluster;
  }

  /** The client hands its Cluster only to a consumer's assigners. This consumer is never started. */
  async #newCluster(): Promise<Cluster> {
    const { Kafka, PartitionAssigners, logLevel } = await loadClient();
    const { brokers, retries: _, allowAutoTopicCreation, ...config } = this.settings;
    const kafka = new Kafka({
      ...config,
      brokers: [...brokers],
      logLevel: logLevel.NOTHING,
      // Just enough for the client to try each broker of the address once.
      retry: { retries: brokers.length - 1, initialRetryTime: 10, maxRetryTime: 10 },
      socketFactory: (target) => this.#dial(target),
    });
    return new Promise((resolve) => {
      kafka.consumer({
        groupId: 'unused',
        allowAutoTopicCreation,
        partitionAssigners: [
          (parts) => {
            resolve(parts.cluster);
            return PartitionAssigners.roundRobin(parts);
          },
        ],
      });
    });
  }

  /** The sockets are ours, because the client's `disconnect` waits for answers that may never come. */
  #dial({ host, port, ssl, onConnect }: ISocketFactoryArgs): Socket {
    this.#closing.signal.throwIfAborted();
    const socket = ssl
      ? connectTls({ host, port, servername: isIP(host) ? undefined : host, ...ssl }, onConnect)
      : connect({ host, port }, onConnect);
    this.#sockets.add(socket);
    socket.once('close', () => this.#sockets.delete(socket));
    return socket.setNoDelay(true).setKeepAlive(true, 60_000);
  }

  #hangUp(reason = 'the connection was closed'): void {
    this.#cluster = undefined;
    for (const socket of this.#sockets) socket.destroy(new Error(reason));
  }
}

/** The partitions of a topic, by the metadata that the cluster holds or now fetches. */
export async function partitionsOf(cluster: Cluster, topic: string): Promise<Partitions> {
  await cluster.addTargetTopic(topic);
  return cluster.findTopicPartitionMetadata(topic).toSorted((a, b) => a.partitionId - b.partitionId);
}

export type Partitions = ReturnType<Cluster['findTopicPartitionMetadata']>;
