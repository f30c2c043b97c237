// One fetch from a broker. KafkaJS's own decoding of the answer drops the batches that hold no records, which are all
// that tells where a compacted stretch ends, and overflows the stack on a large batch. So the client encodes the
// request and decodes single batches, and this file walks the answer. It is loaded only once the client is known to
// be installed.
import type { Broker } from 'kafkajs';
import Decoder from 'kafkajs/src/protocol/decoder.js';
import errors from 'kafkajs/src/protocol/error.js';
import decodeMessageSet from 'kafkajs/src/protocol/messageSet/decoder.js';
import crc32C from 'kafkajs/src/protocol/recordBatch/crc32C/index.js';
import decodeBatch from 'kafkajs/src/protocol/recordBatch/v0/decoder.js';
import protocol from 'kafkajs/src/protocol/requests/index.js';
import { LakesinkError } from '../index.js';

/** Where to read. A broker sends about `maxBytes`, but its first batch whole, however large. */
export interface FetchRequest {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly maxBytes: number;
}

/** The message or marker at one offset. */
export interface Entry {
  readonly offset: number;
  readonly timestamp: string;
  /** Null is a tombstone. */
  readonly value: Buffer | null;
  /** False for a transaction's marker, and for a message of an aborted transaction. */
  readonly visible: boolean;
}

/** One answer of a broker. */
export interface Fetched {
  readonly entries: readonly Entry[];
  /** Where the answer's last batch ends, which after compaction may be past its last entry. */
  readonly end: number;
  /** Whether the client is over its quota. The broker then sends no batches. */
  readonly throttled: boolean;
}

/** A broker's answer, with its batches still as bytes. */
interface Answer {
  /** The client finds this by its name, and holds the next request back for so many milliseconds. */
  readonly clientSideThrottleTime: number;
  readonly errorCode: number;
  readonly abortedTransactions?: readonly { producerId: string; firstOffset: number }[];
  readonly log?: Buffer | null;
}

/** The parts of the client's broker that its types leave out. */
interface BrokerInternals {
  lookupRequest(apiKey: number, versions: unknown): (fields: object) => { request: { apiVersion: number } };
  connectionPool: { send(exchange: object): Promise<Answer> };
}

type Batch = Awaited<ReturnType<typeof decodeBatch>>;

const FETCH_API = 1;
const READ_COMMITTED = 1;
/** A batch begins with its first offset and its length, which counts the bytes after these. */
const BATCH_PREFIX_BYTES = 12;
const [LENGTH_AT, FORMAT_AT, CHECKSUM_AT, CHECKED_FROM] = [8, 16, 17, 21];

/** Reads the committed entries from an offset on. It does not wait for new ones. */
export async function fetchFrom(broker: Broker, wanted: FetchRequest): Promise<Fetched> {
  const { topic, partition, offset, maxBytes } = wanted;
  const internals = broker as Broker & BrokerInternals;
  const encode = internals.lookupRequest(FETCH_API, protocol.requests.Fetch);
  const { request } = encode({
    isolationLevel: READ_COMMITTED,
    maxWaitTime: 0,
    minBytes: 1,
    maxBytes,
    topics: [{ topic, partitions: [{ partition, fetchOffset: String(offset), maxBytes }] }],
  });
  const answer = await internals.connectionPool.send({
    request,
    response: {
      decode: (bytes: Buffer) => decodeAnswer(new Decoder(bytes), request.apiVersion),
      parse: (decoded: Answer) => decoded,
    },
  });
  if (answer.errorCode !== 0) throw errors.createErrorFromCode(answer.errorCode);
  return entriesOf(answer, wanted);
}

/** Versions 0 to 11 of the answer to a request for one partition. */
function decodeAnswer(decoder: Decoder, version: number): Answer {
  const clientSideThrottleTime = version >= 1 ? decoder.readInt32() : 0;
  const sessionError = version >= 7 ? decoder.readInt16() : 0;
  if (version >= 7) decoder.readInt32(); // The session.
  const readPartition = (): Omit<Answer, 'clientSideThrottleTime'> => {
    decoder.readInt32(); // Its number.
    const errorCode = decoder.readInt16();
    decoder.readInt64(); // The high watermark.
    if (version >= 4) decoder.readInt64(); // The last stable offset.
    if (version >= 5) decoder.readInt64(); // The earliest offset.
    const readAborted = (): { producerId: string; firstOffset: number } => ({
      producerId: String(decoder.readInt64()),
      firstOffset: Number(String(decoder.readInt64())),
    });
    const abortedTransactions = version >= 4 ? decoder.readArray(readAborted) : [];
    if (version >= 11) decoder.readInt32(); // The replica to prefer.
    return { errorCode, abortedTransactions, log: decoder.readBytes() };
  };
  const topics = decoder.readArray(() => {
    decoder.readString(); // Its name.
    return decoder.readArray(readPartition);
  });
  const [partition] = topics.flat();
  return { ...partition, clientSideThrottleTime, errorCode: sessionError || (partition?.errorCode ?? 0) };
}

/** A broker sends aborted messages too, with a list of where each aborted transaction begins. Its marker ends it. */
async function entriesOf(answer: Answer, wanted: FetchRequest): Promise<Fetched> {
  const toBegin = (answer.abortedTransactions ?? []).toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<string>();
  const entries: Entry[] = [];
  let end = wanted.offset;
  for (const bytes of wholeBatches(answer.log ?? Buffer.alloc(0))) {
    const batch = await readBatch(bytes, wanted);
    const lastOffset = Number(batch.firstOffset) + batch.lastOffsetDelta;
    while (toBegin.length > 0 && toBegin[toBegin.length - 1].firstOffset <= lastOffset) {
      aborting.add(toBegin[toBegin.length - 1].producerId);
      toBegin.pop();
    }
    const visible = !batch.isControlBatch && !(batch.inTransaction && aborting.has(batch.producerId));
    if (batch.isControlBatch && batch.records.length > 0) aborting.delete(batch.producerId);
    for (const { offset: text, timestamp, value } of batch.records) {
      const offset = Number(text);
      if (offset >= wanted.offset) entries.push({ offset, timestamp, value, visible });
    }
    end = Math.max(end, lastOffset + 1);
  }
  return { entries, end, throttled: answer.clientSideThrottleTime > 0 };
}

/** The broker cuts its log at a count of bytes, so the last batch may be incomplete. The next fetch begins with it. */
function* wholeBatches(log: Buffer): Generator<Buffer> {
  for (let at = 0; at + BATCH_PREFIX_BYTES <= log.length; ) {
    const end = at + BATCH_PREFIX_BYTES + log.readUInt32BE(at + LENGTH_AT);
    if (end > log.length) return;
    yield log.subarray(at, end);
    at = end;
  }
}

async function readBatch(bytes: Buffer, { topic, partition }: FetchRequest): Promise<Batch> {
  const offset = String(bytes.readBigInt64BE(0));
  if (bytes[FORMAT_AT] < 2) {
    // Before Kafka 0.11 there were no transactions, and a batch went by the offset of its last message.
    const records = await decodeMessageSet(new Decoder(bytes), bytes.length);
    const plain = { producerId: '-1', inTransaction: false, isControlBatch: false };
    return { ...plain, firstOffset: offset, lastOffsetDelta: 0, records };
  }
  // A broker passes on what its disk holds without looking at it, and the client checks nothing.
  if (bytes.length < CHECKED_FROM || crc32C(bytes.subarray(CHECKED_FROM)) !== bytes.readUInt32BE(CHECKSUM_AT))
    throw new LakesinkError(
      'SOURCE_FAILED',
      `The batch at offset ${offset} of topic ${topic}, partition ${partition} does not match its checksum. ` +
        "The broker's copy is damaged: restore it, or make another replica the leader.",
    );
  return decodeBatch(new Decoder(bytes));
}
