import { BATCH_ROWS } from '../../data/schema/limits.js';
import { type CsvKernels, type ScannedRows, type ScanRules, scanCsv } from '../../kernels/csv.js';
import { type KernelMemory, withKernels } from '../../kernels/kernels.js';
import type { TallyKernels } from '../../kernels/tally.js';
import type { TextColumnKernels } from '../../kernels/text-columns.js';
import { LF } from '../text/lines.js';
import type { RecordScanner } from './record-scanner.js';
import { endOfRows, type RowRules } from './row-rules.js';

export type Kernels = CsvKernels & TextColumnKernels & TallyKernels;

/** The most text that the kernels take at once. */
const WINDOW_BYTES = 4 << 20;

/**
 * Scans with a kernel the text that a scanner holds, for as long as every record is a row. It never says what is
 * wrong. It declines, and the scanner takes over.
 */
export class PlainRows {
  readonly #scanRules: ScanRules | undefined;
  /** Judges the rows that the kernel suspects, just as the scanner would. */
  #judge: RecordScanner | undefined;

  constructor(
    private readonly records: RecordScanner,
    private readonly rules: RowRules,
    private readonly mostBytes = WINDOW_BYTES,
  ) {
    const nullValue = Buffer.from(rules.nullValue);
    const dialect = records.scanRules();
    // The kernel keeps no text of a null, so it could not tell that such a name starts a row.
    const firstName =
      dialect?.firstName && nullValue.equals(dialect.firstName) ? Buffer.alloc(0) : dialect?.firstName;
    this.#scanRules =
      dialect && rules.width > 0 ? { ...dialect, firstName, nullValue, width: rules.width } : undefined;
  }

  /** Gives what `use` makes of the next rows; `'waiting'` if there is no whole row; or `undefined` if either declines. */
  next<T>(
    use: (kernels: Kernels, memory: KernelMemory, rows: ScannedRows) => T | undefined,
  ): T | 'waiting' | undefined {
    const { records } = this;
    const rules = this.#scanRules;
    const { unscanned } = records;
    if (unscanned.length === 0) return 'waiting';
    if (!rules) return undefined;
    const text = unscanned.subarray(0, Math.min(this.mostBytes, WINDOW_BYTES));
    const isAll = text.length === unscanned.length;
    return withKernels((kernels: Kernels, memory) => {
      const isLast = isAll && records.finished;
      const rows = scanCsv(kernels, memory, text, rules, { mostRows: BATCH_ROWS, isLast });
      if (!rows) return undefined;
      if (rows.numBytes === 0) return isAll && !isLast ? 'waiting' : undefined;
      const result = this.#areRows(text, rows.suspects) ? use(kernels, memory, rows) : undefined;
      if (result !== undefined) records.passOver(rows.numBytes, rows.numLines);
      return result;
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
}
