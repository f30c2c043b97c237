import { Readable } from 'node:stream';
import type { Offset } from '../../connector/streaming.js';
import { bestEffort } from '../../errors.js';
import { HeadStart } from '../head-start.js';
import { claimOnce } from '../read-once.js';
import { type Rows, sourceFailure } from '../rows/row-feed.js';

const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** An iterator for which one can stop waiting without losing the item that was asked for. */
export class Arrivals<T> {
  readonly #iterator: Iterator<T> | AsyncIterator<T>;
  #held?: IteratorYieldResult<T>;
  #asking = false;
  #wake?: () => void;
  #ended = false;
  #failure?: { readonly error: unknown };
  #signal?: AbortSignal;
  /** How many more items may be asked for. */
  #allowance = Number.POSITIVE_INFINITY;

  constructor(private readonly items: Rows<T>) {
    claimOnce(items);
    this.#iterator = Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  }

  /** Whether the iterator has ended or failed. */
  get ended(): boolean {
    return this.#ended;
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Throws the iterator's error. Call it once the earlier items are committed. */
  checkFailure(): void {
    if (this.#failure) throw sourceFailure(this.#failure.error);
  }

  /** From the signal on, it takes only what a stream has in its buffer, and waits for nothing else. */
  stopAt(signal: AbortSignal): void {
    if (this.#signal) return;
    this.#signal = signal;
    const early = this.items instanceof HeadStart ? this.items : undefined;
    const items = early?.items ?? this.items;
    const begun = (): number => Number(early?.holdsItem ?? false);
    const stop = (): void => {
      const buffered = items instanceof Readable ? items.readableLength : 0;
      this.#allowance =
        begun() + (items instanceof Readable && !items.readableObjectMode ? Math.min(buffered, 1) : buffered);
      setImmediate(this.interrupt);
    };
    if (signal.aborted) this.#allowance = begun();
    else signal.addEventListener('abort', stop, { once: true });
  }

  /** Settles when an item is there to take, or the iterator ends, or `interrupt` is called. */
  arrival(): Promise<void> | undefined {
    if (!this.#held && !this.#asking && !this.#ended && this.#allowance-- > 0) this.#ask();
    if (!this.#asking) return undefined;
    return new Promise((resolve) => {
      this.#wake = resolve;
      if (this.#signal?.aborted) setImmediate(resolve);
    });
  }

  readonly interrupt = (): void => this.#wake?.();

  get ready(): boolean {
    return this.#held !== undefined;
  }

  /** The item that has arrived, if one has. */
  take(): IteratorResult<T, undefined> {
    const held = this.#held ?? DONE;
    this.#held = undefined;
    return held;
  }

  /** Does not wait for a generator with a pending item, which could take for ever. */
  async close(): Promise<void> {
    if (this.#ended) return;
    this.#ended = true;
    const closing = bestEffort(() => this.#iterator.return?.());
    if (!this.#asking) await closing;
  }

  #ask(): void {
    try {
      const next = this.#iterator.next();
      if ('then' in next) {
        this.#asking = true;
        next.then(this.#arrive, this.#fail);
      } else this.#arrive(next);
    } catch (error) {
      this.#fail(error);
    }
  }

  readonly #arrive = (next: IteratorResult<T>): void => {
    this.#asking = false;
    if (next.done) this.#ended = true;
    else this.#held = next;
    this.#wake?.();
  };

  readonly #fail = (error: unknown): void => {
    this.#failure = { error };
    this.#arrive(DONE);
  };
}

/** The name of every source that cannot be read again. */
export const NO_OFFSETS = 'rows that have no offsets';

/** A restart skips no rows, since they may all be new, and warns of that. */
export function restartWarnings(after: Offset | undefined): string[] {
  if (after === undefined) return [];
  return [
    'This id has run before, and its source has no offsets, so every row is taken as new. ' +
      'A row that was sent before is now in the table twice.',
  ];
}
