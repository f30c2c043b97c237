import { createHash } from 'node:crypto';
import { LakesinkError } from '../../errors.js';
import { StoreError } from '../objects/object-store.js';
import { areSame, type CredentialSource } from './credentials.js';
import { Refusal } from './refusal.js';
import { type Connection, REGION } from './settings.js';
import { encodePath, encodeQuery, sign, type WireRequest } from './signature.js';
import { type Reply, Transport } from './transport.js';

export interface S3Request {
  readonly method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE';
  readonly url: string;
  /** For messages: what is done to `url`, and the IAM action that allows it. */
  readonly purpose: readonly [verb: string, permission: string];
  /** The request goes to the bucket, and `url` is only a prefix in it. */
  readonly isForBucket?: boolean;
  readonly query?: Readonly<Record<string, string | number | undefined>>;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Uint8Array;
  /** The root element of a good reply. S3 may say 200, and then send an error or stop short. */
  readonly result?: string;
  /** The store may work for a long time before it answers. */
  readonly isSlow?: boolean;
  /** A status that is given to the caller, and not thrown. */
  readonly tolerated?: number;
}

const DEFAULT_REGION = 'us-east-1';
const SLOW_FACTOR = 4;

/**
 * Addresses, signs and sends requests to S3, and throws an error for each refusal. A request is sent a second time
 * only if the store turned it down unread, for its region or its expired keys.
 */
export class S3Client {
  readonly #transport: Transport;
  readonly #endpoint?: URL;
  readonly #credentials: CredentialSource;
  /** What the store has said of its buckets, if no region was given. */
  readonly #regions = new Map<string, string>();

  constructor(
    private readonly connection: Connection,
    credentials: CredentialSource,
  ) {
    this.#transport = new Transport(connection);
    this.#endpoint = connection.endpoint === undefined ? undefined : new URL(connection.endpoint);
    this.#credentials = credentials;
  }

  async send(request: S3Request, resendsLeft = 2): Promise<Reply> {
    const { bucket } = splitUrl(request.url);
    const keys = await this.#credentials();
    const region = this.connection.region ?? this.#regions.get(bucket) ?? DEFAULT_REGION;
    const wire = this.#address(request, region);
    const timeoutMs = this.connection.timeoutMs * (request.isSlow ? SLOW_FACTOR : 1);
    const reply = await this.#transport.send(keys ? sign(wire, keys, region) : wire, timeoutMs);
    const [verb, permission] = request.purpose;
    const asked = {
      action: `${verb} ${request.url}`,
      permission,
      bucket,
      host: wire.headers.host,
      region,
      keys,
    };
    if (reply.status === request.tolerated || isSuccess(reply, request)) return reply;

    const refusal = new Refusal(reply);
    if (request.method === 'HEAD' && [301, 307, 400, 403].includes(reply.status)) {
      // A reply to HEAD has no body in which to say why, so ask in a way that has.
      await this.send({ ...request, method: 'GET', headers: { range: 'bytes=0-0' }, tolerated: 416 });
      if (resendsLeft > 0) return this.send(request, resendsLeft - 1);
    }
    if (resendsLeft > 0) {
      const mended = refusal.isForExpiredKeys
        ? !areSame(keys, await this.#credentials(keys))
        : this.#learnRegion(bucket, region, refusal);
      if (mended) return this.send(request, resendsLeft - 1);
    }
    if (reply.status < 300 && !refusal.code)
      throw new StoreError('EIO', `${asked.host} did not answer as S3 does when asked to ${asked.action}`);
    throw refusal.toError(asked, request.headers?.['if-none-match'] !== undefined);
  }

  #learnRegion(bucket: string, used: string, refusal: Refusal): boolean {
    const { region = '' } = refusal;
    if (this.connection.region !== undefined || !refusal.isForRegion(used) || !REGION.test(region))
      return false;
    this.#regions.set(bucket, region);
    return true;
  }

  #address({ method, url, isForBucket, query = {}, headers, body }: S3Request, region: string): WireRequest {
    const { bucket, key } = splitUrl(url);
    // Without a key, a PUT or a DELETE would act on the bucket itself.
    if (!isForBucket && key === '')
      throw new LakesinkError('INVALID_ARGUMENT', `${url} is a bucket, where an object was expected.`);
    const host = this.#endpoint?.host ?? `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
    const base = this.#endpoint?.pathname.replace(/\/$/, '') ?? '';
    // A name with a dot would not match the store's certificate.
    const isInHost = !this.connection.forcePathStyle && /^[a-z\d-]+$/.test(bucket);
    return {
      method,
      path: `${base}${isInHost ? '' : `/${bucket}`}/${isForBucket ? '' : encodePath(key)}`,
      query: encodeQuery(query),
      headers: {
        ...headers,
        host: isInHost ? `${bucket}.${host}` : host,
        ...(body && { 'content-md5': createHash('md5').update(body).digest('base64') }),
      },
      body,
    };
  }
}

export function splitUrl(url: string): { bucket: string; key: string } {
  const [, bucket, key = ''] = /^s3:\/\/([a-z\d][\w.-]*)(?:\/(.*))?$/is.exec(url) ?? [];
  if (bucket) return { bucket, key };
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    "An s3:// URL starts with a bucket's name, as in s3://bucket/key.",
  );
}

function isSuccess({ status, body }: Reply, { result }: S3Request): boolean {
  return status >= 200 && status < 300 && (result === undefined || body.includes(`</${result}>`));
}
