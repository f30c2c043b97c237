import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, expect, test, vi } from 'vitest';
import { from, openTable } from '../../dist/index.js';
import { lakesink, start } from '../support/command.js';
import { eventually, startBroker } from './kafka-broker.js';
import { messages, pipeline, range } from './kafka-pipeline.js';
import { emptied, startProxy, startThreeMockBrokers } from './kafka-stand-ins.js';

const broker = await startBroker();
afterAll(() => broker.stop());

test.each([
  ['Kafka', () => broker],
  ['three mock brokers', startThreeMockBrokers],
])(
  'lands every partition of %s, in every compression, and a second run only what is new',
  async (_, cluster) => {
    const { produce, land, ids } = await pipeline(await cluster());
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
  },
);

test('infers exact types, and then follows the table', async () => {
  const { produce, land, select } = await pipeline(broker);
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
  const { produce, land, ids } = await pipeline(broker);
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
  const { topic, path, produce, land, ids, warnings } = await pipeline(broker);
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
  const { path, produce, land } = await pipeline(broker);
  await from([], { schema: 'id int, old string' }).writeTo(path).create();
  await produce(0, ['{"id":1,"new":true}']);
  await land({ write: { mergeSchema: true } });
  expect(await (await openTable(path)).scan().toArray()).toEqual([{ id: 1, old: null, new: true }]);
});

test('types grow with widenSchema, and no message is skipped for needing it', async () => {
  const { path, produce, land } = await pipeline(broker);
  await from([{ id: 1 }], { schema: 'id int, late string' })
    .writeTo(path)
    .create();
  await produce(0, ['{"id":2.5,"late":true}']);
  await land({ write: { widenSchema: true }, options: { skipBadMessages: true } });
  const rows = await (await openTable(path)).scan().toArray();
  expect(rows.sort((a, b) => a.id - b.id)).toEqual([
    { id: 1, late: null },
    { id: 2.5, late: true },
  ]);
});

test('a partition that is added later is read from its start, and one that goes is an error', async () => {
  const { topic, produce, land, ids } = await pipeline(broker, { numPartitions: 2 });
  await produce(0, messages(0, 3));
  const stop = new AbortController();
  const onEpoch = vi.fn();
  const stream = land({ once: false, every: 10, signal: stop.signal, onEpoch });
  await eventually(() => expect(onEpoch).toHaveBeenCalled());
  await broker.administer((admin) => admin.createPartitions({ topicPartitions: [{ topic, count: 4 }] }));
  await broker.ready(topic, 4);
  await produce(3, messages(3, 7));
  await eventually(async () => expect(await ids()).toEqual(range(0, 7))).finally(() => stop.abort());
  await stream;
  await broker.deleteTopic(topic);
  await expect(land({ options: { 'kafka.retries': 1 } })).rejects.toMatchObject({ code: 'INPUT_NOT_FOUND' });
  await broker.newTopic({ topic, numPartitions: 3 });
  await expect(land()).rejects.toThrow('had 4 partitions and has 3');
});

test('offsets that the broker has dropped are an error, until the loss is accepted', async () => {
  const { topic, produce, land, ids, warnings } = await pipeline(broker);
  await produce(0, messages(0, 1));
  await land();
  await produce(0, messages(1, 9));
  await broker.administer(async (admin) => {
    await admin.fetchTopicOffsets(topic); // The next call needs the topic's metadata, and does not load it.
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '5' }] });
  });
  const loss = `dropped offsets 1 to 4 of topic ${topic}, partition 0`;
  await expect(land()).rejects.toThrow(loss);
  expect(await ids()).toEqual([0]);
  await land({ options: { failOnDataLoss: false } });
  expect(await ids()).toEqual([0, 5, 6, 7, 8]);
  expect(warnings).toEqual([expect.stringContaining(loss)]);
});

test('a topic made anew is an error, with fewer messages, as many, or more', async () => {
  const { topic, produce, land, ids } = await pipeline(broker);
  await produce(0, messages(0, 2));
  await land();
  await broker.deleteTopic(topic);
  await broker.newTopic({ topic });
  for (const id of [10, 11, 12]) {
    await produce(0, messages(id, id + 1));
    await expect(land()).rejects.toThrow('made anew');
  }
  expect(await ids()).toEqual([0, 1]);
});

test.each(['gzip', 'snappy', 'lz4', 'zstd'])("reads what Java's own %s wrote", async (codec) => {
  // The broker compresses each batch anew for such a topic.
  const { produce, land, ids } = await pipeline(broker, { settings: { 'compression.type': codec } });
  await produce(0, messages(0, 20_000));
  await land();
  expect(await ids()).toEqual(range(0, 20_000));
});

test('reads one gzip batch of 150,000 records', async () => {
  const { topic, produce, land, ids } = await pipeline(broker, { settings: { 'max.message.bytes': 1e7 } });
  const limits = ['batch.num.messages=150000', 'queue.buffering.max.messages=150000', 'linger.ms=60000'];
  const sizes = ['batch.size=10000000', 'message.max.bytes=10000000'];
  await produce(0, messages(0, 150_000), '-z', 'gzip', ...[...limits, ...sizes].flatMap((it) => ['-X', it]));
  expect(broker.batchesOf(topic, 0)).toEqual([{ firstOffset: 0, numRecords: 150_000 }]);
  await land();
  expect(await ids()).toEqual(range(0, 150_000));
});

test("a batch that is damaged on the broker's disk is an error, and no value is changed", async () => {
  const { topic, path, produce, land } = await pipeline(broker);
  await produce(0, ['{"id":1111}']);
  const [segment] = broker.segmentsOf(topic, 0);
  writeFileSync(segment, readFileSync(segment, 'latin1').replace('1111', '1911'), {
    encoding: 'latin1',
    flag: 'r+',
  });
  await expect(land()).rejects.toThrow(`offset 0 of topic ${topic}, partition 0 does not match its checksum`);
  await expect(openTable(path)).rejects.toMatchObject({ code: 'TABLE_NOT_FOUND' });
});

test('an empty answer is asked for again, and is never taken for a hole', async () => {
  const proxy = await startProxy(broker);
  const { produce, land, ids } = await pipeline(broker, { address: proxy.address });
  await produce(0, messages(0, 3));
  const options = { failOnDataLoss: false, 'kafka.retries': 2 };
  proxy.onFetch = emptied;
  await expect(land({ options })).rejects.toThrow('keeps giving nothing for offset 0');
  proxy.onFetch = vi.fn().mockImplementationOnce(emptied).mockImplementationOnce(emptied);
  await land({ options });
  expect(await ids()).toEqual([0, 1, 2]);
});

test('the command lands each message once, though it is killed again and again', async () => {
  const { url, path, produce, ids } = await pipeline(broker);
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
      .waitUntil(async () => (await version()) > before + round, { interval: 3 + 7 * round, timeout: 60_000 })
      .finally(() => child.kill('SIGKILL'));
    expect(await ended).toMatchObject({ signal: 'SIGKILL' });
  }
  const last = await lakesink([...words, '--once', '--json']);
  expect(JSON.parse(last.stdout).numOutputRows).toBeGreaterThan(0);
  expect(await ids()).toEqual(range(0, 16_000));
});
