import { dirname, resolve } from 'node:path';
import type { CustomMetric } from '../../connector/metrics.js';
import type { Count } from '../../connector/reader-of.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { LakesinkError } from '../../errors.js';
import type { FileSystem, WritableFile } from '../../storage/file-system.js';
import { ioError, tolerate } from '../../storage/system-error.js';
import type { Input, InputRequest } from '../file-format.js';
import { fileChunks, Lookahead, rangeChunks } from './byte-chunks.js';

export const REJECTED_ROWS: CustomMetric = {
  name: 'numRejectedRows',
  description: 'bad rows that went to the rejects file',
};

/** One line of the rejects file. */
export interface RejectedRow {
  readonly file: string;
  readonly line: number;
  readonly column?: string;
  readonly reason: string;
  /** The row as it stood in the input. */
  readonly text: string;
}

/** Takes one bad row. */
export type Reject = (row: RejectedRow) => void;

const OPENING = '{"file":';

/**
 * The file that the option `rejects` names: one JSON object for each bad row. It exists only if there
 * was one. A scan that has it reads each input as one split, and gives its factory no recipe.
 */
export class Rejects {
  /** For each input, how many of its bad rows are in the file. A retry meets the same ones again. */
  readonly #written = new Map<number, number>();
  readonly #finished = new Set<number>();
  #file: WritableFile | undefined;
  #cleared = false;
  #anyGood = false;
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly fileSystem: FileSystem,
    private readonly path: string,
    private readonly numInputs: number,
    private readonly request: Pick<InputRequest, 'dryRun' | 'replaces' | 'guide'>,
  ) {}

  /** Checks the option, if it is set. Nothing is written until a reader starts. */
  static async plan(inputs: readonly Input[], request: InputRequest): Promise<Rejects | undefined> {
    const { fileSystem, options } = request;
    const given = options.get('rejects');
    if (given === undefined) return undefined;
    const path = resolve(given);
    const objection = await objectionTo(path, inputs, fileSystem);
    if (objection === undefined) return new Rejects(fileSystem, path, inputs.length, request);
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The option rejects cannot be ${JSON.stringify(given)}: ${objection}. Give another path.`,
    );
  }

  /** Runs the reading of one input. Its bad rows are counted, and are on disk by the time the last input ends. */
  async *collect(
    input: number,
    count: Count,
    read: (reject: Reject) => AsyncIterable<ColumnBatch>,
  ): AsyncIterable<ColumnBatch> {
    const lines: string[] = [];
    let met = 0;
    const reject: Reject = ({ file, line, column, reason, text }) => {
      count(REJECTED_ROWS.name, 1);
      if (++met > (this.#written.get(input) ?? 0))
        lines.push(`${JSON.stringify({ file, line, column, reason, text })}\n`);
    };
    const flush = async (): Promise<void> => {
      if (lines.length === 0) return;
      await this.#inTurn(() => this.#append(Buffer.from(lines.splice(0).join(''))));
      this.#written.set(input, met);
    };
    count(REJECTED_ROWS.name, 0);
    await this.#inTurn(() => this.#clear());
    try {
      for await (const batch of read(reject)) {
        await flush();
        this.#anyGood ||= batch.numRows > 0;
        yield batch;
      }
      await flush();
      this.#finished.add(input);
    } finally {
      if (!this.#finished.has(input) || this.#finished.size === this.numInputs)
        await this.#inTurn(() => this.#close());
    }
    if (this.#finished.size === this.numInputs) await this.#checkAnyGood();
  }

  /** Input that gives no row at all must neither empty a table nor make an empty one. */
  async #checkAnyGood(): Promise<void> {
    if (this.#anyGood || this.#written.size === 0) return;
    const { replaces, guide } = this.request;
    // A stream must get past an epoch of bad rows. Its rejects go to a log, and leave no file of their own.
    const creates = !guide && (await this.fileSystem.stat(this.path)) !== undefined;
    if (!replaces && !creates) return;
    const outcome = replaces ? "the table's rows would be replaced with none" : 'there is nothing to write';
    throw new LakesinkError(
      'INVALID_VALUE',
      `Every row was rejected, so ${outcome}. Nothing was changed. See ${this.path}.`,
    );
  }

  #inTurn(step: () => Promise<void>): Promise<void> {
    if (this.request.dryRun) return Promise.resolve();
    const done = this.#queue.then(step).catch((error) => {
      throw ioError(error, `write the rejects file ${this.path}`);
    });
    // A failure stays in the queue: the file may hold half a write, so no later attempt may pass for whole.
    this.#queue = done;
    return done;
  }

  /** Removes what an earlier run or an earlier plan left. */
  async #clear(): Promise<void> {
    if (!this.#cleared) await tolerate(this.fileSystem.unlink(this.path), 'ENOENT');
    this.#cleared = true;
  }

  async #append(bytes: Uint8Array): Promise<void> {
    this.#file ??= await this.#open();
    await this.#file.write(bytes);
  }

  /** A file cannot be opened for appending, so after a failed attempt its lines are copied over. */
  async #open(): Promise<WritableFile> {
    if (this.#written.size === 0) return this.fileSystem.create(this.path);
    const before = await this.fileSystem.open(this.path);
    try {
      await this.fileSystem.unlink(this.path);
      const file = await this.fileSystem.create(this.path);
      for await (const chunk of rangeChunks(before, { start: 0, end: before.size })) await file.write(chunk);
      return file;
    } finally {
      await before.close();
    }
  }

  async #close(): Promise<void> {
    const file = this.#file;
    if (!file) return;
    this.#file = undefined;
    await file.sync().finally(() => file.close());
    await this.fileSystem.syncDirectory(dirname(this.path));
  }
}

async function objectionTo(
  path: string,
  inputs: readonly Input[],
  fileSystem: FileSystem,
): Promise<string | undefined> {
  const status = await fileSystem.stat(path);
  if (!status) {
    return (await fileSystem.stat(dirname(path)))?.kind === 'directory'
      ? undefined
      : 'its directory does not exist';
  }
  if (status.kind !== 'file') return 'it is not a plain file';
  for (const input of inputs) {
    if ('path' in input && (await fileSystem.stat(input.path))?.identity === status.identity)
      return 'it is an input';
  }
  const head = new Lookahead(
    fileChunks(fileSystem, { name: path, path }, { start: 0, end: Math.min(status.size, 8192) }),
  );
  const text = (await head.peek(Infinity)).toString();
  const ours = text === '' || (text.startsWith(OPENING) && /,"line":\d+,.*"reason":/.test(text));
  return ours ? undefined : 'that file exists, and holds something other than rejected rows';
}
