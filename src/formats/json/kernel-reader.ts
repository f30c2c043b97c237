import type { ReaderWarnings } from '../../connector/reader-warnings.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { BATCH_ROWS } from '../../data/schema/limits.js';
import type { Schema } from '../../data/schema/types.js';
import { JsonScanner } from '../../kernels/json.js';
import { withKernels } from '../../kernels/kernels.js';
import { type Kernels, type RecordNode, recordNode } from './kernel-nodes.js';
import { type Guesses, typingsOf } from './record-reader.js';
import type { Scanner } from './scanner.js';

export interface KernelRequest {
  readonly schema: Schema;
  readonly columns: Schema;
  readonly guesses: Guesses;
  readonly reuse?: boolean;
  readonly onFallback?: () => void;
}

/** The kernels get no more text than this at once. A longer record is JavaScript's. */
const MOST_BYTES = 4 << 20;
/** A call has a fixed cost, and one for each column, which less text than this does not repay. */
const LEAST_BYTES = { inAll: 2048, perNode: 128 };

/** Reads runs of plain records with the kernels. Whatever is to be reported, JavaScript must read. */
export class KernelReader {
  /** The warnings that JavaScript has raised or withdrawn. Values that would only repeat one are plain. */
  readonly #told = new Set<string>();
  #declined = false;
  #plan: { record: RecordNode; scanner: JsonScanner } | undefined;

  constructor(private readonly request: KernelRequest) {}

  /** The warnings to give to the JavaScript reader. */
  overhearing(warnings: ReaderWarnings): ReaderWarnings {
    const overhear = (kind: keyof ReaderWarnings) => (warning: string) => {
      this.#told.add(warning);
      this.#plan = undefined;
      warnings[kind](warning);
    };
    return { raise: overhear('raise'), withdraw: overhear('withdraw') };
  }

  /** Moves the scanner, which is at a record, past the rows that it gives. */
  read(scanner: Scanner, inArray: boolean): ColumnBatch | undefined {
    this.#declined = false;
    const text = scanner.bytes.subarray(scanner.at, Math.min(scanner.end, scanner.at + MOST_BYTES));
    if (text.length < LEAST_BYTES.inAll) return undefined;
    this.#plan ??= this.#makePlan();
    const { record, scanner: finder } = this.#plan;
    const leastBytes = LEAST_BYTES.perNode * finder.numNodes;
    if (text.length < leastBytes) return undefined;
    const batch = withKernels((kernels: Kernels, memory) => {
      const scanned = finder.scan(kernels, memory, text, { inArray, maxRows: BATCH_ROWS });
      // Where only a record or two are plain at a time, a call for each would copy the text again and again.
      if (!scanned || scanned.size < text.length / 64) return undefined;
      const columns = record.build({ kernels, memory, scanned }, scanned.numRows);
      if (!columns) return undefined;
      scanner.at += scanned.size;
      scanner.lines += scanned.lineEnds;
      return { schema: this.request.columns, numRows: scanned.numRows, columns };
    });
    this.#declined = !batch;
    return batch;
  }

  /** Hears that JavaScript has read a record. Until then, the text may only have been cut short. */
  noteRecord(): void {
    if (this.#declined) this.request.onFallback?.();
    this.#declined = false;
  }

  #makePlan(): { record: RecordNode; scanner: JsonScanner } {
    const { schema, columns, guesses, reuse } = this.request;
    const record = recordNode(schema, columns, { typingOf: typingsOf(guesses), told: this.#told, reuse });
    return { record, scanner: new JsonScanner(record) };
  }
}
