import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { fetchFrom } from '../../src/kafka/fetch.js';

// Kafka 4 neither speaks the oldest versions of a fetch nor stores the message format of Kafka 0.10, and older
// brokers do. These answers are put together by the protocol's guide.

const int = (numBytes, value) =>
  Buffer.from(
    BigInt.asUintN(8 * numBytes, BigInt(value))
      .toString(16)
      .padStart(2 * numBytes, '0'),
    'hex',
  );
const sized = (bytes) => Buffer.concat([int(4, bytes.length), bytes]);

/** The checksum is left at zero. The parts after it are the format, the codec, the time, no key, and the value. */
function oldMessage(offset, value, codec = 0) {
  const parts = [int(4, 0), int(1, 1), int(1, codec), int(8, 1234), int(4, -1), sized(Buffer.from(value))];
  return Buffer.concat([int(8, offset), sized(Buffer.concat(parts))]);
}

function brokerThatAnswers(version, log, errorCode = 0) {
  const since = (first, ...parts) => (version >= first ? parts : []);
  const answer = Buffer.concat([
    ...since(1, int(4, 0)),
    ...since(7, int(2, 0), int(4, 0)),
    ...[int(4, 1), int(2, 1), Buffer.from('t'), int(4, 1), int(4, 0), int(2, errorCode), int(8, 99)],
    ...since(4, int(8, 99)),
    ...since(5, int(8, 0)),
    ...since(4, int(4, -1)),
    ...since(11, int(4, -1)),
    sized(log),
  ]);
  return {
    lookupRequest: () => () => ({ request: { apiVersion: version } }),
    connectionPool: { send: async ({ response }) => response.parse(response.decode(answer)) },
  };
}

const WANTED = { topic: 't', partition: 0, offset: 6, maxBytes: 1000 };

test.each([0, 1, 3, 4, 5, 7, 10, 11])('reads old messages in version %i of the answer', async (version) => {
  const inner = ['five', 'six', 'seven'].map((value, offset) => oldMessage(offset, value));
  const cutShort = oldMessage(9, 'nine').subarray(0, 20);
  const log = Buffer.concat([
    oldMessage(7, gzipSync(Buffer.concat(inner)), 1),
    oldMessage(8, 'eight'),
    cutShort,
  ]);
  const { entries, end } = await fetchFrom(brokerThatAnswers(version, log), WANTED);
  expect(entries.map(({ offset, value }) => `${offset} ${value}`)).toEqual(['6 six', '7 seven', '8 eight']);
  expect(end).toBe(9);
});

test("a partition's error is thrown, and is not taken for an empty answer", async () => {
  await expect(fetchFrom(brokerThatAnswers(11, Buffer.alloc(0), 1), WANTED)).rejects.toMatchObject({
    type: 'OFFSET_OUT_OF_RANGE',
  });
});
