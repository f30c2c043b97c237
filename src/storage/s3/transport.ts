import { readFileSync } from 'node:fs';
import http, { type IncomingHttpHeaders } from 'node:http';
import https from 'node:https';
import { LakesinkError, messageOf } from '../../errors.js';
import { StoreError } from '../objects/object-store.js';
import { systemCode } from '../system-error.js';
import type { Connection } from './settings.js';
import type { WireRequest } from './signature.js';

export interface Reply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

/** Amazon closes a connection that has been idle for about 20 seconds. */
const IDLE_MS = 15_000;
const MAX_CONNECTIONS = 128;
const NEVER_SENT = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN'];

/** Sends requests over connections that are kept open. One that is idle does not keep the process alive. */
export class Transport {
  readonly #protocol: typeof http | typeof https;
  readonly #agent: http.Agent;

  constructor({ endpoint, caBundle }: Connection) {
    this.#protocol = endpoint?.startsWith('http:') ? http : https;
    this.#agent = new this.#protocol.Agent({
      keepAlive: true,
      timeout: IDLE_MS,
      maxSockets: MAX_CONNECTIONS,
      ca: caBundle && readCertificates(caBundle),
    });
  }

  /** Gives any reply that arrives whole, whatever its status. It gives up after `timeoutMs` of silence. */
  send({ method, path, query, headers, body }: WireRequest, timeoutMs: number): Promise<Reply> {
    const [, hostname, port] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(headers.host) ?? [];
    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => reject(connectionError(error, headers.host));
      const target = { hostname, port, path: query ? `${path}?${query}` : path };
      const request = this.#protocol.request({
        ...target,
        method,
        headers,
        agent: this.#agent,
        timeout: timeoutMs,
      });
      request.on('error', fail);
      request.on('timeout', () => {
        fail(new Error(`it was silent for ${timeoutMs / 1000} s`));
        request.destroy();
      });
      request.on('response', (response) => {
        // MinIO drops the connection after this status without saying so, which would fail the next request on it.
        if (response.statusCode === 412) {
          resolve({ status: 412, headers: response.headers, body: Buffer.alloc(0) });
          request.destroy();
        }
        const chunks: Buffer[] = [];
        response.on('data', (chunk) => chunks.push(chunk));
        response.on('error', fail);
        response.on('end', () => {
          resolve({
            status: response.statusCode ?? 0,
            headers: response.headers,
            body: Buffer.concat(chunks),
          });
          // A store may refuse a request without reading the rest of its body.
          if (!request.writableFinished) request.destroy();
        });
      });
      request.end(body);
    });
  }
}

function connectionError(error: unknown, host: string): Error {
  const code = systemCode(error) ?? '';
  const reason = messageOf(error).split('\n')[0] || code;
  if (/CERT|SIGNATURE|^EPROTO$|^ERR_SSL_WRONG/.test(code)) {
    return new LakesinkError(
      'IO_ERROR',
      `Could not make a secure connection to ${host}: ${reason}. Check whether the endpoint is http:// or https://. ` +
        'To trust a certificate of your own, set AWS_CA_BUNDLE.',
    );
  }
  return NEVER_SENT.includes(code)
    ? new StoreError('EBUSY', `nothing answers at ${host} (${reason}). Check the endpoint and the region`)
    : new StoreError('EIO', `no whole answer came from ${host} (${reason})`);
}

function readCertificates(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new LakesinkError('INVALID_ARGUMENT', `Could not read the CA bundle: ${messageOf(error)}.`);
  }
}
