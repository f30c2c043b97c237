import { crc32 } from 'node:zlib';
import { LakesinkError } from '../index.js';
import type { TopicMessage } from './debezium.js';
import type { Entry } from './fetch.js';
import type { Position } from './offset.js';
import type { Extent, TopicReader } from './topic-reader.js';

/** What bounds a slice. */
export interface SliceLimits {
  readonly maxRows: number;
  readonly maxBytes: number;
  readonly signal: AbortSignal;
  /** Is called with offsets that cannot be read. If it returns, they are skipped. */
  onLoss(what: string): void;
}

const FETCH_BYTES = 1 << 20;
/** About what a message costs in memory beside its value. */
const MESSAGE_BYTES = 200;

/** Gathers the messages of one epoch, partition by partition. */
export class SliceReader {
  readonly messages: TopicMessage[] = [];
  numTombstones = 0;
  #numBytes = 0;

  constructor(
    private readonly reader: TopicReader,
    private readonly limits: SliceLimits,
  ) {}

  get full(): boolean {
    return this.messages.length >= this.limits.maxRows || this.#numBytes >= this.limits.maxBytes;
  }

  /** Gives the position if it is still valid. Otherwise it reports the loss and gives the partition's start. */
  async confirm(partition: number, position: Position, { start, end }: Extent): Promise<Position> {
    const { next, mark } = position;
    const where = this.#name(partition);
    if (next < start) {
      this.limits.onLoss(
        `The broker has dropped offsets ${next} to ${start - 1} of ${where}, which were never read.`,
      );
      return { next: start };
    }
    const anew = 'The topic was made anew or cut short, or this is another cluster.';
    if (next > end) {
      this.limits.onLoss(
        `The stream has read ${where} up to offset ${next}, and it now ends at ${end}. ${anew}`,
      );
      return { next: start };
    }
    if (mark === undefined || next === start) return position;
    const [last] = (await this.reader.fetch(partition, next - 1, 1, this.limits.signal)).entries;
    // Compaction may have removed that entry, but never puts another in its place.
    if (last?.offset !== next - 1 || markOf(last) === mark) return position;
    this.limits.onLoss(
      `Offset ${next - 1} of ${where} no longer holds the message that was read there. ${anew}`,
    );
    return { next: start };
  }

  /** Takes messages until `end`, or until the slice is full, and gives the position after them. */
  async take(partition: number, from: Position, end: number): Promise<Position> {
    const where = this.#name(partition);
    let { next } = from;
    let last: Entry | undefined;
    while (next < end && !this.full) {
      const fetched = await this.reader.fetch(partition, next, FETCH_BYTES, this.limits.signal);
      if (fetched.end === next)
        throw new LakesinkError(
          'IO_ERROR',
          `The broker keeps giving nothing for offset ${next} of ${where}, which ends at ${end}. ` +
            'Nothing was skipped. Check the broker, and run the stream again.',
        );
      next = Math.min(end, fetched.end);
      for (const entry of fetched.entries) {
        if (entry.offset >= end) break;
        if (this.full) {
          next = entry.offset;
          break;
        }
        last = entry;
        if (entry.visible) this.#add(entry, where);
      }
    }
    if (next === from.next) return from;
    return last?.offset === next - 1 ? { next, mark: markOf(last) } : { next };
  }

  #add({ value, offset }: Entry, where: string): void {
    this.#numBytes += MESSAGE_BYTES + (value?.length ?? 0);
    if (value) this.messages.push({ value, offset, name: `${where}, offset ${offset}` });
    else this.numTombstones++;
  }

  #name(partition: number): string {
    return `topic ${this.reader.topic}, partition ${partition}`;
  }
}

/** The error for offsets that cannot be read. */
export function dataLoss(what: string): LakesinkError {
  return new LakesinkError(
    'SOURCE_FAILED',
    `${what} To accept that and go on from what is left, pass the input option failOnDataLoss=false.`,
  );
}

function markOf({ timestamp, value }: Entry): string {
  return `${timestamp}:${crc32(value ?? '')}`;
}
