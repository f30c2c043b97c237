// What only a real broker does: quotas, compaction, transactions, logins, new topics and restarts.
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { from, fromSource } from '../../dist/index.js';
import { kafkaSource, kafkaTable } from '../../dist/kafka/index.js';
import { COMMAND, lakesink } from '../support/command.js';
import { eventually, PASSWORD, startBroker, USER } from './kafka-broker.js';
import { messages, pipeline, range } from './kafka-pipeline.js';
import { startProxy } from './kafka-stand-ins.js';

const broker = await startBroker();
afterAll(() => broker.stop());

const padded = (id, numBytes) => JSON.stringify({ id, pad: 'x'.repeat(numBytes) });
const rowsOf = (values) => values.map((value) => ({ value }));
const payloads = async (topic) => (await broker.consume(topic)).map(({ payload }) => payload);

describe('a quota', () => {
  beforeAll(() => broker.setQuotas('slow', 'consumer_byte_rate=100000,producer_byte_rate=100000'));
  const slow = { 'kafka.clientId': 'slow' };

  test('holds fetches back, and no message is skipped', async () => {
    const proxy = await startProxy(broker);
    const { produce, land, ids, warnings } = await pipeline(broker, { address: proxy.address });
    const lines = range(0, 300).map((id) => padded(id, 1000));
    await produce(0, lines, '-X', 'batch.num.messages=10');
    const pauses = [];
    proxy.onFetch = (frame) => void pauses.push(frame.readInt32BE(8));
    await land({ options: { ...slow, failOnDataLoss: false } });
    expect(Math.max(...pauses)).toBeGreaterThan(0);
    expect(await ids()).toEqual(range(0, 300));
    expect(warnings).toEqual([]);
  });

  test('that no batch fits into is named, and nothing is skipped', async () => {
    const { produce, land, ids } = await pipeline(broker);
    await produce(0, [padded(0, 300_000)]);
    const impatient = { 'kafka.retries': 0, 'kafka.requestTimeout': 4000, failOnDataLoss: false };
    await expect(land({ options: { ...slow, ...impatient } })).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('Raise consumer_byte_rate for the client slow'),
    });
    await land();
    expect(await ids()).toEqual([0]);
  });

  test('holds sends back, and each message is sent once', async () => {
    const proxy = await startProxy(broker);
    const { topic, url } = await broker.newTopic({ address: proxy.address });
    const lines = range(0, 300).map((id) => padded(id, 1000));
    const pauses = [];
    proxy.onProduce = (frame) => void pauses.push(frame.readInt32BE(frame.length - 4));
    await from(rowsOf(lines))
      .writeTo(kafkaTable(url))
      .options({ ...slow, 'kafka.batchBytes': '250KB' })
      .append();
    expect(Math.max(...pauses)).toBeGreaterThan(0);
    expect((await payloads(topic)).sort()).toEqual(lines.sort());
  });
});

describe('a compacted topic', () => {
  const settings = { 'cleanup.policy': 'compact', 'segment.bytes': 1 << 20, 'min.cleanable.dirty.ratio': 0 };
  /** No two of these fit into one segment. */
  const large = (key, id) => `${key}:${padded(id, 600_000)}`;
  const compacted = (topic, counts) =>
    eventually(() => expect(broker.batchesOf(topic, 0).map(({ numRecords }) => numRecords)).toEqual(counts));

  test('is read past an empty batch that ends a segment', async () => {
    const { topic, produce, land, ids, warnings } = await pipeline(broker, { settings });
    await produce(0, [large('a', 0)], '-K:');
    // The broker keeps the last batch of an idempotent producer, though none of its records is left.
    await produce(0, [`b:${padded(1, 0)}`], '-K:', '-X', 'enable.idempotence=true');
    for (const line of [large('b', 2), large('c', 3)]) await produce(0, [line], '-K:');
    await compacted(topic, [1, 0, 1, 1]);
    expect(broker.segmentsOf(topic, 0)).toHaveLength(3);
    await land();
    expect(await ids()).toEqual([0, 2, 3]);
    expect(warnings).toEqual([]);
  });

  test('goes on after the last message that was read has been removed', async () => {
    const { topic, produce, land, ids } = await pipeline(broker, { settings });
    await produce(0, [large('a', 0)], '-K:');
    await produce(0, [`b:${padded(1, 0)}`], '-K:');
    await land();
    for (const line of [`b:${padded(2, 0)}`, large('b', 3), large('c', 4)]) await produce(0, [line], '-K:');
    await compacted(topic, [1, 1, 1]);
    await land();
    expect(await ids()).toEqual([0, 1, 3, 4]);
  });

  test('goes on after a tombstone whose batch has been written anew', async () => {
    const { topic, produce, land, ids } = await pipeline(broker, { settings });
    for (const line of [large('a', 0), `b:${padded(1, 0)}`, 'b:']) await produce(0, [line], '-K:', '-Z');
    await land();
    await produce(0, [large('c', 3)], '-K:');
    await compacted(topic, [1, 1, 1]);
    await land();
    expect(await ids()).toEqual([0, 1, 3]);
  });
});

describe('transactions', () => {
  /** Gives a function that begins a transaction and sends some messages in it. */
  async function transactor(topic, name) {
    const producer = broker.client.producer({
      transactionalId: `${topic}-${name}`,
      maxInFlightRequests: 1,
      retry: { retries: 30, maxRetryTime: 1000 },
    });
    await producer.connect();
    onTestFinished(() => producer.disconnect());
    return async (values) => {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: rowsOf(values) });
      return transaction;
    };
  }
  const settled = (topic, end) =>
    eventually(async () => {
      const [{ high }] = await broker.administer((admin) => admin.fetchTopicOffsets(topic));
      expect(Number(high)).toBe(end);
    });

  test.each([1, 1000])('land only if they commit, in epochs of %i rows', async (everyRows) => {
    const { topic, produce, land, ids } = await pipeline(broker, { numPartitions: 1 });
    const [ann, bob] = [await transactor(topic, 'ann'), await transactor(topic, 'bob')];
    const [aborted, committed] = [await ann(messages(100, 103)), await bob(messages(0, 2))];
    await produce(0, messages(2, 3));
    await aborted.send({ topic, messages: rowsOf(messages(103, 105)) });
    await committed.commit();
    await aborted.abort();
    await (await ann(messages(3, 5))).commit();
    await (await ann(messages(105, 106))).abort();
    await settled(topic, 15);
    await land({ everyRows });
    expect(await ids()).toEqual(range(0, 5));
    expect(await land()).toMatchObject({ numEpochs: 0 });
  });

  test('hold back what follows them while they are open', async () => {
    const { topic, produce, land, ids } = await pipeline(broker, { numPartitions: 1 });
    await produce(0, messages(0, 1));
    const open = await (await transactor(topic, 'ann'))(messages(1, 2));
    await produce(0, messages(2, 3));
    await land();
    expect(await ids()).toEqual([0]);
    await open.commit();
    await settled(topic, 4);
    await land();
    expect(await ids()).toEqual([0, 1, 2]);
  });
});

describe('a topic that is being created', () => {
  /** Starts some work, and creates its topic once the broker has said twice that there is none. */
  async function createDuring(topic, work) {
    const proxy = await startProxy(broker);
    const working = work(`kafka://${proxy.address}/${topic}`);
    const creating = eventually(() => expect(proxy.numMetadataAnswers).toBeGreaterThan(1));
    return (await Promise.all([working, creating.then(() => broker.newTopic({ topic }))]))[0];
  }

  test('is waited for by a write', async () => {
    await createDuring('late', (url) =>
      from(rowsOf(['x']))
        .writeTo(kafkaTable(url))
        .append(),
    );
    expect(await payloads('late')).toEqual(['x']);
  });

  test('is waited for by a stream', async () => {
    const { path } = await pipeline(broker);
    const stream = (url) => fromSource(kafkaSource(url)).writeTo(path).stream({ id: 'feed', once: true });
    expect(await createDuring('later', stream)).toMatchObject({ numOutputRows: 0 });
  });

  test('by the write itself takes its rows', async () => {
    await from(rowsOf(['x']))
      .writeTo(kafkaTable(`kafka://${broker.brokers}/automatic`))
      .option('kafka.allowAutoTopicCreation', true)
      .append({ maxAttempts: 1 });
    expect(await payloads('automatic')).toEqual(['x']);
  });
});

describe.each(['plain', 'scram-sha-256', 'scram-sha-512'])('a SASL login by %s', (mechanism) => {
  const login = { 'kafka.sasl.mechanism': mechanism, 'kafka.sasl.username': USER };

  test('writes and reads', async () => {
    const { url, land, ids } = await pipeline(broker, { address: broker.addresses.LOGIN });
    const options = { ...login, 'kafka.sasl.password': PASSWORD };
    await from(rowsOf(messages(0, 3)))
      .writeTo(kafkaTable(url, { options }))
      .append();
    await land({ options });
    expect(await ids()).toEqual([0, 1, 2]);
  });

  test('with a wrong password is refused, and the password is not shown', async () => {
    const options = Object.entries(login).flatMap((pair) => ['--option', pair.join('=')]);
    const { code, stdout, stderr } = await lakesink(
      ['write', '-', '--to', `kafka://${broker.addresses.LOGIN}/t`, ...options],
      { input: 'a\n1\n', env: { ...process.env, LAKESINK_KAFKA_PASSWORD: 'swordfish' } },
    );
    expect({ code, stderr }).toEqual({
      code: 1,
      stderr: expect.stringContaining('Check the kafka.sasl options'),
    });
    expect(stdout + stderr).not.toContain('swordfish');
  });
});

describe('the client is quiet', () => {
  test('between the reads of an idle stream', async () => {
    const { url } = await broker.newTopic();
    const source = kafkaSource(url);
    onTestFinished(() => source.close());
    await source.read(undefined, { signal: new AbortController().signal });
    const setTimer = vi.spyOn(globalThis, 'setTimeout');
    onTestFinished(() => setTimer.mockRestore());
    // A timer that sets itself again every millisecond would do so during each of these.
    for (const _ of range(0, 20)) await sleep(2);
    expect(setTimer.mock.calls.filter(([, delay]) => delay <= 1)).toEqual([]);
  });

  test.runIf(process.platform === 'linux' && process.arch === 'x64')('on Node.js 26', async () => {
    const { url, path, ids } = await pipeline(broker);
    const node = join(import.meta.dirname, 'node_modules/node-26/bin/node');
    const run = (...words) => promisify(execFile)(node, [COMMAND, ...words]);
    writeFileSync(`${path}.csv`, 'id\n7\n');
    expect(await run('write', `${path}.csv`, '--to', url)).toMatchObject({ stderr: '' });
    expect(await run('stream', url, '--to', path, '--id', 'feed', '--once')).toMatchObject({ stderr: '' });
    expect(await ids()).toEqual([7]);
  });
});

test('streams to and from a topic outlast a crash of the broker', { timeout: 300_000 }, async () => {
  const { url, produce, land, ids } = await pipeline(broker, { address: broker.addresses.LOGIN });
  // The default would do, but a busy machine may take more than its minute to start a broker.
  const options = { 'kafka.sasl.username': USER, 'kafka.sasl.password': PASSWORD, 'kafka.retries': 60 };
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const landed = (count) => eventually(async () => expect(await ids()).toEqual(range(0, count)));
  const restarts = [];
  async function* rows() {
    yield* rowsOf(messages(0, 10));
    await landed(10);
    await broker.crash();
    restarts.push(broker.start());
    yield* rowsOf(messages(10, 20));
  }
  async function feed() {
    await from(rows())
      .writeTo(kafkaTable(url, { options }))
      .stream({ id: 'out', everyRows: 10, every: 50, maxAttempts: 1 });
    await Promise.all(restarts);
    await produce(1, messages(20, 30));
    await landed(30);
    stop.abort();
  }
  await Promise.all([land({ options, once: false, every: 50, signal: stop.signal }), feed()]);
  expect(await ids()).toEqual(range(0, 30));
});
