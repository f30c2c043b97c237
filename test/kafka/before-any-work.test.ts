import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { from } from 'lakesink';
import { kafkaSource, kafkaTable } from 'lakesink/kafka';
import { afterAll, expect, test } from 'vitest';
import { lakesink } from '../support/command.js';
import { scratch } from '../support/scratch.js';

let numConnections = 0;
const server = createServer((socket) => {
  numConnections++;
  socket.destroy();
});
await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
const cluster = `kafka://127.0.0.1:${server.address().port}`;
const url = `${cluster}/events`;

afterAll(() => {
  server.close();
  expect(numConnections).toBe(0);
});

test.each([
  ['id int', {}, 'needs a column named value'],
  ['value int', {}, '"value int" must be string or binary'],
  ['value string, key double', {}, '"key double" must be string or binary'],
  ['value string, partition string', {}, 'must be int'],
  ['value string, headers array<string>', {}, 'must be array<struct'],
  ['value string, note string', {}, 'no place for the column "note string"'],
  ['value string', { 'kafka.acks': 0 }, 'kafka.acks cannot be "0"'],
  ['value string', { 'kafka.clientid2': 'x' }, 'kafka.clientId'],
  ['value string', { topic: 'a b' }, 'cannot name a topic'],
  ['value string', { 'kafka.sasl.password': 'x' }, 'needs the option kafka.sasl.username'],
  ['value string', { 'kafka.ssl.ca': 'ca.pem' }, 'PEM text'],
])('the columns %s with %j are refused', async (schema, options, message) => {
  await expect(from([], { schema }).writeTo(kafkaTable(url)).options(options).append()).rejects.toThrow(
    message,
  );
});

test('a write needs a topic, a key that exists, and a mode that a topic has', async () => {
  const rows = from([{ value: 'x' }]);
  await expect(rows.writeTo(kafkaTable(cluster)).append()).rejects.toThrow('No topic is named');
  await expect(
    rows
      .writeTo(kafkaTable(url, { format: 'json' }))
      .option('keyColumn', 'id')
      .append(),
  ).rejects.toThrow('keyColumn "id"');
  await expect(rows.writeTo(kafkaTable(url)).overwriteAll()).rejects.toMatchObject({ code: 'UNSUPPORTED' });
  expect(() => kafkaSource(cluster)).toThrow('the topic to read');
  expect(() => kafkaSource(url, { options: { startingOffsets: 'latest' } })).toThrow(
    'no option "startingOffsets"',
  );
});

test.each([
  'kafka://ann:hunter2@host/t',
  'kafka://ann:hunter2/x@host/t',
  'kafka://host/t?password=hunter2',
  'kafka://ann:hunter2/t',
  'kafka://host:99999/hunter2',
  'kafka:///hunter2',
])('the address %s is refused, and not repeated', (address) => {
  expect(() => kafkaTable(address)).toThrow(
    expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.not.stringContaining('hunter2') }),
  );
});

test('an address takes several brokers, and the usual port', () => {
  expect(kafkaTable('kafka://a,b:1/t').name()).toBe('kafka://a:9092,b:1/t');
});

test.each([
  [['-', '--to', url, '--mode', 'overwrite'], 'only --mode append'],
  [['-', '--to', url, '--format', 'csv'], '--format json or raw'],
  [[url, '--to', 'unused'], 'lakesink stream'],
])('the command refuses write %j', async (words, message) => {
  expect(await lakesink(['write', ...words])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});

test('without the client, the error names the package', () => {
  const root = scratch();
  for (const name of ['dist', 'package.json']) cpSync(name, join(root, name), { recursive: true });
  mkdirSync(join(root, 'node_modules'));
  for (const name of readdirSync('node_modules').filter((name) => name !== 'kafkajs'))
    symlinkSync(resolve('node_modules', name), join(root, 'node_modules', name));
  const script = `
    import { from } from 'lakesink';
    import { kafkaTable } from 'lakesink/kafka';
    await from([{ value: 'x' }]).writeTo(kafkaTable('${url}')).append().catch((e) => console.log(e.code, e.message));`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: root });
  expect(String(output)).toMatch(/^MISSING_PACKAGE .*npm install kafkajs@2\.2\.4\n$/);
});

test.each([
  [`write in.csv --to ${url} --partition-by id`, 'keyColumn=<column>'],
  [`merge ${url} --to t --on id`, 'use `lakesink stream`'],
  [`stream ${url} --to t --id s --option kafka.ssl=true`, 'Give it with --input-option'],
])('`%s` is wrong usage, and says what to do', async (line, advice) => {
  const cwd = scratch();
  await from([{ id: 1 }])
    .writeTo(`${cwd}/t`)
    .create();
  expect(await lakesink(line.split(' '), { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(advice),
  });
});
