import { compressSync } from 'snappy';
import { expect, test } from 'vitest';
import { expandSnappy } from '../../src/kafka/compression.js';
import { SliceReader } from '../../src/kafka/slice-reader.js';
import { entriesFrom } from '../../src/kafka/topic-reader.js';

// The mock cluster has no compaction, no aborted transactions and no Java producer, so these answers are made up.

function record(offset, producerId = '-1', { marker = false, lastOffsetDelta = 0 } = {}) {
  const batchContext = {
    producerId,
    inTransaction: producerId !== '-1',
    firstOffset: String(offset),
    lastOffsetDelta,
  };
  return {
    offset: String(offset),
    timestamp: '1',
    value: Buffer.from('{}'),
    isControlRecord: marker,
    batchContext,
  };
}

test('hides aborted transactions and markers, and nothing else', () => {
  const marker = { marker: true };
  const messages = [
    ...[
      record(10, 'a'),
      record(11, 'b'),
      record(12),
      record(13, 'c'),
      record(14, 'a', marker),
      record(15, 'b', marker),
    ],
    ...[record(16, 'a'), record(17, 'a', marker), record(18, 'a'), record(19, 'a', marker)],
  ];
  const abortedTransactions = [
    { producerId: 'a', firstOffset: '18' },
    { producerId: 'b', firstOffset: '2' },
    { producerId: 'a', firstOffset: '1' },
  ];
  const { entries, end } = entriesFrom({ messages, abortedTransactions }, 10);
  expect(entries.filter(({ visible }) => visible).map(({ offset }) => offset)).toEqual([12, 13, 16]);
  expect(end).toBe(20);
});

function sliceOver(log, maxRows = 100) {
  const reaches =
    (from) =>
    ({ offset, batchContext }) =>
      Number(offset) + batchContext.lastOffsetDelta >= from;
  const fetch = async (_partition, from) =>
    entriesFrom({ messages: log.filter(reaches(from)).slice(0, 2) }, from);
  const onLoss = (what) => {
    throw new Error(what);
  };
  return new SliceReader({ topic: 't', fetch }, { maxRows, maxBytes: 1e6, onLoss });
}

test('steps over the holes that compaction leaves, and resumes inside one', async () => {
  const log = [record(0, '-1', { lastOffsetDelta: 4 }), record(7), record(8, '-1', { lastOffsetDelta: 3 })];
  const first = sliceOver(log, 2);
  const position = await first.take(0, { next: 2 }, 12);
  expect(first.messages.map(({ name }) => name)).toEqual([
    'topic t, partition 0, offset 7',
    'topic t, partition 0, offset 8',
  ]);
  expect(position).toEqual({ next: 12 });
  const removed = { next: 7, mark: 'of an entry that is gone' };
  expect(await sliceOver(log).confirm(0, removed, { start: 0, end: 12 })).toBe(removed);
});

test('an empty answer before the end is never taken for a hole', async () => {
  await expect(sliceOver([record(0)]).take(0, { next: 0 }, 3)).rejects.toThrow('nothing for offset 1');
});

test("reads snappy in the blocks that Java's clients write", async () => {
  const blocks = ['one ', 'two'].flatMap((text) => {
    const block = compressSync(text);
    return [Buffer.of(0, 0, 0, block.length), block];
  });
  const header = Buffer.from('82534e41505059000000000100000001', 'hex');
  expect(String(await expandSnappy(Buffer.concat([header, ...blocks])))).toBe('one two');
});
