// The S3 client against a real MinIO. The proxy answers by itself only with faults that MinIO cannot be made to give.

import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import { inspect } from 'node:util';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Transport } from '../../src/storage/s3/transport.js';
import { sideBySide } from '../../src/storage/side-by-side.js';
import { storageFor } from '../../src/storage/storage-for.js';
import { readWholeFile } from '../../src/storage/whole-files.js';
import { errorReply, type FaultyProxy, type Minio, REGION, startMinio } from './minio.js';

let minio: Minio;
let proxy: FaultyProxy;
let home: string;
beforeAll(async () => {
  home = mkdtempSync(join(tmpdir(), 'lakesink-aws-'));
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
  process.env.AWS_CONFIG_FILE = join(home, 'config');
  process.env.AWS_SHARED_CREDENTIALS_FILE = join(home, 'credentials');
  minio = await startMinio();
  proxy = await minio.proxy();
  await reach(minio).put('s3://lake/hello', HELLO);
});
afterEach(() => {
  Object.assign(proxy, { fault: undefined, requests: [] });
  vi.useRealTimers();
  vi.unstubAllEnvs();
});
afterAll(async () => {
  await proxy?.stop();
  await minio?.stop();
  rmSync(home, { recursive: true });
});

const HELLO = Buffer.from('hello');
const reach = ({ storageOptions }, more = {}) =>
  storageFor('s3://lake', { storageOptions: { ...storageOptions, ...more } });
const textAt = async (storage, url) => Buffer.from(await readWholeFile(storage, url)).toString();
const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );
/** Gives each of these faults once, to the requests that match. */
function inject(matches, ...faults) {
  proxy.fault = (request) => (matches(request) ? faults.shift() : undefined);
  return faults;
}
const any = () => true;

describe('objects', () => {
  test.each(['a b', 'a+b', '100%', '%20', 'é/日本/😀', 'a&<>\'"=?#*(!)~', 'k=a%2Fb', 'tab\there'])(
    'the key %j is written, listed, copied, uploaded and deleted',
    async (name) => {
      const { store } = reach(minio);
      const url = `s3://lake/keys/${name}/${name}`;
      await store.put(url, HELLO);
      await store.copy(url, `${url}2`);
      const upload = { url: `${url}3`, id: await store.startUpload(`${url}3`) };
      const etag = await store.uploadPart(upload, 1, HELLO);
      expect(await store.listUploads(upload.url)).toEqual([upload.id]);
      expect(await store.listUploads(url)).toEqual([]);
      await store.completeUpload(upload, [etag]);
      const { objects } = await store.list(`s3://lake/keys/${name}/`, { after: url });
      expect(objects.map((object) => object.url)).toEqual([`${url}2`, `${url}3`]);
      expect(objects[1]).toMatchObject({ size: 5, etag: (await store.head(`${url}3`)).etag });
      expect((await store.list('s3://lake/keys/', { byDirectory: true })).directories).toContain(
        `s3://lake/keys/${name.split('/')[0]}/`,
      );
      expect(await textAt(reach(minio), `${url}2`)).toBe('hello');
      await store.delete(url);
      expect(await store.head(url)).toBeUndefined();
    },
  );

  test('a range may be empty or pass the end, and an object may be empty', async () => {
    const { store } = reach(minio);
    await store.put('s3://lake/empty', new Uint8Array());
    const read = async (key, start, end) => {
      const { bytes, info } = await store.get(`s3://lake/${key}`, { start, end });
      return [Buffer.from(bytes).toString(), info.size];
    };
    expect(await read('empty', 0, 10)).toEqual(['', 0]);
    expect(await read('hello', 1, 3)).toEqual(['el', 5]);
    expect(await read('hello', 2, 2)).toEqual(['', 5]);
    expect(await read('hello', 3, 99)).toEqual(['lo', 5]);
    expect(await read('hello', 5, 9)).toEqual(['', 5]);
  });

  test('a taken key, a replaced object and a missing object or upload each have their code', async () => {
    const { store } = reach(minio);
    const codeOf = async (promise) => (await failureOf(promise)).code;
    expect(await codeOf(store.put('s3://lake/hello', HELLO, { ifAbsent: true }))).toBe('EEXIST');
    expect(await codeOf(store.get('s3://lake/hello', { start: 0, end: 1, ifMatch: '"0"' }))).toBe('ESTALE');
    expect(await codeOf(store.get('s3://lake/none', { start: 0, end: 1 }))).toBe('ENOENT');
    expect(await codeOf(store.copy('s3://lake/none', 's3://lake/other'))).toBe('ENOENT');
    const upload = { url: 's3://lake/aborted', id: await store.startUpload('s3://lake/aborted') };
    const etag = await store.uploadPart(upload, 1, HELLO);
    expect(await codeOf(store.completeUpload(upload, [`"${'0'.repeat(32)}"`]))).toBe('ENOENT');
    await store.abortUpload(upload);
    expect(await codeOf(store.completeUpload(upload, [etag]))).toBe('ENOENT');
  });

  test('a file of several parts comes back as it was written', async () => {
    const bytes = randomBytes(17 << 20);
    const file = await reach(minio).create('s3://lake/large');
    await file.write(bytes);
    await file.close();
    expect(bytes.equals(await readWholeFile(reach(minio), 's3://lake/large'))).toBe(true);
  });

  test('a listing of over 1,000 keys is whole and in order', async () => {
    const storage = reach(minio);
    const urls = Array.from({ length: 1050 }, (_, index) => `s3://lake/many/a +${10_000 + index}`);
    await sideBySide(urls, (url) => storage.put(url, HELLO), 16);
    const { objects, nowMs } = await storage.listAll('s3://lake/many/', { after: urls[9] });
    expect(objects.map(({ url }) => url)).toEqual(urls.slice(10));
    expect(Math.abs(nowMs - Date.now())).toBeLessThan(60_000);
  });

  test('an object of over 5 GB is copied in parts that cover it', async () => {
    const size = 5 * 2 ** 30 + 1;
    proxy.fault = ({ method, url, headers }) => {
      if (method === 'HEAD') return { status: 200, headers: { 'content-length': size, etag: '"big"' } };
      if (headers['x-amz-copy-source-range'])
        return { status: 200, body: '<CopyPartResult><ETag>p</ETag></CopyPartResult>' };
      if (method === 'PUT') return errorReply(400, 'InvalidRequest');
      if (url.includes('uploadId'))
        return { status: 200, body: '<CompleteMultipartUploadResult></CompleteMultipartUploadResult>' };
    };
    await reach(proxy).store.copy('s3://lake/huge', 's3://lake/huge2');
    const ranges = proxy.requests.flatMap(({ headers }) => headers['x-amz-copy-source-range'] ?? []);
    expect(ranges).toHaveLength(6);
    expect(ranges).toEqual(expect.arrayContaining(['bytes=0-1073741823', 'bytes=5368709120-5368709120']));
    expect(proxy.requests.at(-1).method).toBe('POST');
  });
});

describe('passing faults', () => {
  test.each([
    'slowDown',
    'dropRequest',
    'dropReply',
    'stall',
    'corrupt',
    errorReply(500, 'InternalError'),
    errorReply(409, 'ConditionalRequestConflict'),
  ])('a conditional write succeeds after %j, and a rival loses', async (fault) => {
    const storage = reach(proxy, { timeout: '1s' });
    const url = `s3://lake/faults/${randomBytes(4).toString('hex')}`;
    const left = inject(any, fault);
    expect(await storage.createIfAbsent(url, HELLO)).toBe(true);
    expect(left).toEqual([]);
    expect(await storage.createIfAbsent(url, Buffer.from('rival'))).toBe(false);
    expect(await textAt(storage, url)).toBe('hello');
  });

  test('a read that is cut short is made again', async () => {
    const left = inject(any, 'cutReply', 'cutReply');
    expect(await textAt(reach(proxy), 's3://lake/hello')).toBe('hello');
    expect(left).toEqual([]);
  });

  test.each([errorReply(200, 'InternalError'), { status: 200, body: '  ' }])(
    'the reply %j is no success',
    async (reply) => {
      inject(any, reply, reply, reply);
      const { store } = reach(proxy);
      await expect(store.completeUpload({ url: 's3://lake/x', id: 'id' }, ['e'])).rejects.toMatchObject({
        code: 'EIO',
      });
      await expect(store.copy('s3://lake/hello', 's3://lake/x')).rejects.toMatchObject({ code: 'EIO' });
      await expect(store.list('s3://lake/', {})).rejects.toMatchObject({ code: 'EIO' });
    },
  );
});

describe('mistakes', () => {
  const operations = [
    (storage, bucket) => storage.stat(`s3://${bucket}/hello`),
    (storage, bucket) => storage.open(`s3://${bucket}/hello`),
    (storage, bucket) => storage.put(`s3://${bucket}/other`, HELLO),
  ];
  async function expectCause(storage, cause, bucket = 'lake') {
    for (const operation of operations) {
      const error = await failureOf(operation(storage, bucket));
      expect(error).toMatchObject({ code: 'IO_ERROR', message: expect.stringMatching(cause) });
      expect(inspect(error, { depth: 9 })).not.toMatch(/hush|a-secret/);
    }
  }

  test.each([
    [{ accessKeyId: 'nobody' }, /does not know the access key id/],
    [{ secretAccessKey: 'hush-hush' }, /secret access key is wrong/],
    [{ sessionToken: 'hush-hush' }, /session token is wrong or has expired/],
    [{ region: 'us-west-2' }, /is in the region eu-west-1, and not in us-west-2/],
    [{ anonymous: true }, /permission was denied\. Give credentials/],
  ])('%j is named as the cause', (options, cause) => expectCause(reach(minio, options), cause));

  test('a missing bucket is named', () => expectCause(reach(minio), /no bucket named pond/, 'pond'));

  test('a skewed clock is named', () => {
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_600_000 });
    return expectCause(reach(minio), /clock is 60 minutes ahead/);
  });

  test('a denied permission is named', async () => {
    const reader = reach(await minio.user('s3:GetObject'));
    expect(await textAt(reader, 's3://lake/hello')).toBe('hello');
    await expect(reader.put('s3://lake/x', HELLO)).rejects.toThrow('need s3:PutObject');
    await expect(reader.list('s3://lake')).rejects.toThrow('need s3:ListBucket');
  });

  test('a store that repeats the token does not get it into a message', () => {
    proxy.fault = () => errorReply(400, 'InvalidArgument', 'Bad token hush-hush.');
    return expectCause(reach(proxy, { sessionToken: 'hush-hush' }), /Bad token \*\*\*/);
  });

  test('https to a plain endpoint is named', () =>
    expectCause(reach(minio, { endpoint: minio.endpoint.replace('http', 'https') }), /secure connection/));

  test.each([
    [{ regoin: 'x' }, /no storage option "regoin".*region/],
    [{ endpoint: 'http://me:hush@127.0.0.1' }, /no user, password/],
    [{ AWS_REGION: 'other' }, /two different values/],
    [{ secretAccessKey: undefined }, /Give both/],
    [{ allow_http: 'false' }, /allowHttp is false/],
    [{ timeout: 'soon' }, /such as 30s/],
  ])('the options %j are refused', (options, message) => {
    expect(() => reach(minio, options)).toThrow(message);
    expect(() => reach(minio, options)).not.toThrow(/hush/);
  });
});

describe('set-up', () => {
  const hello = (storageOptions) => textAt(reach({ storageOptions }), 's3://lake/hello');

  test("variables, delta-rs's spellings and lakesink's own lead to one storage", async () => {
    const own = reach(minio);
    const { AWS_EC2_METADATA_DISABLED, ...variables } = minio.env;
    expect(reach({ storageOptions: variables }, { AWS_ALLOW_HTTP: 'true', conditional_put: 'etag' })).toBe(
      own,
    );
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
    expect(storageFor('s3://lake')).toBe(own);
  });

  test('a store behind TLS is trusted only with its certificate', async () => {
    const [key, cert] = [join(home, 'key.pem'), join(home, 'cert.pem')];
    const words = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
    execFileSync('openssl', [...words.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' });
    const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (socket) =>
      pipeline(socket, connect(new URL(minio.endpoint).port, '127.0.0.1'), socket, () => {}),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const options = { ...minio.storageOptions, endpoint: `https://127.0.0.1:${server.address().port}` };
    await expect(hello(options)).rejects.toThrow('AWS_CA_BUNDLE');
    expect(await hello({ ...options, caBundle: cert })).toBe('hello');
  });

  test('a bucket goes in the host on request, unless its name has a dot', async () => {
    // No name is looked up: the request is caught before it is sent.
    const send = vi
      .spyOn(Transport.prototype, 'send')
      .mockResolvedValue({ status: 204, headers: {}, body: HELLO });
    onTestFinished(() => send.mockRestore());
    const { store } = reach(minio, { endpoint: 'http://localhost:1', forcePathStyle: false });
    for (const bucket of ['lake', 'my.lake']) await store.delete(`s3://${bucket}/a b`);
    expect(send.mock.calls.map(([{ headers, path }]) => headers.host + path)).toEqual([
      'lake.localhost:1/a%20b',
      'localhost:1/my.lake/a%20b',
    ]);
  });

  test('with no region given, the store is asked', async () => {
    expect(await reach(minio, { region: undefined }).store.head('s3://lake/hello')).toMatchObject({
      size: 5,
    });
  });

  test('a profile gives the keys, the region and the endpoint, and may assume a role', async () => {
    const { accessKeyId, secretAccessKey } = minio.storageOptions;
    const place = `region = ${REGION}\nendpoint_url = ${proxy.endpoint}\n`;
    const role = 'role_arn = arn:aws:iam::123456789012:role/writer\nsource_profile = plain\n';
    vi.stubEnv('AWS_ENDPOINT_URL_STS', minio.endpoint);
    writeFileSync(join(home, 'config'), `[profile plain]\n${place}[profile role]\n${place}${role}`);
    writeFileSync(
      join(home, 'credentials'),
      `[plain]\naws_access_key_id = ${accessKeyId}\naws_secret_access_key = ${secretAccessKey}\n`,
    );
    expect(await hello({ profile: 'plain' })).toBe('hello');
    expect(proxy.requests.at(-1).headers['x-amz-security-token']).toBeUndefined();
    vi.stubEnv('AWS_PROFILE', 'role');
    expect(await hello({})).toBe('hello');
    expect(proxy.requests.at(-1).headers['x-amz-security-token']).toBeDefined();
  });

  test('keys are renewed before they expire, and when the store says that they have', async () => {
    const issue = async () => {
      const { accessKeyId, secretAccessKey, sessionToken } = (await minio.user('s3:*')).storageOptions;
      const keys = { AccessKeyId: accessKeyId, SecretAccessKey: secretAccessKey, SessionToken: sessionToken };
      writeFileSync(
        join(home, 'keys'),
        JSON.stringify({ Version: 1, ...keys, Expiration: new Date(Date.now() + 600_000) }),
      );
      return sessionToken;
    };
    const tokenUsed = async () => {
      expect(await hello({ endpoint: proxy.endpoint, region: REGION, profile: 'expiring' })).toBe('hello');
      return proxy.requests.at(-1).headers['x-amz-security-token'];
    };
    writeFileSync(
      join(home, 'config'),
      `[profile expiring]\ncredential_process = cat ${join(home, 'keys')}\n`,
    );
    const first = await issue();
    expect(await tokenUsed()).toBe(first);
    const second = await issue();
    expect(await tokenUsed()).toBe(first);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 360_000 });
    expect(await tokenUsed()).toBe(second);
    const third = await issue();
    inject(any, errorReply(400, 'ExpiredToken'));
    expect(await tokenUsed()).toBe(third);
  });

  test('with no credentials anywhere, the message says how to give some', async () => {
    await expect(hello({ endpoint: minio.endpoint, region: REGION })).rejects.toThrow(
      /Found no credentials.*AWS_PROFILE/,
    );
  });
});
