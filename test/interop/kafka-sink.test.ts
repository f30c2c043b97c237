import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { from, fromFiles } from '../../dist/index.js';
import { kafkaTable } from '../../dist/kafka/index.js';
import { connectorChecks } from '../../dist/testing/index.js';
import { lakesink } from '../support/command.js';
import { freePorts } from '../support/network.js';
import { scratch } from '../support/scratch.js';
import { startBroker } from './kafka-broker.js';
import { startProxy, startThreeMockBrokers } from './kafka-stand-ins.js';

const broker = await startBroker();
afterAll(() => broker.stop());

const payloads = async (topic) => (await broker.consume(topic)).map(({ payload }) => payload);
const numbered = (count) => Array.from({ length: count }, (_, index) => ({ value: `message ${index}` }));
const valuesOf = (rows) => rows.map(({ value }) => value);

function fileOf(name, text) {
  const path = join(scratch(), name);
  writeFileSync(path, text);
  return path;
}

describe('the contract', () => {
  const checks = connectorChecks({
    guarantees: ['portable', 'streaming'],
    async create() {
      const { topic, url } = await broker.newTopic();
      return {
        load: () => kafkaTable(url),
        read: async () => (await payloads(topic)).map((value) => ({ value })),
      };
    },
  });
  for (const { name, run } of checks) test(name, run);
});

test('sends values, keys, topics, partitions, headers and tombstones', async () => {
  const [first, second] = [await broker.newTopic(), await broker.newTopic()];
  const headers = [
    { key: 'h', value: '1' },
    { key: 'h', value: '2' },
    { key: '__proto__', value: '' },
  ];
  await from([
    { value: 'é😀', key: Buffer.from('k'), topic: null, partition: 2, headers },
    { value: null, key: Buffer.from('gone'), topic: null, partition: 2, headers: null },
    { value: 'elsewhere', key: null, topic: second.topic, partition: 3, headers: [] },
  ])
    .writeTo(kafkaTable(first.url))
    .append();
  expect(await broker.consume(first.topic)).toMatchObject([
    { partition: 2, key: 'k', payload: 'é😀', headers: ['h', '1', 'h', '2', '__proto__', ''] },
    { partition: 2, key: 'gone', payload: null },
  ]);
  expect(await broker.consume(second.topic)).toMatchObject([
    { partition: 3, key: null, payload: 'elsewhere' },
  ]);
});

test.each([
  ['Kafka', () => broker],
  ['three mock brokers', startThreeMockBrokers],
])("puts a key where Java's partitioner does, in order, on %s", async (_, start) => {
  const cluster = await start();
  const [ours, theirs] = [await cluster.newTopic(), await cluster.newTopic()];
  const rows = numbered(400).map((row, index) => ({ ...row, key: `key ${index % 40}` }));
  await from(rows).writeTo(kafkaTable(ours.url)).option('kafka.batchBytes', '2KB').append();
  const lines = rows.map(({ key, value }) => `${key}:${value}`);
  await cluster.produce(theirs.topic, -1, lines, '-K:', '-X', 'partitioner=murmur2_random');
  const placed = async ({ topic }) =>
    (await cluster.consume(topic))
      .map(({ partition, offset, payload }) => `${partition} ${offset} ${payload}`)
      .sort();
  expect(await placed(ours)).toEqual(await placed(theirs));
  expect(await placed(ours)).toHaveLength(400);
});

test.each(['gzip', 'snappy', 'zstd'])('compresses with %s', async (compression) => {
  const { topic, url } = await broker.newTopic();
  await from(numbered(500)).writeTo(kafkaTable(url)).options({ compression }).append();
  expect(await payloads(topic)).toEqual(valuesOf(numbered(500)));
});

test('the command sends each row as exact JSON, with no mode given', async () => {
  const { topic, url } = await broker.newTopic();
  const input = 'id,price,note\n9007199254740993,12345678901234567890.123456789,"two\nlines"\n';
  const result = await lakesink(['write', '-', '--to', url, '--option', 'keyColumn=id'], { input });
  expect(result).toMatchObject({ code: 0, stdout: `Wrote 1 row to ${url}.\n`, stderr: '' });
  expect(await broker.consume(topic)).toMatchObject([
    {
      key: '9007199254740993',
      payload: '{"id":9007199254740993,"price":12345678901234567890.123456789,"note":"two\\nlines"}',
    },
  ]);
});

test('a file goes out on threads, once, even when a late row changes a type', async () => {
  const { topic, url } = await broker.newTopic();
  const ids = Array.from({ length: 40_000 }, (_, id) => (id === 17_000 ? 'late' : String(id)));
  const path = fileOf('ids.jsonl', ids.map((id) => `{"id":${id === 'late' ? '"late"' : id}}\n`).join(''));
  await fromFiles(path)
    .writeTo(kafkaTable(url, { format: 'json' }))
    .append({ workers: 2 });
  expect((await payloads(topic)).sort()).toEqual(ids.map((id) => `{"id":"${id}"}`).sort());
});

test('a stream sends each epoch', async () => {
  const { topic, url } = await broker.newTopic();
  async function* rows() {
    yield* numbered(30);
  }
  await from(rows()).writeTo(kafkaTable(url)).stream({ id: 'feed', everyRows: 10 });
  expect((await payloads(topic)).sort()).toEqual(valuesOf(numbered(30)).sort());
});

test('a dry run sends nothing, and a partition that is not there is refused', async () => {
  const { topic, url } = await broker.newTopic();
  expect(await from(numbered(3)).writeTo(kafkaTable(url)).append({ dryRun: true })).toMatchObject({
    numOutputRows: 3,
  });
  await expect(
    from([{ value: 'x', partition: 4 }])
      .writeTo(kafkaTable(url))
      .append(),
  ).rejects.toThrow('partitions 0 to 3');
  expect(await payloads(topic)).toEqual([]);
});

describe('when the broker fails', () => {
  async function behindProxy() {
    const proxy = await startProxy(broker);
    return { proxy, ...(await broker.newTopic({ address: proxy.address })) };
  }

  test('a lost answer and a moved leader are tried again, with one send in flight', async () => {
    const { proxy, topic, url } = await behindProxy();
    const faults = [0, 'hang up', 0, 6];
    proxy.onProduce = () => faults.shift();
    await from(numbered(1000))
      .writeTo(kafkaTable(url))
      .option('kafka.batchBytes', '2KB')
      .append({ maxAttempts: 1 });
    const sent = await payloads(topic);
    expect(new Set(sent)).toEqual(new Set(valuesOf(numbered(1000))));
    expect(sent.length).toBeGreaterThan(1000);
    expect(proxy.mostInFlight).toBe(1);
  });

  test('a refusal of the last send fails the write, which says that rows may be out', async () => {
    const { url } = await broker.newTopic({ settings: { 'max.message.bytes': 100 } });
    await expect(from(numbered(20)).writeTo(kafkaTable(url)).append()).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringMatching(/max\.message\.bytes.*Some rows may have reached/),
    });
  });

  test('a missing topic is named', async () => {
    const writer = from(numbered(1)).writeTo(kafkaTable(`kafka://${broker.brokers}/missing`));
    await expect(writer.append()).rejects.toMatchObject({
      code: 'TABLE_NOT_FOUND',
      message: expect.stringMatching(/missing .* no such topic. Check its name, or create it.$/),
    });
  });

  test('a server that never answers is given up on', async () => {
    const { proxy, url } = await behindProxy();
    proxy.silent = true;
    const writer = from(numbered(1)).writeTo(kafkaTable(url)).option('kafka.connectionTimeout', 200);
    await expect(writer.append()).rejects.toThrow('no answer in time');
  });

  test('a broker that is down, or has no SASL, is named, and the password is not', async () => {
    const [unused] = await freePorts(1);
    for (const brokers of [`127.0.0.1:${unused}`, broker.brokers]) {
      const sasl = ['--option', 'kafka.sasl.username=ann', '--option', 'kafka.sasl.password=hunter2'];
      const result = await lakesink(['write', '-', '--to', `kafka://${brokers}/t`, '--json', ...sasl], {
        input: 'a\n1\n',
      });
      expect(result).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(`Cannot reach the topic t at ${brokers}`),
      });
      expect(result.stdout + result.stderr).not.toContain('hunter2');
    }
  });

  test('TLS needs a certificate that is trusted', async () => {
    const { topic, url } = await broker.newTopic({ address: broker.addresses.TLS });
    const writer = from(numbered(1)).writeTo(kafkaTable(url));
    await expect(writer.option('kafka.ssl', true).append()).rejects.toThrow('self-signed');
    await writer.option('kafka.ssl.ca', broker.cert).append();
    expect(await payloads(topic)).toEqual(['message 0']);
  });
});
