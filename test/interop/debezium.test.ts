import { readFileSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { sql } from '../support/duckdb.js';
import { startBroker } from './kafka-broker.js';
import { pipeline } from './kafka-pipeline.js';

const broker = await startBroker();
afterAll(() => broker.stop());

const FIXTURES = `${import.meta.dirname}/../../fixtures/debezium`;
const linesOf = (name) => readFileSync(`${FIXTURES}/${name}`, 'utf8').split('\n').filter(Boolean);
const MESSAGES = linesOf('customers.tsv');
const KEYED = ['-K', '\t', '-Z'];
const upsert = { on: 'id', latestBy: '__position', deleteWhere: "__op = 'd'" };
const options = { envelope: 'debezium' };
const COLUMNS = 'id, email, balance::varchar balance, epoch(seen) seen, note';
const inPostgres = () =>
  sql(`select ${COLUMNS} from read_csv('${FIXTURES}/customers.csv', header = false, columns = {
    id: 'bigint', email: 'varchar', balance: 'varchar', seen: 'timestamptz', note: 'varchar' }) order by id`);

test.each([
  ['in one epoch', { options }],
  ['one message at a time', { options, everyRows: 1 }],
  ['by their lsn', { options: { ...options, positionField: 'lsn' }, everyRows: 4 }],
])("Debezium's messages, read %s, give PostgreSQL's table", async (_, settings) => {
  const { produce, land, select } = await pipeline(broker);
  await produce(0, MESSAGES.slice(0, 6), ...KEYED);
  await land({ ...settings, upsert });
  // This epoch has only a tombstone.
  await produce(0, MESSAGES.slice(6, 7), ...KEYED);
  expect(await land({ ...settings, upsert })).toMatchObject({ numEpochs: 1, numOutputRows: 0 });
  await produce(0, MESSAGES.slice(7), ...KEYED);
  await land({ ...settings, upsert });
  expect(await select(COLUMNS)).toEqual(await inPostgres());
  expect(Object.keys((await select('*'))[0])).toEqual([
    'id',
    'email',
    'balance',
    'seen',
    'note',
    '__position',
  ]);
});

test('an event that cannot be applied stops the stream, unless bad messages are skipped', async () => {
  const [unavailable, truncate] = linesOf('refused.jsonl');
  const faults = [
    [unavailable, /offset 1: .*REPLICA IDENTITY FULL/],
    [truncate, /offset 2: the source table was truncated/],
    ['{"id":1}', /offset 3: this is not one of Debezium's changes/],
    ['{"op":"d","before":null}', /offset 4: this change has no row in before/],
  ];
  const { produce, land, ids, warnings } = await pipeline(broker);
  await produce(0, MESSAGES.slice(0, 1), ...KEYED);
  await land({ options, upsert });
  for (const [message, reason] of faults) {
    await produce(0, [message]);
    await expect(land({ options, upsert })).rejects.toThrow(reason);
    await land({ options: { ...options, skipBadMessages: true }, upsert });
    expect(warnings.at(-1)).toMatch(reason);
  }
  expect(await ids()).toEqual([1]);
});

test('a tombstone before any row makes no table, though deleteWhere gives its flag a type', async () => {
  const { produce, land, ids } = await pipeline(broker);
  const flagged = { upsert: { on: 'id', deleteWhere: 'deleted' } };
  await produce(0, ['a\t'], ...KEYED);
  expect(await land(flagged)).toMatchObject({ numEpochs: 0 });
  await produce(0, ['{"id":1,"deleted":null}']);
  await land(flagged);
  expect(await ids()).toEqual([1]);
});

test('a topic that gains partitions is refused while offsets give the order', async () => {
  const { topic, produce, land } = await pipeline(broker, { numPartitions: 1 });
  await produce(0, MESSAGES.slice(0, 1), ...KEYED);
  await land({ options, upsert });
  await broker.administer((admin) => admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] }));
  await broker.ready(topic, 2);
  await expect(land({ options, upsert })).rejects.toThrow(/gained partitions.*positionField/);
});
