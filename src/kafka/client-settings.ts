import type { ConnectionOptions } from 'node:tls';
import type { SASLOptions } from 'kafkajs';
import type { Options } from '../connector.js';
import { LakesinkError } from '../index.js';

/** How to reach a cluster, as plain data. It holds secrets, so it is never printed. */
export interface ClientSettings {
  readonly brokers: readonly string[];
  readonly clientId: string;
  readonly connectionTimeout: number;
  readonly requestTimeout: number;
  readonly retries: number;
  readonly allowAutoTopicCreation: boolean;
  readonly ssl?: ConnectionOptions;
  readonly sasl?: SASLOptions;
}

/** Enough for about a minute, in which a broker can restart. */
const DEFAULT_RETRIES = 16;

const TLS_TEXTS = ['ca', 'cert', 'key', 'passphrase', 'servername'];
const TLS_OPTIONS = [...TLS_TEXTS, 'rejectUnauthorized'].map((name) => `kafka.ssl.${name}`);
const SASL_OPTIONS = ['mechanism', 'username', 'password'].map((name) => `kafka.sasl.${name}`);

/** The options that both the sink and the source take. */
export const CLIENT_OPTIONS = [
  'kafka.clientId',
  'kafka.connectionTimeout',
  'kafka.requestTimeout',
  'kafka.retries',
  'kafka.ssl',
  ...TLS_OPTIONS,
  ...SASL_OPTIONS,
];

export function clientSettings(brokers: readonly string[], options: Options): ClientSettings {
  return {
    brokers,
    clientId: options.get('kafka.clientId') ?? 'lakesink',
    connectionTimeout: options.integer('kafka.connectionTimeout', 1) ?? 5000,
    requestTimeout: options.integer('kafka.requestTimeout', 1) ?? 30_000,
    retries: options.integer('kafka.retries') ?? DEFAULT_RETRIES,
    allowAutoTopicCreation: options.boolean('kafka.allowAutoTopicCreation') ?? false,
    ssl: tlsOf(options),
    sasl: saslOf(options),
  };
}

function tlsOf(options: Options): ConnectionOptions | undefined {
  const implied = TLS_OPTIONS.some((name) => options.get(name) !== undefined);
  if (!(options.boolean('kafka.ssl') ?? implied)) return undefined;
  const tls: Record<string, string> = {};
  for (const name of TLS_TEXTS) {
    const text = options.get(`kafka.ssl.${name}`);
    if (text === undefined) continue;
    if (['ca', 'cert', 'key'].includes(name) && !text.includes('-----BEGIN')) {
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        `The option kafka.ssl.${name} takes the PEM text itself, and not a file's name.`,
      );
    }
    tls[name] = text;
  }
  return { ...tls, rejectUnauthorized: options.boolean('kafka.ssl.rejectUnauthorized') ?? true };
}

function saslOf(options: Options): SASLOptions | undefined {
  if (SASL_OPTIONS.every((name) => options.get(name) === undefined)) return undefined;
  const mechanism = options.choice('kafka.sasl.mechanism', ['plain', 'scram-sha-256', 'scram-sha-512']);
  const username = options.get('kafka.sasl.username');
  const password = options.get('kafka.sasl.password') ?? process.env.LAKESINK_KAFKA_PASSWORD;
  if (username !== undefined && password !== undefined)
    return { mechanism: mechanism ?? 'plain', username, password };
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    'SASL needs the option kafka.sasl.username, and either kafka.sasl.password or the variable LAKESINK_KAFKA_PASSWORD.',
  );
}
