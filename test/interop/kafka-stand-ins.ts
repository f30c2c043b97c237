// What a single real broker cannot be made to show.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { kcatAt } from './kafka-kcat.js';

/** Starts three brokers of librdkafka's mock cluster. It makes any topic that is asked for, with four partitions. */
export async function startThreeMockBrokers() {
  const child = spawn('kcat', ['-P', '-b', '127.0.0.1:1', '-t', 'keep', '-X', 'test.mock.num.brokers=3']);
  onTestFinished(() => child.kill('SIGKILL') && once(child, 'close'));
  const brokers = await new Promise((resolve, reject) => {
    child.on('error', (cause) => reject(new Error('These tests need kcat: apt-get install kcat', { cause })));
    child.stderr.on('data', (text) => resolve(/replaced with (\S+)/.exec(text)?.[1]));
  });
  let numTopics = 0;
  return {
    ...kcatAt(brokers),
    newTopic() {
      const topic = `topic-${numTopics++}`;
      return { topic, url: `kafka://${brokers}/${topic}` };
    },
  };
}

const [PRODUCE, FETCH, METADATA] = [0, 1, 3];
const portOf = (address) => Number(address.split(':')[1]);

/**
 * Stands before the real broker, to watch or spoil its answers. Set `silent`, or `onProduce`, which gives an error
 * code for the answer or 'hang up', or `onFetch`, which may give a frame in place of the answer.
 */
export async function startProxy({ addresses }) {
  const proxy = {
    address: addresses.PROXY,
    silent: false,
    onProduce: () => 0,
    onFetch: () => undefined,
    numMetadataAnswers: 0,
    mostInFlight: 0,
  };
  const sockets = new Set();
  const server = createServer((client) => {
    const broker = connect(portOf(addresses.BEHIND_PROXY), '127.0.0.1');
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
      if (api === METADATA) proxy.numMetadataAnswers++;
      const fault = api === PRODUCE ? proxy.onProduce(frame) : 0;
      if (fault === 'hang up') return client.destroy();
      // After the header: the count of topics, a name, the count of partitions, and a partition's number.
      if (fault) frame.writeInt16BE(fault, 14 + frame.readInt16BE(12) + 8);
      client.write((api === FETCH && proxy.onFetch(frame)) || frame);
    });
  });
  await once(server.listen(portOf(proxy.address), '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  });
  return proxy;
}

/** The answer to a fetch, without its topics. It keeps the request's number, the pause, the error and the session. */
export function emptied(frame) {
  const empty = Buffer.concat([frame.subarray(0, 18), Buffer.alloc(4)]);
  empty.writeInt32BE(empty.length - 4);
  return empty;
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
