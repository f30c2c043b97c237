import { type ErrorCode, LakesinkError } from '../index.js';
import type { ClientSettings } from './client-settings.js';

/** What the client adds to its errors. `type` is the name of an error in Kafka's protocol. */
interface ClientError extends Error {
  readonly type?: string;
  readonly retriable?: boolean;
}

const TOO_LARGE: [ErrorCode, string] = [
  'LIMIT_EXCEEDED',
  "Raise the topic's max.message.bytes, or lower the option kafka.batchBytes.",
];

const ADVICE: Readonly<Record<string, [ErrorCode, string]>> = {
  UNKNOWN_TOPIC_OR_PARTITION: ['TABLE_NOT_FOUND', 'There is no such topic. Check its name, or create it.'],
  TOPIC_AUTHORIZATION_FAILED: ['IO_ERROR', "Check the user's rights to the topic."],
  OFFSET_OUT_OF_RANGE: ['SOURCE_FAILED', 'The broker dropped it just now. The next run says what is gone.'],
  MESSAGE_TOO_LARGE: TOO_LARGE,
  RECORD_LIST_TOO_LARGE: TOO_LARGE,
  KafkaJSSASLAuthenticationError: ['IO_ERROR', 'Check the kafka.sasl options.'],
};

/** Enough for about 6 s. A topic that is being created is there by then, and a misspelled one is not waited for long. */
export const BRIEF_RETRIES = 6;

/** How often a request that failed in this way is worth trying again. */
export function retriesAfter(error: unknown, { retries }: ClientSettings): number {
  const { retriable, type, name, message } = rootOf(error);
  if (type === 'UNKNOWN_TOPIC_OR_PARTITION') return Math.min(retries, BRIEF_RETRIES);
  // The client calls a connection that breaks during a login a failed login, and keeps only the text of the cause.
  const loginCutOff =
    name === 'KafkaJSSASLAuthenticationError' &&
    /Connection error|Closed connection|Not connected/.test(message);
  return retriable === true || loginCutOff ? retries : 0;
}

/** The error for a user. `what` is, say, "send to the topic events". */
export function explain(error: unknown, what: string, { brokers }: ClientSettings): LakesinkError {
  if (error instanceof LakesinkError) return error;
  const cause = rootOf(error);
  const otherwise = cause.type
    ? ''
    : 'Check the address, that the broker is up, and whether it needs TLS or SASL.';
  const [code, advice] = ADVICE[cause.type ?? cause.name] ?? ['IO_ERROR', otherwise];
  const reason = cause.message.replace(/[.:]?\s*$/, '');
  return new LakesinkError(code, `Cannot ${what} at ${brokers.join(',')}: ${reason}. ${advice}`.trim(), {
    cause,
  });
}

/** The client wraps an error once for each layer that gave up on it. */
function rootOf(error: unknown): ClientError {
  if (!(error instanceof Error)) return new Error(String(error));
  return error.cause instanceof Error ? rootOf(error.cause) : error;
}
