import type { ColumnBatch } from '../../../data/batches/batch.js';
import type { Schema } from '../../../data/schema/types.js';
import { nextTurn, turnIsDue } from '../../../data/turns.js';
import { Misfit } from '../../../data/values/misfit.js';
import type { Codec } from '../../block-codec.js';
import { StripeFooter } from '../messages.js';
import { BLOCK_SIZE, toChunks } from './chunks.js';
import { ColumnWriter } from './column-writer.js';

/** Collects one stripe in memory. */
export class StripeWriter {
  /** By column id. The first is the struct of a whole row. */
  readonly columns: readonly ColumnWriter[];
  /** Compression that runs while the next batch is encoded. */
  #sealing: Promise<unknown> | undefined;

  constructor(
    private readonly schema: Schema,
    private readonly codec: Codec | undefined,
  ) {
    this.columns = new ColumnWriter({ kind: 'struct', fields: schema.fields }).flatten();
  }

  get numRows(): number {
    return this.columns[0].summary.count;
  }

  /** The bytes that it holds in memory, and about how many the stripe would take in the file. */
  measure(): { held: number; encoded: number } {
    const total = { held: 0, encoded: 0 };
    for (const { streams, encoder } of this.columns) {
      const backlog = encoder.backlog?.();
      const size = streams.reduce((sum, stream) => sum + stream.size, 0);
      total.held += size + (backlog?.held ?? 0);
      total.encoded += size + (backlog?.encoded ?? 0);
    }
    return total;
  }

  async write({ columns, numRows }: ColumnBatch): Promise<void> {
    const [root] = this.columns;
    for (let index = 0; index < columns.length; index++) {
      try {
        root.children[index].write(columns[index], numRows);
      } catch (error) {
        if (!(error instanceof Misfit)) throw error;
        const column = this.schema.fields[index].name;
        throw error.at({ column }, 'INVALID_VALUE', 'Correct the value, or use another format (--format).');
      }
      if (turnIsDue()) await nextTurn();
    }
    root.summary.count += numRows;
    if (this.columns.some(({ streams }) => streams.some(({ length }) => length >= BLOCK_SIZE / 2))) {
      await this.#seal(BLOCK_SIZE / 2);
    }
  }

  /** The stripe's streams and its footer, as the file holds them. */
  async finish(): Promise<{ data: Uint8Array[]; footer: Uint8Array[] }> {
    const columns = [];
    for (const column of this.columns) {
      columns.push(await column.finish());
      if (turnIsDue()) await nextTurn();
    }
    await this.#seal(1);
    await this.#sealing;
    const streams = this.columns.flatMap(({ streams }, column) =>
      streams.map(({ kind, size, chunks }) => ({ kind, column, length: size, chunks })),
    );
    const footer = StripeFooter.encode({ streams, columns, writerTimezone: 'GMT' });
    return { data: streams.flatMap(({ chunks }) => chunks), footer: await toChunks(footer, this.codec) };
  }

  /** Starts to compress each stream that has at least this many raw bytes. */
  async #seal(least: number): Promise<void> {
    await this.#sealing;
    const ripe = this.columns.flatMap(({ streams }) => streams.filter(({ length }) => length >= least));
    for (const stream of ripe) {
      this.#sealing = Promise.all([this.#sealing, stream.seal(this.codec)]);
      // A failure is thrown by the next call, and must not count as unhandled before that.
      this.#sealing.catch(() => {});
      if (turnIsDue()) await nextTurn();
    }
  }
}
