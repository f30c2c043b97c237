import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import { builderFor } from '../../data/batches/builders/batch-builder.js';
import { BATCH_ROWS } from '../../data/schema/limits.js';
import type { Field, Schema } from '../../data/schema/types.js';
import { type CsvKernels, type ScannedRows, type ScanRules, scanCsv } from '../../kernels/csv.js';
import { type KernelMemory, withKernels } from '../../kernels/kernels.js';
import type { TextColumnKernels } from '../../kernels/text-columns.js';
import { LF } from '../text/lines.js';
import type { Feed } from './column-feeds.js';
import type { RecordScanner } from './record-scanner.js';
import { endOfRows, type RowRules } from './row-rules.js';

type Kernels = CsvKernels & TextColumnKernels;

/** The most text that the kernels take at once. */
const WINDOW_BYTES = 4 << 20;

/**
 * Reads with the kernels the text that a scanner holds, for as long as it is plain: every record is a row, and
 * every value fits. It never says what is wrong. It declines, and the scanner and `RowFiller` take over.
 */
export class PlainRows {
  readonly #scanRules: ScanRules | undefined;
  /** Judges the rows that the kernel suspects, just as the scanner would. */
  #judge: RecordScanner | undefined;

  constructor(
    private readonly records: RecordScanner,
    private readonly rules: RowRules,
    private readonly schema: Schema,
    private readonly feeds: readonly Feed[],
  ) {
    const nullValue = Buffer.from(rules.nullValue);
    const dialect = records.scanRules();
    // The kernel keeps no text of a null, so it could not tell that such a name starts a row.
    const firstName =
      dialect?.firstName && nullValue.equals(dialect.firstName) ? Buffer.alloc(0) : dialect?.firstName;
    this.#scanRules =
      dialect && rules.width > 0 ? { ...dialect, firstName, nullValue, width: rules.width } : undefined;
  }

  /** The next batch, which may have no rows; `'waiting'` if there is no whole row; or `undefined` to decline. */
  next(): ColumnBatch | 'waiting' | undefined {
    const { records } = this;
    const rules = this.#scanRules;
    const { unscanned } = records;
    if (unscanned.length === 0) return 'waiting';
    if (!rules) return undefined;
    const text = unscanned.subarray(0, WINDOW_BYTES);
    const isAll = text.length === unscanned.length;
    return withKernels((kernels: Kernels, memory) => {
      const isLast = isAll && records.finished;
      const rows = scanCsv(kernels, memory, text, rules, { mostRows: BATCH_ROWS, isLast });
      if (!rows) return undefined;
      if (rows.numBytes === 0) return isAll && !isLast ? 'waiting' : undefined;
      const columns = this.#areRows(text, rows.suspects) ? this.#columnsOf(kernels, memory, rows) : undefined;
      if (!columns) return undefined;
      records.passOver(rows.numBytes, rows.numLines);
      return { schema: this.schema, numRows: rows.numRows, columns };
    });
  }

  #areRows(text: Buffer, suspects: Int32Array): boolean {
    if (suspects.length === 0) return true;
    this.#judge ??= this.records.twin();
    const judge = this.#judge;
    const starts: number[] = [];
    for (let at = 0, offset = judge.offsetOf(); at < suspects.length; at += 2) {
      const row = text.subarray(suspects[at], suspects[at + 1]);
      starts.push(offset);
      judge.push(row);
      offset += row.length;
      if (row.at(-1) === LF) continue;
      judge.push(Uint8Array.of(LF));
      offset++;
    }
    let numRows = 0;
    let plain = true;
    while (plain && judge.scan()) {
      plain = endOfRows(judge, 0, this.rules) === judge.count;
      for (let record = 0; plain && record < judge.count; record++)
        plain = judge.offsetOf(record) === starts[numRows++] && !judge.hasMark(record);
    }
    plain &&= numRows === starts.length && !this.records.lacksNewsOf(judge);
    if (!plain) this.#judge = undefined;
    return plain;
  }

  #columnsOf(kernels: Kernels, memory: KernelMemory, { spans, numRows }: ScannedRows): Column[] | undefined {
    const columns: (Column | undefined)[] = [];
    const stride = 8 * this.rules.width;
    const { top } = memory;
    for (const { plan, nullable, inBulk, watched } of this.feeds) {
      const at = spans + 8 * plan.source;
      if (watched && kernels.measureStrings(at, stride, numRows) > 0) return undefined;
      if (plan.target === undefined) continue;
      if (inBulk) {
        const column = inBulk.read(kernels, memory, { at, stride, count: numRows });
        if (!column || (column.validity && !nullable)) return undefined;
        columns[plan.target] = column;
      } else if (!nullable || kernels.markNulls(at, stride, numRows, memory.reserve(numRows)) < numRows) {
        return undefined;
      }
      memory.top = top;
    }
    return this.schema.fields.map((field, target) => columns[target] ?? nullColumn(field, numRows));
  }
}

function nullColumn({ type }: Field, numRows: number): Column {
  const builder = builderFor(type);
  builder.reserve(numRows);
  while (builder.length < numRows) builder.appendNull();
  return builder.finish();
}
