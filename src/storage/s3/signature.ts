// AWS Signature Version 4, as S3 uses it.
import { createHash, createHmac } from 'node:crypto';
import type { Keys } from './settings.js';

/** A request as it goes on the wire. Header names are in lower case, and `host` is among them. */
export interface WireRequest {
  readonly method: string;
  readonly path: string;
  readonly query: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: Uint8Array;
}

const EMPTY_HASH = sha256('');
let lastKey: { secret: string; scope: string; key: Uint8Array | string } | undefined;

/** The request with its signature. A body is covered by its signed `content-md5`, so it is not hashed a second time. */
export function sign(request: WireRequest, keys: Keys, region: string, now = new Date()): WireRequest {
  const time = now.toISOString().replace(/[-:]|\.\d+/g, '');
  const scope = `${time.slice(0, 8)}/${region}/s3/aws4_request`;
  const payload = request.body?.length ? 'UNSIGNED-PAYLOAD' : EMPTY_HASH;
  const headers: Record<string, string> = {
    ...request.headers,
    'x-amz-content-sha256': payload,
    'x-amz-date': time,
  };
  if (keys.sessionToken) headers['x-amz-security-token'] = keys.sessionToken;
  const names = Object.keys(headers).sort();
  const lines = names.map((name) => `${name}:${headers[name]}\n`).join('');
  const canonical = [request.method, request.path, request.query, lines, names.join(';'), payload].join('\n');
  const signature = createHmac('sha256', signingKey(keys.secretAccessKey, scope))
    .update(`AWS4-HMAC-SHA256\n${time}\n${scope}\n${sha256(canonical)}`)
    .digest('hex');
  headers.authorization = `AWS4-HMAC-SHA256 Credential=${keys.accessKeyId}/${scope}, SignedHeaders=${names.join(';')}, Signature=${signature}`;
  return { ...request, headers };
}

/** A path with all but letters, digits, `-._~` and its slashes percent-encoded. */
export function encodePath(path: string): string {
  return encode(path).replaceAll('%2F', '/');
}

/** A query in the order and the spelling that are signed. */
export function encodeQuery(query: Readonly<Record<string, string | number | undefined>>): string {
  return Object.keys(query)
    .sort()
    .flatMap((name) => (query[name] === undefined ? [] : `${name}=${encode(String(query[name]))}`))
    .join('&');
}

function encode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (c) => `%${c.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

function signingKey(secret: string, scope: string): Uint8Array | string {
  if (lastKey?.secret !== secret || lastKey.scope !== scope) {
    let key: Uint8Array | string = `AWS4${secret}`;
    for (const part of scope.split('/')) key = createHmac('sha256', key).update(part).digest();
    lastKey = { secret, scope, key };
  }
  return lastKey.key;
}

function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}
