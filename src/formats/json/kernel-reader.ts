import type { ReaderWarnings } from '../../connector/reader-warnings.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import type { Schema } from '../../data/schema/types.js';
import { JsonScanner } from '../../kernels/json.js';
import { type RecordNode, recordNode } from './kernel-nodes.js';
import { isWorthARun, takeRun } from './kernel-runs.js';
import { type Guesses, typingsOf } from './record-reader.js';
import type { Scanner } from './scanner.js';

export interface KernelRequest {
  /** Every column that a record may have. */
  readonly schema: Schema;
  /** The ones to give. */
  readonly columns: Schema;
  readonly guesses: Guesses;
  readonly reuse?: boolean;
  /** Hears of each piece of text that the kernels declined. */
  readonly onFallback?: () => void;
}

/** Reads runs of plain records with the kernels. Whatever is to be reported, JavaScript must read. */
export class KernelReader {
  /** The warnings that JavaScript has raised or withdrawn. Values that would only repeat one are plain. */
  readonly #told = new Set<string>();
  #declined = false;
  #plan: { record: RecordNode; finder: JsonScanner } | undefined;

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
    if (!isWorthARun(scanner, this.request.schema.fields.length)) return undefined;
    this.#plan ??= this.#makePlan();
    const { record, finder } = this.#plan;
    if (!isWorthARun(scanner, finder.numNodes)) return undefined;
    const batch = takeRun(scanner, finder, inArray, (run) => {
      const { numRows } = run.scanned;
      const columns = record.build(run, numRows);
      return columns && { schema: this.request.columns, numRows, columns };
    });
    this.#declined = !batch;
    return batch;
  }

  /** Hears that JavaScript has read a record. Until then, the text may only have been cut short. */
  noteRecord(): void {
    if (this.#declined) this.request.onFallback?.();
    this.#declined = false;
  }

  #makePlan(): { record: RecordNode; finder: JsonScanner } {
    const { schema, columns, guesses, reuse } = this.request;
    const record = recordNode(schema, columns, { typingOf: typingsOf(guesses), told: this.#told, reuse });
    return { record, finder: new JsonScanner(record) };
  }
}
