import { randomUUID } from 'node:crypto';
import type { Slice, SliceRequest, StreamSource } from '../../connector/stream-source.js';
import type { Offset } from '../../connector/streaming.js';
import { orAborted } from '../../execution/settle.js';
import { LF } from '../../formats/text/lines.js';
import { chunkBytes } from '../chunk-bytes.js';
import { planInputs } from '../files/plan-inputs.js';
import type { FollowContext } from '../source.js';
import { Arrivals, NO_OFFSETS, restartWarnings } from '../streams/arrivals.js';
import { scanFeed } from '../streams/iterable-stream.js';
import { cutRecords, detectLineFormat, type LineFormat } from './line-format.js';
import { PIECE_BYTES, type Piece, type PieceReader } from './pieces.js';

/** Follows a pipe, such as stdin. Each epoch takes the whole lines that have arrived. */
export class PipedStream implements StreamSource {
  readonly name = NO_OFFSETS;
  readonly #arrivals: Arrivals<Uint8Array>;
  readonly #toBytes = chunkBytes();
  readonly #run = randomUUID();
  #numSlices = 0;
  #held: Buffer = Buffer.alloc(0);
  #format?: LineFormat;
  #linesBefore = 0;
  #midLine = false;
  /** The last slice was full, so the held bytes may fill another without waiting. */
  #backedUp = false;
  /** Input that cannot be cut at lines, such as a JSON array, is parsed as a whole and followed as rows. */
  #rows?: StreamSource;

  constructor(
    private readonly input: string,
    bytes: AsyncIterable<Uint8Array>,
    private readonly reader: PieceReader,
    private readonly context: FollowContext,
  ) {
    this.#arrivals = new Arrivals(bytes);
  }

  async read(after: Offset | undefined, request: SliceRequest): Promise<Slice | undefined> {
    const { maxRows, signal } = request;
    this.reader.end();
    if (this.#rows) return this.#rows.read(after, request);
    const arrivals = this.#arrivals;
    arrivals.stopAt(signal);
    for (;;) {
      await this.#gather(maxRows);
      const piece = await this.#nextPiece(maxRows);
      if (piece === 'whole') return this.#readAsRows(after, request);
      if (piece) {
        const plan = this.reader.begin([piece], this.#numSlices === 0 ? restartWarnings(after) : []);
        return { offset: { run: this.#run, slice: this.#numSlices++ }, plan, more: true };
      }
      arrivals.checkFailure();
      if (arrivals.ended) return { last: true };
      if (signal.aborted) return undefined;
    }
  }

  readonly warnings = (): string[] =>
    this.#held.toString('latin1').trim() === '' || this.#arrivals.ended
      ? []
      : [`${this.input} was stopped in the middle of line ${this.#linesBefore + 1}, which was not written.`];

  async close(): Promise<void> {
    await this.#arrivals.close();
    await this.#rows?.close?.();
  }

  /** Waits for bytes, and then takes more until the epoch's time is up or it is full. */
  async #gather(maxRows = Number.POSITIVE_INFINITY): Promise<void> {
    const { everyMs } = this.context;
    const arrivals = this.#arrivals;
    const parts = [this.#held];
    let [size, lines] = this.#backedUp ? [this.#held.length, countLines(this.#held, maxRows)] : [0, 0];
    if (!this.#backedUp) lines = Math.min(maxRows - 1, countLines(this.#held, maxRows));
    if (!this.#backedUp) await arrivals.arrival();
    let late = false;
    const endWait = (): void => {
      late = true;
      arrivals.interrupt();
    };
    const timer = everyMs === undefined ? undefined : setTimeout(endWait, everyMs);
    while (!late && size < PIECE_BYTES && lines < maxRows) {
      await arrivals.arrival();
      const { value, done } = arrivals.take();
      if (done) break;
      const chunk = Buffer.from(this.#toBytes(value));
      parts.push(chunk);
      size += chunk.length;
      if (Number.isFinite(maxRows)) lines += countLines(chunk, maxRows);
    }
    clearTimeout(timer);
    if (parts.length > 1) this.#held = Buffer.concat(parts);
  }

  async #nextPiece(maxRows: number | undefined): Promise<Piece | 'whole' | undefined> {
    const { input: name } = this;
    const closed = this.#arrivals.ended && !this.#arrivals.failed;
    this.#backedUp = false;
    const format =
      this.#format ??
      (await detectLineFormat({ name, named: true }, this.#held, closed, this.reader.reading));
    if (format === undefined || format === 'whole') return format;
    const start = this.#format ? 0 : format.head.length;
    const linesBefore = this.#format ? this.#linesBefore : format.layout.headLines;
    const place = { file: name, line: linesBefore + 1 };
    const bytes = this.#held.subarray(start);
    const { skip, end, numLines, numRecords } = cutRecords(bytes, format, {
      maxRows,
      closed,
      midLine: this.#midLine,
      place,
    });
    if (numRecords === 0) return undefined;
    this.#format = format;
    this.#held = bytes.subarray(end);
    this.#linesBefore = linesBefore + numLines;
    this.#midLine = format.layout.selfDelimiting && !bytes.subarray(0, end).subarray(-2).includes(LF);
    this.#backedUp = numRecords === maxRows && this.#held.includes(LF);
    const records = bytes.subarray(skip, end);
    return { name, path: name, below: '', records, format, linesBefore: linesBefore + Math.sign(skip) };
  }

  async #readAsRows(after: Offset | undefined, request: SliceRequest): Promise<Slice | undefined> {
    const input = { name: this.input, stream: this.#rest() };
    const { guide, signal } = request;
    const planning = scanFeed(
      { plan: (asked) => planInputs([{ input, below: '' }], this.reader.reading, { ...asked, guide }) },
      this.context,
    );
    this.#rows = (await orAborted(planning, signal)).source;
    return this.#rows.read(after, request);
  }

  async *#rest(): AsyncGenerator<Uint8Array> {
    const arrivals = this.#arrivals;
    yield this.#held;
    this.#held = Buffer.alloc(0);
    for (await arrivals.arrival(); arrivals.ready; await arrivals.arrival())
      yield Buffer.from(this.#toBytes(arrivals.take().value ?? ''));
    arrivals.checkFailure();
  }
}

function countLines(bytes: Buffer, most: number): number {
  let count = 0;
  for (let at = bytes.indexOf(LF); at >= 0 && count < most; at = bytes.indexOf(LF, at + 1)) count++;
  return count;
}
