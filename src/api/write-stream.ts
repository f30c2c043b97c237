import { Writable } from 'node:stream';
import { CHECKED_LATER, checkOptions, OBJECT, oneOf, TEXT } from '../data/check-arguments.js';
import type { Condition } from '../data/condition/condition.js';
import type { OptionValues } from '../data/options.js';
import { ValueCopier } from '../data/rows/copy-value.js';
import type { Transform } from '../data/schema/transform.js';
import type { Schema } from '../data/schema/types.js';
import { LakesinkError, throwIfAborted } from '../errors.js';
import type { RunOptions } from '../operations/run-options.js';
import type { WriteResult } from '../operations/write/write-result.js';
import { from } from './from.js';
import { RUN_OPTIONS } from './run-arguments.js';
import { type Destination, STORAGE_OPTIONS, type TargetOptions } from './to-target.js';

const MODES = [
  'create',
  'append',
  'overwrite',
  'overwriteAll',
  'overwritePartitions',
  'replace',
  'createOrReplace',
] as const;

/** The calls of a `writeTo` builder, as one object. */
export interface WriteStreamOptions extends RunOptions, TargetOptions {
  /** Default: `create`. */
  readonly mode?: (typeof MODES)[number];
  /** The condition of the mode `overwrite`. */
  readonly where?: Condition | string;
  readonly schema?: Schema | string;
  readonly format?: string;
  readonly partitionedBy?: string | Transform | readonly (string | Transform)[];
  /** Of the format or the table. */
  readonly options?: OptionValues;
}

/** How many rows may wait for the write before the stream pushes back. */
const QUEUE_ROWS = 1024;

type Callback = (error?: Error | null) => void;

/** An object-mode stream that commits when it ends. If it is destroyed first, the table stays as it was. */
export class TableWriteStream extends Writable {
  /** Set before `finish` is emitted. */
  result?: WriteResult;
  readonly #stop = new AbortController();
  readonly #copier = new ValueCopier();
  readonly #done: Promise<void>;
  #queue: unknown[] = [];
  #ended = false;
  /** Lets the stream go on, once the queue has been taken. */
  #resume?: Callback;
  /** Lets the write go on, once there is a row or an end. */
  #wake?: () => void;

  /** Use `createWriteStream`. */
  constructor(start: (rows: AsyncIterable<unknown>, signal: AbortSignal) => Promise<WriteResult>) {
    super({ objectMode: true });
    this.#done = start(this.#rows(), this.#stop.signal).then(
      (result) => {
        this.result = result;
        this.#release(); // A write that was done already takes no rows.
      },
      (error) => void this.destroy(error),
    );
  }

  /** Copies a plain row at once, since it may wait in a buffer while its owner reuses it. */
  override write(row: unknown, encoding?: BufferEncoding | Callback, callback?: Callback): boolean {
    const plain =
      typeof row === 'object' &&
      row !== null &&
      [Object.prototype, null].includes(Object.getPrototypeOf(row));
    return super.write(
      plain ? this.#copier.copy(row) : row,
      typeof encoding === 'function' ? encoding : callback,
    );
  }

  override _write(row: unknown, _encoding: BufferEncoding, callback: Callback): void {
    if (!this.result) this.#queue.push(row);
    this.#wake?.();
    if (this.#queue.length < QUEUE_ROWS) callback();
    else this.#resume = callback;
  }

  override _final(callback: Callback): void {
    this.#ended = true;
    this.#wake?.();
    void this.#done.then(() => callback(this.errored));
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.#stop.abort(error);
    this.#wake?.();
    void this.#done.then(() => callback(error));
  }

  async *#rows(): AsyncGenerator<unknown> {
    while (this.#queue.length > 0 || !this.#ended) {
      throwIfAborted(this.#stop.signal);
      for (const row of this.#release()) yield row;
      if (this.#queue.length > 0 || this.#ended || this.destroyed) continue;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
  }

  #release(): unknown[] {
    const [rows, resume] = [this.#queue, this.#resume];
    this.#queue = [];
    this.#resume = undefined;
    resume?.();
    return rows;
  }
}

/** A stream of rows into a table, for `pipeline`. All of its rows land in one commit. */
export function createWriteStream(table: Destination, settings: WriteStreamOptions = {}): TableWriteStream {
  checkOptions('createWriteStream', settings, {
    ...RUN_OPTIONS,
    ...STORAGE_OPTIONS,
    catalog: OBJECT,
    mode: oneOf(...MODES),
    where: CHECKED_LATER,
    schema: CHECKED_LATER,
    format: TEXT,
    partitionedBy: CHECKED_LATER,
    options: OBJECT,
  });
  const { mode = 'create', where, schema, format, partitionedBy, options = {}, ...rest } = settings;
  const { fileSystem, objectStore, storageOptions, commitProtocol, catalog, ...run } = rest;
  if ((mode === 'overwrite') !== (where !== undefined)) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      "The mode 'overwrite' and the option where go together. To replace every row, use 'overwriteAll'.",
    );
  }
  return new TableWriteStream((rows, stop) => {
    let writer = from<unknown>(rows, { schema })
      .writeTo(table, { fileSystem, objectStore, storageOptions, commitProtocol, catalog })
      .options(options);
    if (format) writer = writer.using(format);
    if (partitionedBy) writer = writer.partitionedBy(...[partitionedBy].flat());
    const signal = run.signal ? AbortSignal.any([run.signal, stop]) : stop;
    return mode === 'overwrite'
      ? writer.overwrite(where ?? '', { ...run, signal })
      : writer[mode]({ ...run, signal });
  });
}
