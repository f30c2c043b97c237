import type { Table } from '../../connector/table.js';
import { ValueCopier } from '../../data/rows/copy-value.js';
import type { Row, Schema } from '../../data/schema/types.js';
import { atRow } from '../../data/values/misfit.js';
import { bestEffort, hasCode, LakesinkError, wrapError } from '../../errors.js';
import { compactAfterWrite } from '../upkeep/after-write.js';
import type { AppenderCommits } from './appender-commits.js';

/** When an appender commits, and how much it holds. */
export interface Gathering {
  readonly everyMs: number;
  readonly everyRows: number;
  readonly maxPendingRows: number;
  readonly signal?: AbortSignal;
  readonly onWarning?: (warning: string) => unknown;
}

/** A call of `add` that has no answer yet. */
interface Call {
  readonly row: unknown;
  readonly number: number;
  readonly since: number;
  /** With no error, the row is durable. Only the first answer counts. */
  answer(error?: LakesinkError): void;
}

/** Gathers rows from many callers into few commits. One commit runs at a time, so rows land in the order of the calls. */
export class Appender<R = Row> {
  readonly #commits: AppenderCommits;
  readonly #gathering: Gathering;
  readonly #waiting: Call[] = [];
  #numCalls = 0;
  #numPending = 0;
  /** The columns that name a class's getters. */
  #columns?: Schema;
  #working?: Promise<void>;
  /** Ends the wait for more rows. */
  #wake?: () => void;
  #room?: { readonly made: Promise<void>; make(): void };
  #compacting?: Promise<void>;
  #closing?: Promise<void>;
  /** The first failure of a commit that `close` waited for. */
  #lastFailure?: LakesinkError;

  /** Use `openAppender`. */
  constructor(commits: AppenderCommits, gathering: Gathering, columns: Schema | undefined) {
    this.#commits = commits;
    this.#gathering = gathering;
    this.#columns = columns;
    gathering.signal?.addEventListener('abort', this.#stop);
  }

  /** Whether `maxPendingRows` rows wait for their commit. A service should then take no more work for a while. */
  get isFull(): boolean {
    return this.#numPending >= this.#gathering.maxPendingRows;
  }

  /**
   * Copies the row at once, and returns when it is durable. After `COMMIT_UNFINISHED` the row may be in the table,
   * once. After any other error it is not there.
   */
  add(row: R): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#closing)
        throw new LakesinkError('ABORTED', 'The appender is closed, so the row was not added.');
      let isAnswered = false;
      const answer = (error?: LakesinkError): void => {
        if (isAnswered) return;
        isAnswered = true;
        this.#numPending--;
        if (error) reject(error);
        else resolve();
        this.#room?.make();
      };
      this.#waiting.push({
        row: this.#copy(row),
        number: ++this.#numCalls,
        since: performance.now(),
        answer,
      });
      this.#numPending++;
      if (this.#isDue) this.#wake?.();
      this.#working ??= this.#work();
    });
  }

  /** Returns when the appender is not full. A producer that does not await each `add` awaits this before it. */
  async ready(): Promise<void> {
    while (this.isFull) {
      this.#room ??= this.#newRoom();
      await this.#room.made;
    }
  }

  /** Takes no more rows, and commits those that wait. It fails if one of those commits does. */
  close(): Promise<void> {
    this.#closing ??= this.#finish();
    return this.#closing;
  }

  readonly #stop = (): void => void bestEffort(this.close());

  async #finish(): Promise<void> {
    this.#gathering.signal?.removeEventListener('abort', this.#stop);
    this.#wake?.();
    await this.#working;
    await this.#compacting;
    if (this.#lastFailure) throw this.#lastFailure;
  }

  #copy(row: R): unknown {
    try {
      return new ValueCopier().copy(row, this.#columns && { kind: 'struct', fields: this.#columns.fields });
    } catch (error) {
      throw wrapError(error, 'INVALID_VALUE', 'The row could not be read');
    }
  }

  #newRoom(): { made: Promise<void>; make(): void } {
    let resolve: () => void;
    const made = new Promise<void>((given) => {
      resolve = given;
    });
    const make = (): void => {
      this.#room = undefined;
      resolve();
    };
    return { made, make };
  }

  get #isDue(): boolean {
    return this.#waiting.length >= this.#gathering.everyRows || this.isFull || this.#closing !== undefined;
  }

  async #work(): Promise<void> {
    const { everyMs, everyRows } = this.#gathering;
    while (this.#waiting.length > 0) {
      await this.#pause(this.#isDue ? 0 : this.#waiting[0].since + everyMs - performance.now());
      await this.#commit(this.#waiting.splice(0, everyRows));
    }
    this.#working = undefined;
  }

  /** The timer keeps the process alive while a row waits, and no longer. */
  async #pause(ms: number): Promise<void> {
    if (ms <= 0) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      timer = setTimeout(resolve, ms);
    });
    clearTimeout(timer);
  }

  /** Answers every one of these calls, and never fails. */
  async #commit(calls: readonly Call[]): Promise<void> {
    const good = new Set(calls);
    try {
      const rows = calls.map(({ row }) => row);
      const landed = await this.#commits.append(rows, (index, reason) => {
        good.delete(calls[index]);
        calls[index].answer(atRow(reason, calls[index].number));
      });
      for (const call of good) call.answer();
      this.#columns = landed.schema ?? this.#columns;
      this.#warn(landed.warnings);
      if (landed.table) this.#compact(landed.table);
    } catch (cause) {
      const error = wrapError(cause, 'WRITE_FAILED', "The appender's commit failed");
      // A few values are refused only as their file is written, with no word of the row. Halving finds it.
      const isAboutARow = hasCode(error, 'INVALID_VALUE', 'LIMIT_EXCEEDED');
      const rest = [...good];
      if (isAboutARow && rest.length > 1) {
        await this.#commit(rest.slice(0, rest.length >> 1));
        return this.#commit(rest.slice(rest.length >> 1));
      }
      if (this.#closing && !isAboutARow) this.#lastFailure ??= error;
      for (const call of rest) call.answer(error);
    }
  }

  /** It runs beside the next commits, so that no caller waits for it. */
  #compact(table: Table): void {
    const compacting = compactAfterWrite(table, {}).then((warnings) => this.#warn(warnings));
    this.#compacting = Promise.all([this.#compacting, compacting]).then(() => {});
  }

  #warn(warnings: readonly string[]): void {
    for (const warning of warnings) void bestEffort(() => this.#gathering.onWarning?.(warning));
  }
}
