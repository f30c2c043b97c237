import { execFile, spawn } from 'node:child_process';
import { pbkdf2Sync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import kafkajs from 'kafkajs';
import { vi } from 'vitest';
import { freePorts, makeCertificate } from '../support/network.js';
import { jarsOf } from './jars.js';
import { kcatAt } from './kafka-kcat.js';

export const USER = 'ann';
export const PASSWORD = 'hunter2 é=,';

/** Waits until a check stops throwing. Its limit is long, for a machine that is busy. */
export const eventually = (check) => vi.waitFor(check, { timeout: 100_000, interval: 50 });

const LISTENERS = {
  PLAIN: 'PLAINTEXT',
  LOGIN: 'SASL_PLAINTEXT',
  TLS: 'SSL',
  BEHIND_PROXY: 'PLAINTEXT',
  CONTROLLER: 'PLAINTEXT',
};
/** These favour a quick start over speed. */
const JVM_FLAGS = [
  '-Xmx512m',
  '-XX:+UseSerialGC',
  '-XX:TieredStopAtLevel=1',
  '-Djava.net.preferIPv4Stack=true',
];

/**
 * Starts Apache Kafka as one node on loopback, with its data in a new directory. Plain clients reach it at `brokers`,
 * and `addresses` has its other listeners. The caller must stop it.
 */
export async function startBroker() {
  const classPath = join(await jarsOf('kafka'), '*');
  const home = mkdtempSync(join(tmpdir(), 'lakesink-kafka-'));
  const names = [...Object.keys(LISTENERS), 'PROXY'];
  const ports = await freePorts(names.length);
  const addresses = Object.fromEntries(names.map((name, index) => [name, `127.0.0.1:${ports[index]}`]));
  const brokers = addresses.PLAIN;
  const { key, cert } = makeCertificate(home);
  const config = join(home, 'server.properties');
  writeFileSync(join(home, 'keystore.pem'), key + cert);
  writeFileSync(config, properties(home, addresses));

  const java = (...words) => [...JVM_FLAGS, '-cp', classPath, ...words];
  const runTool = (...words) => promisify(execFile)('java', java(...words));
  const client = new kafkajs.Kafka({ brokers: [brokers], logLevel: kafkajs.logLevel.NOTHING });
  let child = null;
  const kill = () => child?.kill('SIGKILL');
  process.once('exit', kill);
  let numTopics = 0;

  const broker = {
    ...kcatAt(brokers),
    brokers,
    addresses,
    cert,
    client,
    /** The files of a partition's log, in order. */
    segmentsOf(topic, partition) {
      const directory = join(home, 'data', `${topic}-${partition}`);
      const segments = readdirSync(directory).filter((name) => name.endsWith('.log'));
      return segments.sort().map((name) => join(directory, name));
    },
    /** The batches on the broker's disk, so that a test can see that its case has come about. */
    batchesOf: (topic, partition) => broker.segmentsOf(topic, partition).flatMap(batchesIn),
    async start() {
      child = spawn('java', java('kafka.Kafka', config), { cwd: home, stdio: ['ignore', 'ignore', 'pipe'] });
      let log = '';
      await new Promise((resolve, reject) => {
        child.on('error', reject).on('close', () => reject(new Error(`Kafka did not start:\n${log}`)));
        child.stderr.on('data', (text) => {
          log = log.slice(-20_000) + text;
          if (log.includes('Kafka Server started')) resolve();
        });
      });
    },
    async crash() {
      if (kill()) await once(child, 'close');
    },
    async stop() {
      await broker.crash();
      process.off('exit', kill);
      rmSync(home, { recursive: true, force: true });
    },
    /** Does some work with KafkaJS's admin client. */
    async administer(work) {
      const admin = client.admin();
      await admin.connect();
      return work(admin).finally(() => admin.disconnect());
    },
    /** Settles once each of so many partitions has a leader that answers. */
    ready: (topic, numPartitions) =>
      eventually(async () => {
        const { length } = await broker.administer((admin) => admin.fetchTopicOffsets(topic));
        if (length !== numPartitions) throw new Error(`${topic} has ${length} partitions`);
      }),
    async newTopic({
      topic = `topic-${numTopics++}`,
      address = brokers,
      numPartitions = 4,
      settings = {},
    } = {}) {
      const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
      await broker.administer((admin) =>
        admin.createTopics({ topics: [{ topic, numPartitions, configEntries }], waitForLeaders: false }),
      );
      await broker.ready(topic, numPartitions);
      return { topic, url: `kafka://${address}/${topic}` };
    },
    async deleteTopic(topic) {
      await broker.administer(async (admin) => {
        await admin.deleteTopics({ topics: [topic] });
        await eventually(async () => {
          if ((await admin.listTopics()).includes(topic)) throw new Error(`${topic} is still there`);
        });
      });
    },
    /** `quotas` is such as `consumer_byte_rate=1000`. */
    setQuotas: (clientId, quotas) =>
      runTool(
        ...['kafka.admin.ConfigCommand', '--bootstrap-server', brokers, '--alter', '--add-config', quotas],
        ...['--entity-type', 'clients', '--entity-name', clientId],
      ),
  };

  try {
    const format = ['format', '--config', config, `--cluster-id=${randomBytes(16).toString('base64url')}`];
    await runTool('kafka.tools.StorageTool', ...format, ...scramUsers());
    await broker.start();
  } catch (error) {
    await broker.stop();
    throw error;
  }
  return broker;
}

function batchesIn(segment) {
  const log = readFileSync(segment);
  const batches = [];
  for (let at = 0; at < log.length; at += 12 + log.readInt32BE(at + 8))
    batches.push({ firstOffset: Number(log.readBigInt64BE(at)), numRecords: log.readInt32BE(at + 57) });
  return batches;
}

/** The tool cuts its argument at each comma, so it is given the salted password and not the password. */
function scramUsers() {
  return [256, 512].map((bits) => {
    const salt = randomBytes(16);
    const salted = pbkdf2Sync(PASSWORD, salt, 4096, bits / 8, `sha${bits}`).toString('base64');
    const fields = `name=${USER},iterations=4096,salt="${salt.toString('base64')}",saltedpassword="${salted}"`;
    return `--add-scram=SCRAM-SHA-${bits}=[${fields}]`;
  });
}

function properties(home, addresses) {
  const list = (describe) => Object.keys(LISTENERS).map(describe).join(',');
  const advertised = { ...addresses, BEHIND_PROXY: addresses.PROXY };
  const security = 'org.apache.kafka.common.security';
  const scram = `${security}.scram.ScramLoginModule required;`;
  const settings = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'controller.quorum.voters': `1@${addresses.CONTROLLER}`,
    'controller.listener.names': 'CONTROLLER',
    'inter.broker.listener.name': 'PLAIN',
    listeners: list((name) => `${name}://${addresses[name]}`),
    'advertised.listeners': list((name) => `${name}://${advertised[name]}`),
    'listener.security.protocol.map': list((name) => `${name}:${LISTENERS[name]}`),
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
    'listener.name.login.plain.sasl.jaas.config': `${security}.plain.PlainLoginModule required user_${USER}="${PASSWORD}";`,
    'listener.name.login.scram-sha-256.sasl.jaas.config': scram,
    'listener.name.login.scram-sha-512.sasl.jaas.config': scram,
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': join(home, 'keystore.pem'),
    'log.dirs': join(home, 'data'),
    'num.network.threads': 1,
    'offsets.topic.replication.factor': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 1,
    'log.cleaner.backoff.ms': 100,
    'log.cleaner.dedupe.buffer.size': 4 << 20,
    // A quota is measured over two seconds and not eleven.
    'quota.window.num': 2,
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
  // Java reads a file of properties as Latin-1.
  return Buffer.from(lines.join(''), 'latin1');
}
