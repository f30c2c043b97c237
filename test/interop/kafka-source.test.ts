import { join } from 'node:path';
import { afterAll, expect, test, vi } from 'vitest';
import { from, fromSource, openTable } from '../../dist/index.js';
import { kafkaSource } from '../../dist/kafka/index.js';
import { lakesink, start } from '../support/command.js';
import { literal, sql } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';
import { startCluster, startProxy } from './kafka-cluster.js';

const [cluster, three] = await Promise.all([startCluster(), startCluster(3)]);
afterAll(() => Promise.all([cluster.stop(), three.stop()]));

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const messages = (from, to) => range(from, to).map((id) => `{"id":${id}}`);

/** A topic, a table, and a stream from one to the other that runs until it has caught up. */
function pipeline(of = cluster, address = undefined) {
  const { topic, url } = of.newTopic(address);
  const path = join(scratch(), 'table');
  const warnings = [];
  const onEpoch = (epoch) => warnings.push(...epoch.warnings);
  const select = (what) => sql(`select ${what} from ${literal(`${path}/**/*.parquet`)} order by id`);
  return {
    topic,
    url,
    path,
    warnings,
    select,
    produce: (...rest) => of.produce(topic, ...rest),
    ids: async () => (await select('id::int id')).map(({ id }) => id),
    land: ({ options, source = url, write = {}, ...rest } = {}) =>
      fromSource(kafkaSource(source, { options }))
        .writeTo(path)
        .options(write)
        .stream({ id: 'feed', once: true, onEpoch, ...rest }),
  };
}

test('lands every partition of three brokers, in every compression, and a second run only what is new', async () => {
  const { produce, land, ids } = pipeline(three);
  expect(await land()).toMatchObject({ numOutputRows: 0 });
  await Promise.all(
    ['gzip', 'snappy', 'lz4', 'zstd'].map((codec, partition) =>
      produce(partition, messages(8000 * partition, 8000 * (partition + 1)), '-z', codec),
    ),
  );
  expect(await land({ everyRows: 7000 })).toMatchObject({ numOutputRows: 32_000, numEpochs: 5 });
  expect(await land()).toMatchObject({ numOutputRows: 0, numEpochs: 0 });
  await produce(2, messages(32_000, 32_005));
  expect(await land()).toMatchObject({ numOutputRows: 5 });
  expect(await ids()).toEqual(range(0, 32_005));
});

test('infers exact types, and then follows the table', async () => {
  const { produce, land, select } = pipeline();
  await produce(0, [
    '{"id":9007199254740993,"price":12345678901234567890.123456789,"at":"2024-01-02T03:04:05.000006Z"}',
  ]);
  await land();
  await produce(1, ['{\n "id": 1,\n "price": 2\n}|'], '-D', '|\\n');
  await land();
  expect(await select('id, price, "at"::varchar "at"')).toEqual([
    { id: '1', price: '2.000000000', at: null },
    { id: '9007199254740993', price: '12345678901234567890.123456789', at: '2024-01-02 03:04:05.000006+00' },
  ]);
});

test('a tombstone gives no row, and is counted', async () => {
  const { produce, land, ids } = pipeline();
  await produce(0, ['a:{"id":0}', 'a:', 'b:{"id":1}', 'b:'], '-K:', '-Z');
  const onEpoch = vi.fn();
  await land({ onEpoch });
  expect(onEpoch.mock.calls[0][0].metrics).toMatchObject({ numOutputRows: 2, numTombstones: 2 });
  expect(await ids()).toEqual([0, 1]);
});

test.each([
  ['{"id":', 'MALFORMED_INPUT'],
  ['[1]', 'MALFORMED_INPUT'],
  ['{"id":1.5}', 'INVALID_VALUE'],
  ['{"id":1,"new":2}', 'SCHEMA_MISMATCH'],
])('the message %s is an error that names its place, unless it is to be skipped', async (bad, code) => {
  const { topic, path, produce, land, ids, warnings } = pipeline();
  await from([{ id: 0 }], { schema: 'id int' })
    .writeTo(path)
    .create();
  await produce(3, ['{"id":1}', bad, '{"id":2}']);
  const place = `topic ${topic}, partition 3, offset 1`;
  await expect(land()).rejects.toMatchObject({ code, message: expect.stringContaining(place) });
  expect(await ids()).toEqual([0]);
  await land({ options: { skipBadMessages: true } });
  expect(await ids()).toEqual([0, 1, 2]);
  expect(warnings).toEqual([expect.stringContaining(`Skipped ${place}`)]);
});

test('a new key becomes a column with mergeSchema', async () => {
  const { path, produce, land } = pipeline();
  await from([], { schema: 'id int, old string' }).writeTo(path).create();
  await produce(0, ['{"id":1,"new":true}']);
  await land({ write: { mergeSchema: true } });
  expect(await (await openTable(path)).scan().toArray()).toEqual([{ id: 1, old: null, new: true }]);
});

test('a partition that is added later is read from its start, and one that goes is an error', async () => {
  const proxy = await startProxy(cluster);
  const { produce, land, ids } = pipeline(cluster, proxy.address);
  await Promise.all([produce(0, messages(0, 3)), produce(3, messages(3, 6))]);
  proxy.numPartitions = 2;
  const stop = new AbortController();
  const onEpoch = ({ epochId }) =>
    epochId === 0 ? Object.assign(proxy, { numPartitions: 4 }) : stop.abort();
  expect(await land({ once: false, every: 10, signal: stop.signal, onEpoch })).toMatchObject({
    numEpochs: 2,
  });
  expect(await ids()).toEqual(range(0, 6));
  proxy.numPartitions = 3;
  await expect(land()).rejects.toThrow('had 4 partitions and has 3');
  proxy.noTopics = true;
  await expect(land()).rejects.toMatchObject({ code: 'INPUT_NOT_FOUND' });
});

test('offsets that the broker has dropped are an error, until the loss is accepted', async () => {
  const { topic, produce, land, ids, warnings } = pipeline();
  await produce(0, ['{"id":0,"pad":""}']);
  await land();
  // The mock keeps 5 MB of each partition.
  await produce(
    0,
    range(1, 71).map((id) => JSON.stringify({ id, pad: 'x'.repeat(100_000) })),
  );
  const [{ offset: oldest }] = await cluster.consume(topic);
  const loss = `dropped offsets 1 to ${oldest - 1} of topic ${topic}, partition 0`;
  await expect(land()).rejects.toThrow(loss);
  expect(await ids()).toEqual([0]);
  await land({ options: { failOnDataLoss: false } });
  expect(await ids()).toEqual([0, ...range(oldest, 71)]);
  expect(warnings).toEqual([expect.stringContaining(loss)]);
});

test('a topic made anew is an error, with fewer messages, as many, or more', async () => {
  const { topic, produce, land, ids } = pipeline();
  await produce(0, messages(0, 2));
  await land();
  const anew = await startCluster();
  try {
    for (const id of [10, 11, 12]) {
      await anew.produce(topic, 0, messages(id, id + 1));
      await expect(land({ source: `kafka://${anew.brokers}/${topic}` })).rejects.toThrow('made anew');
    }
  } finally {
    await anew.stop();
  }
  expect(await ids()).toEqual([0, 1]);
});

test('the command lands each message once, though it is killed again and again', async () => {
  const { url, path, produce, ids } = pipeline();
  const words = ['stream', url, '--to', path, '--id', 'feed'];
  const version = () =>
    openTable(path).then(
      async (table) => (await table.info()).version,
      () => 0,
    );
  for (const round of range(0, 4)) {
    await Promise.all(
      range(0, 4).map((partition) =>
        produce(partition, messages(4000 * round + 1000 * partition, 4000 * round + 1000 * (partition + 1))),
      ),
    );
    const before = await version();
    const { child, ended } = start([...words, '--input-option', 'maxEpochBytes=20KB']);
    await vi
      .waitUntil(async () => (await version()) > before + round, { interval: 3 + 7 * round, timeout: 20_000 })
      .finally(() => child.kill('SIGKILL'));
    expect(await ended).toMatchObject({ signal: 'SIGKILL' });
  }
  const last = await lakesink([...words, '--once', '--json']);
  expect(JSON.parse(last.stdout).numOutputRows).toBeGreaterThan(0);
  expect(await ids()).toEqual(range(0, 16_000));
});
