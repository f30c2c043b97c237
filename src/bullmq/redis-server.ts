import { isIP } from 'node:net';
import type { Redis, RedisOptions } from 'ioredis';
import { LakesinkError, messageOf } from '../errors.js';
import { systemCode } from '../storage/system-error.js';
import { BEAT_MS, PATIENCE_MS } from './protocol.js';

const CONNECT_MS = 4000;

type Address = Pick<RedisOptions, 'host' | 'port' | 'db' | 'username' | 'password' | 'tls'>;

/** Where Redis is. The password stays in here: every error from Redis goes through `explain`. */
export class RedisServer {
  /** The URL without its user and password. */
  readonly name: string;
  readonly #address: Address;

  constructor(url: unknown) {
    this.#address = parseAddress(url);
    const { host = '', port, db, tls } = this.#address;
    this.name = `redis${tls ? 's' : ''}://${host.includes(':') ? `[${host}]` : host}:${port}${db ? `/${db}` : ''}`;
  }

  /** For a connection whose commands wait, however long, for Redis to come back. */
  lastingOptions(): Address & { maxRetriesPerRequest: null; retryStrategy: () => number } {
    return { ...this.#address, maxRetriesPerRequest: null, retryStrategy: () => BEAT_MS };
  }

  /** Fails soon if Redis cannot be reached now. Once it is lost, a `lasting` connection is made again; any other ends. */
  async connect({ ioredis }: Packages, lasting: boolean): Promise<Redis> {
    const redis = new ioredis.Redis({
      ...this.lastingOptions(),
      ...(!lasting && { retryStrategy: () => null }),
      lazyConnect: true,
      socketTimeout: PATIENCE_MS,
      disconnectTimeout: 0,
    });
    let timer: NodeJS.Timeout | undefined;
    try {
      await new Promise((resolve, reject) => {
        timer = setTimeout(reject, CONNECT_MS, new Error(`no answer in ${CONNECT_MS / 1000} s`));
        redis.on('error', reject); // It stays, as a later error with no listener would be printed whole.
        redis.connect().then(resolve, reject);
      });
      return redis;
    } catch (error) {
      redis.disconnect();
      throw this.explain(error, 'Could not connect to');
    } finally {
      clearTimeout(timer);
    }
  }

  /** `what` is a verb, such as "Lost". The cause is copied, since ioredis's errors hold the password. */
  explain(error: unknown, what: string): LakesinkError {
    if (error instanceof LakesinkError) return error;
    const code = systemCode(error);
    const { password } = this.#address;
    // Redis quotes the arguments of a command that it does not know, and may cut them short.
    const said = (messageOf(error) || `${code}`).replace(/, with args beginning with.*|\.$/s, '');
    const reason = password ? said.replaceAll(password, '***') : said;
    const hint = /WRONGPASS|NOAUTH|NOPERM/.test(said)
      ? 'Check the user and the password.'
      : 'Check that it is running, and that the URL is right.';
    return new LakesinkError('IO_ERROR', `${what} Redis at ${this.name}: ${reason}. ${hint}`, {
      cause: Object.assign(new Error(reason), { code }),
    });
  }
}

/** A URL that is refused is never shown, as nobody can tell which part of it is the password. */
function parseAddress(text: unknown): Address {
  const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : undefined;
  const [username, password] = [url?.username, url?.password].map(unescaped);
  const wellFormed = url && /^rediss?:$/.test(url.protocol) && /^\/?\d{0,9}$/.test(url.pathname);
  if (!wellFormed || !url.hostname || url.search || url.hash || username === null || password === null) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'The Redis URL must be redis://host:port, or rediss:// for TLS. A user and a password may stand ' +
        'before the host, with signs such as / # ? and % percent-encoded, and /number of a database after it.',
    );
  }
  const host = url.hostname.replace(/^\[|\]$/g, '');
  // A hosted Redis often shares its address, and is found by the server name. TLS allows no IP address as one.
  const tls = isIP(host) ? {} : { servername: host };
  return {
    host,
    port: Number(url.port || 6379),
    db: Number(url.pathname.slice(1)),
    username: username || undefined,
    password: password || process.env.LAKESINK_REDIS_PASSWORD || undefined,
    tls: url.protocol === 'rediss:' ? tls : undefined,
  };
}

function unescaped(text = ''): string | null {
  try {
    return decodeURIComponent(text);
  } catch {
    return null;
  }
}

/** The optional peers. The other files import only their types. */
export interface Packages {
  readonly bullmq: typeof import('bullmq');
  readonly ioredis: Pick<typeof import('ioredis'), 'Redis'>;
}

export async function loadPackages(): Promise<Packages> {
  try {
    return { ioredis: await import('ioredis'), bullmq: await import('bullmq') };
  } catch (error) {
    if (systemCode(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new LakesinkError(
      'MISSING_PACKAGE',
      'Redis needs the packages bullmq and ioredis. Install them beside lakesink: ' +
        'npm install bullmq@6 ioredis@6',
      { cause: error },
    );
  }
}
