import { LastingConflict } from '../../commit-protocol/conflicts.js';
import type { Epoch, Offset, SupportsStreamProgress } from '../../connector/streaming.js';
import type { Table } from '../../connector/table.js';
import { LakesinkError } from '../../errors.js';
import { sameOffset } from '../../sources/streams/slice-rows.js';
import { loadTarget, nameOfTarget, type Target, upToDate } from '../target.js';

type AnyTable = Table & Partial<SupportsStreamProgress>;

/** How far a stream has come, by its table's account. The table keeps each offset with its source's name. */
export class StreamProgress {
  #last?: Epoch;

  constructor(
    private readonly target: Target,
    private readonly id: string,
    private readonly source: string,
  ) {}

  /** The last epoch, with the source's own offset. */
  get last(): Epoch | undefined {
    return this.#last;
  }

  /** Takes up where the last run under this id left off. */
  async resume(table: AnyTable | undefined): Promise<void> {
    const stored = await table?.lastEpoch?.(this.id);
    if (!stored) return;
    const { source, position = null } = fieldsOf(stored.offset);
    if (source !== this.source) {
      throw new LakesinkError(
        'ID_REUSED',
        `The stream ${JSON.stringify(this.id)} into ${nameOfTarget(this.target)} reads ${source}, and its offset ` +
          `means nothing in ${this.source}. Give this stream an id of its own.`,
      );
    }
    this.#last = { epochId: stored.epochId, offset: position };
  }

  /** The table as it is now. It must have the epoch that this run wrote last, and no later one. */
  async currentTable(): Promise<Table | undefined> {
    const table: AnyTable | undefined = await loadTarget(await upToDate(this.target));
    if (table && !table.lastEpoch) return table;
    const [found, expected] = [await table?.lastEpoch?.(this.id), this.#last];
    if (
      found?.epochId === expected?.epochId &&
      sameOffset(fieldsOf(found?.offset).position, expected?.offset)
    )
      return table;
    if (found) throw this.lost();
    throw new LastingConflict(
      `The table ${nameOfTarget(this.target)} was removed while the stream ${JSON.stringify(this.id)} ran. ` +
        'Run the stream again to fill a new one from the start of its source.',
    );
  }

  /** The epoch that would take the stream to this offset, as the table is to store it. */
  next(offset: Offset): Epoch {
    return { epochId: (this.#last?.epochId ?? -1) + 1, offset: { source: this.source, position: offset } };
  }

  advance(offset: Offset): Epoch {
    this.#last = { epochId: this.next(offset).epochId, offset };
    return this.#last;
  }

  lost(): LakesinkError {
    return new LastingConflict(
      `Another process is running the stream ${JSON.stringify(this.id)} into ${nameOfTarget(this.target)}, and was ` +
        `first to epoch ${this.next(null).epochId}. The table holds none of this epoch. Run one process for each id.`,
    );
  }
}

/** A stream's offsets from its last back, or undefined if its table does not keep them all. */
export async function pastOffsets(target: Target, id: string): Promise<AsyncIterable<Offset> | undefined> {
  const table: AnyTable | undefined = await loadTarget(target);
  const epochs = table?.epochs?.(id);
  async function* positions(stored: AsyncIterable<Epoch>): AsyncGenerator<Offset> {
    for await (const { offset } of stored) yield fieldsOf(offset).position ?? null;
  }
  return epochs && positions(epochs);
}

function fieldsOf(offset: Offset | undefined): Partial<Record<string, Offset>> {
  return typeof offset === 'object' && offset !== null ? Object.fromEntries(Object.entries(offset)) : {};
}
