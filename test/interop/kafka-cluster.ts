import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { onTestFinished } from 'vitest';

/** Starts librdkafka's mock cluster inside kcat. It makes any topic that is asked for, with four partitions. */
export async function startCluster(numBrokers = 1) {
  const words = ['-P', '-b', '127.0.0.1:1', '-t', 'keep', '-X', `test.mock.num.brokers=${numBrokers}`];
  const child = spawn('kcat', words);
  const brokers = await new Promise((resolve, reject) => {
    child.on('error', (cause) => reject(new Error('These tests need kcat: apt-get install kcat', { cause })));
    child.stderr.on('data', (text) => resolve(/replaced with (\S+)/.exec(text)?.[1]));
  });
  const kcat = (words, input = '') =>
    new Promise((resolve, reject) => {
      const done = (error, stdout) => (error ? reject(error) : resolve(stdout));
      execFile('kcat', ['-q', '-b', brokers, ...words], { maxBuffer: 1 << 28 }, done)
        .stdin.on('error', () => {})
        .end(input);
    });
  let numTopics = 0;
  return {
    brokers,
    newTopic(address = brokers) {
      const topic = `topic-${numTopics++}`;
      return { topic, url: `kafka://${address}/${topic}` };
    },
    produce: (topic, partition, lines, ...flags) =>
      kcat(['-P', '-t', topic, '-p', String(partition), ...flags], `${lines.join('\n')}\n`),
    /** Each message as kcat describes it: partition, offset, key, payload and headers. */
    async consume(topic) {
      const text = await kcat([
        '-C',
        '-t',
        topic,
        '-e',
        '-J',
        '-X',
        'fetch.wait.max.ms=5',
        '-X',
        'check.crcs=true',
      ]);
      return text
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    },
    async stop() {
      if (child.kill('SIGKILL')) await once(child, 'close');
    },
  };
}

const [PRODUCE, METADATA] = [0, 3];

/**
 * Stands before a cluster of one broker, to show what the mock never does. Set `noTopics`, `numPartitions`,
 * `silent`, or `onProduce`, which gives an error code for the answer or 'hang up'.
 */
export async function startProxy(cluster, tls) {
  const proxy = {
    address: '',
    noTopics: false,
    silent: false,
    numPartitions: 4,
    onProduce: () => 0,
    mostInFlight: 0,
  };
  const sockets = new Set();
  const serve = (client) => {
    const broker = connect(Number(cluster.brokers.split(':')[1]), '127.0.0.1');
    const asked = [];
    for (const socket of [client, broker]) {
      sockets.add(socket.setNoDelay(true));
      socket.on('error', () => {}).on('close', () => client.destroy() && broker.destroy());
    }
    onFrames(client, (frame) => {
      asked.push(frame.readInt16BE(4));
      proxy.mostInFlight = Math.max(proxy.mostInFlight, asked.filter((api) => api === PRODUCE).length);
      if (!proxy.silent) broker.write(frame);
    });
    onFrames(broker, (frame) => {
      const api = asked.shift();
      const fault = api === PRODUCE ? proxy.onProduce() : 0;
      if (fault === 'hang up') return client.destroy();
      // After the header: the count of topics, a name, the count of partitions, and a partition's number.
      if (fault) frame.writeInt16BE(fault, 14 + frame.readInt16BE(12) + 8);
      client.write(api === METADATA ? changedMetadata(frame, proxy, server.address().port) : frame);
    });
  };
  const server = (tls ? createTlsServer(tls, serve) : createServer(serve)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  proxy.address = `127.0.0.1:${server.address().port}`;
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return proxy;
}

function onFrames(socket, take) {
  let held = Buffer.alloc(0);
  socket.on('data', (bytes) => {
    held = Buffer.concat([held, bytes]);
    while (held.length >= 4 && held.length >= 4 + held.readInt32BE(0)) {
      const frame = held.subarray(0, 4 + held.readInt32BE(0));
      held = held.subarray(frame.length);
      take(frame);
    }
  });
}

/** Version 2 of the answer, with one broker and one topic. */
function changedMetadata(frame, { noTopics, numPartitions }, port) {
  const afterString = (at) => at + 2 + Math.max(0, frame.readInt16BE(at));
  const portAt = afterString(16);
  frame.writeInt32BE(port, portAt);
  const topicAt = afterString(afterString(portAt + 4)) + 8;
  if (noTopics) frame.writeInt16BE(3, topicAt);
  frame.writeInt32BE(numPartitions, afterString(topicAt + 2) + 1);
  return frame;
}
