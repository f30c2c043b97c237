// Tables in a real MinIO. What they hold is checked by pyarrow and deltalake, which read the bucket themselves.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect, promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { from, fromFiles, openCatalog, openTable, recoverTable } from '../../dist/index.js';
import { storageFor } from '../../src/storage/storage-for.js';
import { eventually, launch, PASSWORD, startCluster } from '../bullmq/cluster.js';
import { COMMAND, lakesink, start } from '../support/command.js';
import { scratch } from '../support/scratch.js';
import { PYTHON } from './install-python.js';
import { type Minio, startMinio } from './minio.js';

let minio: Minio;
beforeAll(async () => {
  minio = await startMinio();
});
afterAll(() => minio?.stop());

const SCHEMA = 'id int, kind string';
const KINDS = ['a b', 'c+d%', 'é/f'];
const range = (start, end) => Array.from({ length: end - start }, (_, index) => start + index);
const rowsOf = (ids) => ids.map((id) => ({ id, kind: KINDS[id % 3] }));
const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);
const newUrl = () => `s3://lake/${randomUUID()}/t`;
const access = ({ storageOptions } = minio) => ({ storageOptions });
const flagsFor = ({ storageOptions } = minio) =>
  Object.entries(storageOptions).flatMap((pair) => ['--storage-option', pair.join('=')]);
/** A child has only the variables that it is given, so it cannot reach any store but the test's. */
const only = (env = {}) => ({
  env: { PATH: process.env.PATH, HOME: scratch(), AWS_EC2_METADATA_DISABLED: 'true', ...env },
});
const writerOf = (url, ids, through = minio) =>
  from(rowsOf(ids), { schema: SCHEMA }).writeTo(url, access(through));
const create = (url, format, ids, through = minio) =>
  writerOf(url, ids, through).using(format).partitionedBy('kind').create();
const scanned = async (url, through = minio) =>
  byId(await (await openTable(url, access(through))).scan().toArray());

async function keysUnder(url) {
  const { objects } = await storageFor(url, access()).listAll(`${url}/`);
  return objects.map((object) => object.url.slice(url.length + 1));
}

async function startProxy(fault = undefined) {
  const proxy = await minio.proxy({ fault });
  onTestFinished(proxy.stop);
  return proxy;
}

function csvOf(ids) {
  const path = join(scratch(), 'rows.csv');
  writeFileSync(
    path,
    `id,kind\n${rowsOf(ids)
      .map(({ id, kind }) => `${id},${kind}\n`)
      .join('')}`,
  );
  return path;
}

const READER = `
import json, os, sys, pyarrow.dataset, pyarrow.fs
url, format = sys.argv[1:]
if format == "delta":
    import deltalake
    rows = deltalake.DeltaTable(url, storage_options={"allow_http": "true"}).to_pyarrow_table(engine="datafusion")
else:
    env = os.environ
    s3 = pyarrow.fs.S3FileSystem(endpoint_override=env["AWS_ENDPOINT_URL"], region=env["AWS_REGION"],
        access_key=env["AWS_ACCESS_KEY_ID"], secret_key=env["AWS_SECRET_ACCESS_KEY"])
    rows = pyarrow.dataset.dataset(url[len("s3://"):], filesystem=s3, format=format, partitioning="hive").to_table()
print(json.dumps(rows.to_pylist()), flush=True)
os._exit(0)
`;

async function readByPeer(url, format) {
  const options = { ...only(minio.env), maxBuffer: 1 << 28 };
  return byId(JSON.parse((await promisify(execFile)(PYTHON, ['-c', READER, url, format], options)).stdout));
}

test.each(['parquet', 'csv', 'json', 'orc', 'delta'])(
  'every operation works on a %s table',
  async (format) => {
    const url = newUrl();
    const holds = async (ids, at = url) => expect(await scanned(at)).toEqual(rowsOf(ids));
    await create(url, format, range(0, 6));
    await expect(writerOf(url, [9]).create()).rejects.toMatchObject({ code: 'TABLE_EXISTS' });
    const { version } = await writerOf(url, range(6, 12)).append({ id: 'second' });
    expect(await writerOf(url, range(6, 12)).append({ id: 'second' })).toMatchObject({ alreadyDone: true });
    await holds(range(0, 12));
    await writerOf(url, [12]).overwritePartitions();
    await writerOf(url, [13]).overwrite("kind = 'c+d%'");
    await holds([2, 5, 8, 11, 12, 13]);

    const table = await openTable(url, access());
    await table.merge(rowsOf([13, 14]), { on: ['id'] });
    await table.update({ set: 'id = 17', where: 'id = 2' });
    await table.delete('id < 9');
    await holds([11, 12, 13, 14, 17]);
    await writerOf(url, [20]).overwriteAll();
    await holds([20]);
    await table.restore(version);
    expect(await table.compact()).toMatchObject({ removed: { numFiles: 6 }, added: { numFiles: 3 } });
    await table.setProperties({ owner: 'sales' });
    await table.vacuum();
    expect(await table.history()).toHaveLength(11);
    expect(await table.info()).toMatchObject({ numRows: 12, numFiles: 3, properties: { owner: 'sales' } });
    expect(await table.verify()).toMatchObject({ problems: [] });
    expect(await table.recover()).toMatchObject({ numClearedJobs: 0, numLiveJobs: 0 });
    expect(await readByPeer(url, format)).toEqual(rowsOf(range(0, 12)));

    await table.rename(`${url}2`);
    expect(await keysUnder(url)).toEqual([]);
    await holds(range(0, 12), `${url}2`);
    await writerOf(`${url}2`, [1]).using(format).replace();
    await holds([1], `${url}2`);
    await (await openTable(`${url}2`, access())).drop();
    expect(await keysUnder(`${url}2`)).toEqual([]);
  },
);

test('a catalog lists its tables, and one is renamed and converted to Delta', async () => {
  const root = newUrl();
  const catalog = await openCatalog(root, access());
  await from(rowsOf([1, 2]), { schema: SCHEMA })
    .writeTo('orders', { catalog })
    .partitionedBy('kind')
    .create();
  expect(await catalog.tableNames()).toEqual(['orders']);
  await catalog.renameTable('orders', 'sales');
  expect(await readByPeer(`${root}/sales`, 'parquet')).toEqual(rowsOf([1, 2]));
  await (await catalog.openTable('sales')).convert('delta');
  await writerOf(`${root}/sales`, [3]).append();
  expect(await readByPeer(`${root}/sales`, 'delta')).toEqual(rowsOf([1, 2, 3]));
});

test('files in a bucket are inputs, and a prefix is followed', async () => {
  const [inbox, copy, streamed] = [newUrl(), newUrl(), newUrl()];
  const arrive = (name, ids) => storageFor(inbox, access()).put(`${inbox}/${name}`, readFileSync(csvOf(ids)));
  const follow = () =>
    fromFiles(inbox, access()).writeTo(streamed, access()).stream({ id: 'inbox', once: true });
  await arrive('a 1.csv', [1, 2]);
  await follow();
  await arrive('b+2.csv', [3]);
  await follow();
  await fromFiles(`${inbox}/b*.csv`, access()).writeTo(copy, access()).create();
  expect(await readByPeer(streamed, 'parquet')).toEqual(rowsOf([1, 2, 3]));
  expect(await readByPeer(copy, 'parquet')).toEqual(rowsOf([3]));
});

describe.each(['parquet', 'delta'])('a %s table', (format) => {
  const write = (input, url, ...more) => [
    'write',
    input,
    '--to',
    url,
    '--format',
    format,
    '--partition-by',
    'kind',
    ...more,
  ];
  const isCommit = ({ method, url }) =>
    method === 'PUT' && /\/(_delta_log|_lakesink\/log)\/\d+\.(json|commit)$/.test(url);

  test("is written on threads, which have only their driver's keys", async () => {
    const [url, ids] = [newUrl(), range(0, 100_000)];
    const words = write(csvOf(ids), url, '--workers', '2', '--cluster-by', 'kind', ...flagsFor());
    expect(await lakesink(words, only())).toMatchObject({ code: 0, stderr: '' });
    expect(await lakesink(write(url, `${url}2`, '--workers', '2', ...flagsFor()), only())).toMatchObject({
      code: 0,
      stderr: '',
    });
    expect(await readByPeer(`${url}2`, format)).toEqual(rowsOf(ids));
  });

  test('is shuffled by workers that may write to no disk, and Redis sees no secret', async () => {
    const [url, ids] = [newUrl(), range(0, 3000)];
    const cluster = await startCluster();
    const words = ['worker', '--redis', cluster.url, '--concurrency', '2', '--root', `${url}2`];
    const home = scratch();
    await launch(process.execPath, [COMMAND, ...words], {
      cwd: home,
      ...only((await minio.user('s3:*')).env),
    }).says(/Working for/);
    const address = ['-h', '127.0.0.1', '-p', new URL(cluster.url).port];
    const monitor = launch('redis-cli', [...address, 'monitor'], only({ REDISCLI_AUTH: PASSWORD }));
    await monitor.says(/OK/);
    await create(url, format, ids);
    const run = (to, through) =>
      lakesink(write(url, to, '--cluster-by', 'kind', '--redis', cluster.url, ...flagsFor(through)), only());

    expect(await run(`${url}2`, minio)).toMatchObject({ code: 0, stderr: '' });
    expect(await readByPeer(`${url}2`, format)).toEqual(rowsOf(ids));
    expect((await keysUnder(`${url}2`)).filter((key) => key.startsWith('_temporary'))).toEqual([]);
    expect(readdirSync(home)).toEqual([]);

    // Tasks are serialized, and then written in base64.
    const blobs = monitor.output().match(/[\w+/]{200,}/g);
    const seen = [
      monitor.output(),
      ...blobs.map((blob) => Buffer.from(blob, 'base64').toString('latin1')),
    ].join();
    expect(seen).toContain(minio.endpoint);
    expect(seen).not.toContain(minio.storageOptions.secretAccessKey);

    expect((await run(`${url}22`, minio)).stderr).toContain('it writes only under');
    expect(await keysUnder(`${url}22`)).toEqual([]);
    const other = await startProxy();
    expect((await run(`${url}3`, other)).stderr).toContain('sends its credentials only to');
    expect(other.requests.filter(({ headers }) => headers['x-amz-security-token'])).toEqual([]);
  });

  test('takes each id once from rival processes that also race to create it', async () => {
    const url = newUrl();
    const append = (id) =>
      lakesink(write(csvOf([id]), url, '--mode', 'append', '--id', `load-${id}`), only(minio.env));
    const ended = await Promise.all([0, 1, 2, 3, 0, 1].map(append));
    for (const result of ended) expect(result).toMatchObject({ code: 0, stderr: '' });
    await Promise.all(range(4, 16).map((id) => writerOf(url, [id]).append()));
    expect(await readByPeer(url, format)).toEqual(rowsOf(range(0, 16)));
  });

  test.each([
    ['sends a file', ({ method, url }) => method === 'PUT' && url.includes('.parquet'), false],
    ['has committed', isCommit, true],
  ])('is whole after a writer is killed as it %s', async (_, isMoment, hasLanded) => {
    const url = newUrl();
    await create(url, format, [0]);
    // The store acts on the chosen request, and the writer dies before it can send another.
    let hasCome = false;
    const proxy = await startProxy((request) => {
      // A job that has said that it is committing, and has not, is left alone for ten minutes.
      if (!hasLanded && request.url.endsWith('committing.mark')) return 'stall';
      if (hasCome) return writer.child.kill('SIGKILL') && 'stall';
      hasCome = isMoment(request);
      return hasCome ? 'dropReply' : undefined;
    });
    const words = write(csvOf(range(1, 7)), url, '--mode', 'append', '--id', 'load');
    const writer = start(words, only(proxy.env));
    expect(await writer.ended).toMatchObject({ signal: 'SIGKILL' });
    const expected = rowsOf(range(0, hasLanded ? 7 : 1));
    // A Hive commit is read only once its uploads have been completed.
    expect(await scanned(url)).toEqual(format === 'delta' ? expected : rowsOf([0]));

    await recoverTable(url, access());
    expect(await readByPeer(url, format)).toEqual(expected);
    await eventually(async () => {
      await recoverTable(url, access());
      expect((await keysUnder(url)).filter((key) => key.startsWith('_temporary'))).toEqual([]);
    });
    for (const request of proxy.requests.filter(({ url }) => url.includes('.parquet')))
      expect(
        await storageFor(url, access()).store.listUploads(
          `s3:/${decodeURIComponent(request.url.split('?')[0])}`,
        ),
      ).toEqual([]);
    expect(await lakesink(words, only(minio.env))).toMatchObject({ code: 0 });
    expect(await scanned(url)).toEqual(rowsOf(range(0, 7)));
  });

  test('gets each change once when the first reply to every request that writes is lost', async () => {
    const url = newUrl();
    const seen = new Set();
    const proxy = await startProxy(({ method, url }) => {
      const isNew = seen.size < seen.add(`${method} ${url}`).size;
      if (isNew && method !== 'GET' && method !== 'HEAD') return 'dropReply';
      return isNew && seen.size % 5 === 0 ? 'slowDown' : undefined;
    });
    await create(url, format, range(0, 6), proxy);
    await writerOf(url, range(6, 12), proxy).append();
    const table = await openTable(url, access(proxy));
    await table.delete('id < 2');
    expect(proxy.requests.filter(isCommit).length).toBeGreaterThanOrEqual(3);
    expect(await table.history()).toHaveLength(3);
    expect(await table.verify()).toMatchObject({ problems: [] });
    expect(await readByPeer(url, format)).toEqual(rowsOf(range(2, 12)));
  });

  test('is refused on a store that ignores conditional writes', async () => {
    const url = newUrl();
    const proxy = await startProxy(
      ({ headers }) => headers['if-none-match'] && { status: 200, headers: { etag: '"e"' } },
    );
    await expect(create(url, format, [1], proxy)).rejects.toThrow('ignores conditional writes');
    expect(await keysUnder(url)).toEqual([]);
  });

  test('needs the permissions that the manual lists, and fewer to be read', async () => {
    const url = newUrl();
    const toRead = ['s3:GetObject', 's3:ListBucket'];
    const toWrite = [
      's3:PutObject',
      's3:DeleteObject',
      's3:AbortMultipartUpload',
      's3:ListBucketMultipartUploads',
    ];
    const [reader, writer] = [await minio.user(...toRead), await minio.user(...toRead, ...toWrite)];
    await create(url, format, [1, 2, 3], writer);
    await (await openTable(url, access(writer))).delete('id = 3');
    const before = await keysUnder(url);
    expect(await scanned(url, reader)).toEqual(rowsOf([1, 2]));
    for (const command of ['info', 'history', 'verify'])
      expect(await lakesink([command, url], only(reader.env))).toMatchObject({ code: 0, stderr: '' });
    await expect(writerOf(url, [4], reader).append()).rejects.toThrow(/permission was denied.*s3:PutObject/);
    expect(await keysUnder(url)).toEqual(before);
  });
});

test('a worker whose only root is in a bucket spills to its temporary directory, and clears it', async () => {
  const [url, ids, temporary] = [newUrl(), range(0, 1_500_000), scratch()];
  const cluster = await startCluster();
  const changes = [];
  const watcher = watch(temporary, (_, name) => changes.push(name));
  onTestFinished(() => watcher.close());
  const words = [COMMAND, 'worker', '--redis', cluster.url, '--concurrency', '1', '--root', url];
  await launch(process.execPath, words, only({ ...minio.env, TMPDIR: temporary })).says(/Working for/);
  const flags = ['--partition-by', 'bucket(200, id)', '--memory', '16MB', '--redis', cluster.url];
  const result = await lakesink(['write', csvOf(ids), '--to', url, ...flags], only(minio.env));
  expect(result).toMatchObject({ code: 0, stderr: '' });
  expect(await (await openTable(url, access())).info()).toMatchObject({ numRows: ids.length });
  expect(changes).not.toEqual([]);
  expect(readdirSync(temporary)).toEqual([]);
});

test('a program loads the client only for s3://, and ends without closing it', async () => {
  const [hooks, program] = [join(scratch(), 'hooks.mjs'), join(scratch(), 'program.mjs')];
  writeFileSync(
    hooks,
    `import { writeSync } from 'node:fs';
    export function load(url, context, next) {
      if (/s3-requests|aws-sdk/.test(url)) writeSync(1, url.split('/').pop() + ' ');
      return next(url, context);
    }`,
  );
  writeFileSync(
    program,
    `(await import('node:module')).register(${JSON.stringify(pathToFileURL(hooks))});
    const { from } = await import(${JSON.stringify(new URL('../../dist/index.js', import.meta.url))});
    await from([{ id: 1 }]).writeTo(process.argv[2]).create();
    setTimeout(() => console.log('kept alive'), 5000).unref();`,
  );
  const outputFor = async (table) =>
    (await promisify(execFile)(process.execPath, [program, table], only(minio.env))).stdout;
  expect(await outputFor(join(scratch(), 't'))).toBe('');
  expect(await outputFor(newUrl())).toBe('s3-requests.js ');
});

test('printing a table, a catalog or a writer shows no secret', async () => {
  const url = newUrl();
  await create(url, 'parquet', [1]);
  const table = await openTable(url, access());
  const printed = [
    table,
    table.scan(),
    writerOf(url, [2]),
    fromFiles(url, access()),
    await openCatalog(newUrl(), access()),
  ];
  expect(inspect(printed, { depth: 20 })).not.toContain(minio.storageOptions.secretAccessKey);
});

test('the command repeats no secret from a flag that it cannot read', async () => {
  for (const flag of ['hush', 'secret_access_key:hush=', 'endpoint=http://me:hush@127.0.0.1']) {
    const { code, stderr } = await lakesink(['info', newUrl(), '--storage-option', flag], only(minio.env));
    expect(code).toBe(2);
    expect(stderr).not.toContain('hush');
  }
});
