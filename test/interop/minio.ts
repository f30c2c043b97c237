// A real MinIO on the loopback address, and a proxy that misbehaves in front of it.
import { execFileSync, spawn } from 'node:child_process';
import { createHash, createHmac } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const REGION = 'eu-west-1';
const ROOT = { accessKeyId: 'lakesink-test', secretAccessKey: 'a-secret-of-the-test-server' };

export type Minio = Awaited<ReturnType<typeof startMinio>>;
export type FaultyProxy = Awaited<ReturnType<typeof startProxy>>;

/** How a client reaches `endpoint`: as lakesink's `storageOptions`, and as variables for a child process. */
function accessTo(endpoint, keys = ROOT) {
  return {
    endpoint,
    storageOptions: { endpoint, region: REGION, ...keys },
    env: {
      AWS_ENDPOINT_URL: endpoint,
      AWS_ENDPOINT_URL_S3: endpoint,
      AWS_REGION: REGION,
      AWS_ACCESS_KEY_ID: keys.accessKeyId,
      AWS_SECRET_ACCESS_KEY: keys.secretAccessKey,
      ...(keys.sessionToken && { AWS_SESSION_TOKEN: keys.sessionToken }),
      AWS_EC2_METADATA_DISABLED: 'true',
    },
  };
}

/** Starts a MinIO that has one empty bucket, `lake`. */
export async function startMinio() {
  process.env.AWS_EC2_METADATA_DISABLED = 'true';
  const installer = join(import.meta.dirname, 'install-minio.js');
  const program = execFileSync(process.execPath, [installer], { encoding: 'utf8' }).trim();
  const directory = mkdtempSync(join(tmpdir(), 'lakesink-minio-'));
  const address = `127.0.0.1:${await freePort()}`;
  const endpoint = `http://${address}`;
  const server = spawn(program, ['server', '--quiet', '--address', address, join(directory, 'data')], {
    stdio: 'ignore',
    env: {
      PATH: process.env.PATH,
      HOME: directory,
      MINIO_ROOT_USER: ROOT.accessKeyId,
      MINIO_ROOT_PASSWORD: ROOT.secretAccessKey,
      MINIO_SITE_REGION: REGION,
      MINIO_UPDATE: 'off',
      MINIO_BROWSER: 'off',
      MINIO_CALLHOME_ENABLE: 'off',
    },
  });
  const ended = once(server, 'exit');
  const kill = () => server.kill('SIGKILL');
  process.once('exit', kill);
  const stop = async () => {
    kill();
    await ended;
    process.off('exit', kill);
    rmSync(directory, { recursive: true, force: true });
  };
  const createBucket = (name) => signedFetch(endpoint, 's3', 'PUT', `/${name}`);
  for (const deadline = Date.now() + 60_000; ; await sleep(100)) {
    const failure = await createBucket('lake').then(
      () => undefined,
      (error) => error,
    );
    if (!failure) break;
    if (Date.now() < deadline && server.exitCode === null) continue;
    await stop();
    throw new Error('MinIO did not start.', { cause: failure });
  }
  return {
    ...accessTo(endpoint),
    stop,
    createBucket,
    proxy: (options = {}) => startProxy(endpoint, options),
    /** Temporary keys that allow only these actions, such as `s3:GetObject`. */
    async user(...actions) {
      const statement = { Effect: 'Allow', Action: actions, Resource: ['arn:aws:s3:::*'] };
      const Policy = JSON.stringify({ Version: '2012-10-17', Statement: [statement] });
      const form = new URLSearchParams({ Action: 'AssumeRole', Version: '2011-06-15', Policy });
      const xml = await signedFetch(endpoint, 'sts', 'POST', '/', String(form));
      const [accessKeyId, secretAccessKey, sessionToken] = [
        'AccessKeyId',
        'SecretAccessKey',
        'SessionToken',
      ].map((name) => xml.match(`<${name}>(.*?)<`)[1]);
      return accessTo(endpoint, { accessKeyId, secretAccessKey, sessionToken });
    },
  };
}

/**
 * Passes requests on after `delayMs`, and lists them in `requests`. Set `fault` to a function of
 * `{ method, url, headers }`, which may be async, and gives one of these or nothing:
 * - 'dropRequest' or 'dropReply': the connection is cut before or after the store has acted.
 * - 'cutReply': half of the reply's body arrives.
 * - 'stall': nothing is passed on, and nothing is answered.
 * - 'corrupt': a bit of the request's body is flipped.
 * - 'slowDown': a 503, as S3 gives when it throttles.
 * - `{ status, headers, body }`: that reply, in place of the store's.
 */
export async function startProxy(target, { delayMs = 0, fault = undefined } = {}) {
  const proxy = { delayMs, fault, requests: [] };
  const serve = async (incoming, outgoing) => {
    const { method, url, headers } = incoming;
    const body = Buffer.concat(await incoming.toArray());
    proxy.requests.push({ method, url, headers });
    const chosen = await proxy.fault?.({ method, url, headers });
    if (proxy.delayMs > 0) await sleep(proxy.delayMs);
    if (chosen === 'stall') return;
    if (chosen === 'dropRequest') return outgoing.destroy();
    const canned = chosen === 'slowDown' ? errorReply(503, 'SlowDown') : chosen;
    if (canned?.status) return outgoing.writeHead(canned.status, canned.headers).end(canned.body);
    if (chosen === 'corrupt') body[0] ^= 1;
    const onward = request(target, { method, path: url, headers }).on('error', () => outgoing.destroy());
    const [reply] = await once(onward.end(body), 'response');
    const bytes = Buffer.concat(await reply.toArray());
    if (chosen === 'dropReply') return outgoing.destroy();
    outgoing.writeHead(reply.statusCode, reply.headers);
    if (chosen === 'cutReply') outgoing.write(bytes.subarray(0, bytes.length >> 1), () => outgoing.destroy());
    else outgoing.end(bytes);
  };
  const server = createServer((incoming, outgoing) =>
    serve(incoming, outgoing).catch(() => outgoing.destroy()),
  );
  server.keepAliveTimeout = 60_000;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = async () => {
    const closed = once(server.close(), 'close');
    server.closeAllConnections();
    await closed;
  };
  return Object.assign(proxy, accessTo(`http://127.0.0.1:${server.address().port}`), { stop });
}

export function errorReply(status, code, message = '') {
  return { status, body: `<Error><Code>${code}</Code><Message>${message}</Message></Error>` };
}

async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A request as the root user, for what lakesink's own client never does. */
async function signedFetch(endpoint, service, method, path, body = '') {
  const hash = (text) => createHash('sha256').update(text).digest('hex');
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const scope = [time.slice(0, 8), REGION, service, 'aws4_request'];
  const headers = { host: new URL(endpoint).host, 'x-amz-content-sha256': hash(body), 'x-amz-date': time };
  const names = Object.keys(headers).join(';');
  const lines = Object.entries(headers).map((header) => header.join(':'));
  const canonical = [method, path, '', ...lines, '', names, hash(body)].join('\n');
  const signature = [...scope, ['AWS4-HMAC-SHA256', time, scope.join('/'), hash(canonical)].join('\n')]
    .reduce((key, part) => createHmac('sha256', key).update(part).digest(), `AWS4${ROOT.secretAccessKey}`)
    .toString('hex');
  const authorization = `AWS4-HMAC-SHA256 Credential=${ROOT.accessKeyId}/${scope.join('/')}, SignedHeaders=${names}, Signature=${signature}`;
  const response = await fetch(endpoint + path, {
    method,
    body,
    headers: { ...headers, authorization, 'content-type': 'application/x-www-form-urlencoded' },
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${text}`);
  return text;
}
