import type kafkajs from 'kafkajs';
import type { Cluster } from 'kafkajs';
import { LakesinkError } from '../index.js';
import { addCodecs } from './compression.js';

export type KafkaJs = typeof kafkajs;

/** Loads the optional peer, with the codecs that it lacks. */
export async function loadClient(): Promise<KafkaJs> {
  const { default: client } = await import('kafkajs').catch((cause) => {
    if (cause?.code !== 'ERR_MODULE_NOT_FOUND') throw cause;
    const message = 'Kafka needs the package kafkajs. Install it beside lakesink: npm install kafkajs@2.2.4';
    throw new LakesinkError('MISSING_PACKAGE', message, { cause });
  });
  addCodecs(client.CompressionCodecs);
  return client;
}

/** The parts of the client's cluster that its types leave out. */
interface ClusterInternals {
  connectionPoolBuilder: {
    build(target?: object): Promise<{
      pool: { requestQueue: { pending: unknown[]; scheduleCheckPendingRequests(): void } }[];
    }>;
  };
}

/**
 * After each answer the client sets a timer to look for requests that wait, even if none does. Its delay is then
 * negative, which Node.js warns of, and it sets itself again every millisecond. This lets a cluster's connections
 * set it only while a request waits. The program's own use of KafkaJS is left as it is.
 */
export function stopIdleTimers(cluster: Cluster): void {
  const builder = (cluster as Cluster & ClusterInternals).connectionPoolBuilder;
  const { build } = builder;
  builder.build = async (target) => {
    const connections = await build(target);
    for (const { requestQueue: queue } of connections.pool) {
      const schedule = queue.scheduleCheckPendingRequests.bind(queue);
      queue.scheduleCheckPendingRequests = () => {
        if (queue.pending.length > 0) schedule();
      };
    }
    return connections;
  };
}
