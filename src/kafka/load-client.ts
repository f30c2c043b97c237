import type kafkajs from 'kafkajs';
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
