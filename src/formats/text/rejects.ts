import { dirname, resolve } from 'node:path';
import type { CustomMetric } from '../../connector/metrics.js';
import type { Count } from '../../connector/reader-of.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { LakesinkError } from '../../errors.js';
import type { FileSystem, WritableFile } from '../../storage/file-system.js';
import { isObjectUrl } from '../../storage/paths.js';
import { ioError, tolerate } from '../../storage/system-error.js';
import type { Input, InputRequest, RejectsLog } from '../file-format.js';
import { fileChunks, Lookahead } from './byte-chunks.js';

export const REJECTED_ROWS: CustomMetric = {
  name: 'numRejectedRows',
  description: 'bad rows that were set aside',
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
/** How much of the end of a stream's file is searched for the rows of an epoch that never committed. */
const RECENT_BYTES = 16 << 20;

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
    private readonly request: InputRequest,
  ) {}

  /** Checks the option, if it is set. Nothing is written until a reader starts. */
  static async plan(inputs: readonly Input[], request: InputRequest): Promise<Rejects | undefined> {
    const { fileSystem, options } = request;
    const given = options.get('rejects');
    if (given === undefined) return undefined;
    const path = resolve(given);
    const objection = /^s3a?:\/\//i.test(given)
      ? 'it is added to as rows are read, so it must be a local file'
      : request.rejectsLog
        ? undefined
        : await objectionTo(path, inputs, fileSystem);
    if (objection === undefined) return new Rejects(fileSystem, path, inputs.length, request);
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The option rejects cannot be ${JSON.stringify(given)}: ${objection}. Give another path.`,
    );
  }

  /** Checks the option once for a whole stream, and reads the end of the file that its epochs will add to. */
  static async openLog(inputs: readonly Input[], request: InputRequest): Promise<RejectsLog | undefined> {
    const rejects = await Rejects.plan(inputs, request);
    if (!rejects) return undefined;
    const { fileSystem, path } = rejects;
    const end = (await fileSystem.stat(path))?.size;
    const recent = end ? await textOf(fileSystem, path, Math.max(0, end - RECENT_BYTES), end) : '\n';
    return { earlierRuns: new Set(recent.split('\n')), thisEpoch: new Set(), torn: !recent.endsWith('\n') };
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
        lines.push(JSON.stringify({ file, line, column, reason, text }));
    };
    const flush = async (): Promise<void> => {
      if (lines.length === 0) return;
      await this.#inTurn(() => this.#append(lines.splice(0)));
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
    const { replaces, guide, rejectsLog, dryRun } = this.request;
    // A stream must get past an epoch that has only bad rows.
    const creates = !guide && !rejectsLog && !dryRun;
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
    if (!this.#cleared && !this.request.rejectsLog)
      await tolerate(this.fileSystem.unlink(this.path), 'ENOENT');
    this.#cleared = true;
  }

  async #append(lines: readonly string[]): Promise<void> {
    this.#file ??= await this.#open();
    const log = this.request.rejectsLog;
    let text = log?.torn ? '\n' : '';
    if (log) log.torn = false;
    for (const line of lines) {
      if (!log?.earlierRuns.has(line) && !log?.thisEpoch.has(line)) text += `${line}\n`;
      log?.thisEpoch.add(line);
    }
    await this.#file.write(Buffer.from(text));
  }

  async #open(): Promise<WritableFile> {
    const { fileSystem, path } = this;
    if (this.#written.size === 0 && !this.request.rejectsLog) return fileSystem.create(path);
    await (await tolerate(fileSystem.create(path), 'EEXIST'))?.close();
    return fileSystem.append(path);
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
    if (
      'path' in input &&
      !isObjectUrl(input.path) &&
      (await fileSystem.stat(input.path))?.identity === status.identity
    )
      return 'it is an input';
  }
  const text = await textOf(fileSystem, path, 0, Math.min(status.size, 8192));
  const ours = text === '' || (text.startsWith(OPENING) && /,"line":\d+,.*"reason":/.test(text));
  return ours ? undefined : 'that file exists, and holds something other than rejected rows';
}

async function textOf(fileSystem: FileSystem, path: string, start: number, end: number): Promise<string> {
  return String(
    await new Lookahead(fileChunks(fileSystem, { name: path, path }, { start, end })).peek(Infinity),
  );
}
