import { isDeepStrictEqual } from 'node:util';
import type { Epoch, Offset, SupportsStreamProgress } from '../../connector/streaming.js';
import type { Table } from '../../connector/table.js';
import { showValue } from '../../data/misfit.js';
import { isRecord } from '../../data/to-cell.js';
import { LakesinkError } from '../../errors.js';
import { upToDate } from '../run-write.js';
import { loadTarget, nameOfTarget, type Target } from '../target.js';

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
    throw new LakesinkError(
      'CONFLICT',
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
    return new LakesinkError(
      'CONFLICT',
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

/** A copy of an offset as a restart would get it back. One that JSON would change is refused. */
export function storedOffset(offset: Offset): Offset {
  const text = JSON.stringify(offset, function (this: Record<string, unknown>, key: string, value: unknown) {
    if (survivesJson(this[key]) || (value === undefined && key !== '' && !Array.isArray(this))) return value;
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `A slice's offset is stored as JSON, which cannot keep ${showValue(this[key])}. ` +
        'Give text, a finite number, or plain objects and arrays of them.',
    );
  });
  return JSON.parse(text);
}

export function sameOffset(a: Offset | undefined, b: Offset | undefined): boolean {
  return isDeepStrictEqual(a, b);
}

function survivesJson(value: unknown): boolean {
  if (value === null || Array.isArray(value) || Number.isFinite(value)) return true;
  if (isRecord(value)) return [Object.prototype, null].includes(Object.getPrototypeOf(value));
  return typeof value === 'string' || typeof value === 'boolean';
}

function fieldsOf(offset: Offset | undefined): Partial<Record<string, Offset>> {
  return typeof offset === 'object' && offset !== null ? Object.fromEntries(Object.entries(offset)) : {};
}
