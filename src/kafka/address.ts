import { LakesinkError } from '../index.js';

/** Where a cluster is, and perhaps one of its topics. It holds no secret, so it may be printed. */
export interface Address {
  /** Each as `host:port`. */
  readonly brokers: readonly string[];
  readonly topic?: string;
}

const DEFAULT_PORT = 9092;

/** Reads `kafka://host:port,host:port/topic`. An error never repeats the text, which may hold a password. */
export function parseAddress(url: string | URL): Address {
  const text = String(url);
  if (/[@?]/.test(text)) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'A kafka:// address takes no user, password or query. Give them as options, such as kafka.sasl.username.',
    );
  }
  const [, hosts, topic] = /^kafka:\/\/([^/]+)(?:\/([^/]+)?\/?)?$/i.exec(text) ?? badAddress();
  return {
    brokers: hosts.split(',').map(parseBroker),
    topic: topic && checkTopic(topic, 'INVALID_ARGUMENT'),
  };
}

export function formatAddress({ brokers, topic }: Address): string {
  return `kafka://${brokers.join(',')}${topic ? `/${topic}` : ''}`;
}

/** Throws unless Kafka allows the name. */
export function checkTopic(topic: string, code: 'INVALID_ARGUMENT' | 'INVALID_VALUE'): string {
  if (/^(?!\.\.?$)[\w.-]{1,249}$/.test(topic)) return topic;
  throw new LakesinkError(
    code,
    `${JSON.stringify(topic)} cannot name a topic. Use up to 249 letters, digits, dots, dashes and underscores.`,
  );
}

function parseBroker(text: string): string {
  const [, host, port = DEFAULT_PORT] = /^([\w.-]+)(?::(\d{1,5}))?$/.exec(text) ?? badAddress();
  return Number(port) > 0 && Number(port) < 65536 ? `${host}:${Number(port)}` : badAddress();
}

function badAddress(): never {
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    'Cannot read the Kafka address. Give one such as kafka://localhost:9092/events, with commas between brokers.',
  );
}
