// A footer that is as wide as the rows cannot be told from them for certain, so it is kept and announced.

import { showValue } from '../../data/values/misfit.js';
import { type Chunks, Lookahead } from '../text/byte-chunks.js';
import { CR, LF } from '../text/lines.js';
import type { Sample, TextInput } from '../text/text-input.js';
import { CsvFault } from './csv-fault.js';
import type { CsvLayout } from './detect-layout.js';
import { RowScanner } from './row-scanner.js';
import { isFilled, looksLikeValue, looksMissing } from './sampled-line.js';

const TAIL_BYTES = 4 << 10;
/** Of many files, the later ones get a smaller sample than this, and are not opened again for their ends. */
const FULL_SAMPLE_BYTES = 64 << 10;
const TOTALS = /^\s*(?:(?:grand |sub)?totals?|sum|summe|gesamt|(?:closing )?balance|saldo):?\s*$/i;

interface Row {
  readonly cells: readonly string[];
  readonly line: number;
  readonly text: string;
}

/** Keeps the end of an input's rows, to see whether the last is a footer. */
export class LastRows {
  #tail: Buffer = Buffer.alloc(0);
  /** The line on which the tail starts, if it holds every row. */
  #line: number | undefined;

  constructor(private readonly layout: CsvLayout) {}

  /** Takes the end from the sample, or else from the file if that can be done without reading the rest. */
  async peek(text: TextInput, { bytes, complete }: Sample): Promise<void> {
    const { body, skipFooter } = this.layout;
    const end = text.facts.file?.size ?? 0;
    if (complete) {
      this.#tail = bytes.subarray(Math.max(body.offset, bytes.length - TAIL_BYTES));
      if (bytes.length - body.offset <= TAIL_BYTES) this.#line = body.line;
    } else if (text.splittable && skipFooter === 0 && bytes.length >= FULL_SAMPLE_BYTES) {
      this.#tail = await new Lookahead(text.raw({ start: Math.max(0, end - TAIL_BYTES), end })).peek(
        Infinity,
      );
    }
  }

  /** Takes the end from all of the rows' text as it passes. */
  async *watch(chunks: Chunks): Chunks {
    let tail: Buffer = Buffer.alloc(0);
    for await (const chunk of chunks) {
      tail = Buffer.concat([tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
      yield chunk;
    }
    this.#tail = tail;
  }

  remarks(): string[] {
    const rows = this.#rows();
    const last = rows.findLastIndex(({ cells }) => cells.some(isFilled));
    if (last < 0 || rows[last].cells.length !== this.layout.width) return [];
    const { cells, line, text } = rows[last];
    const totals = TOTALS.test(cells[0]);
    if (!totals && !standsApart(cells, rows.slice(0, last))) return [];
    return [
      `${this.#line ? `line ${line}` : 'its last line'} looks like ${totals ? 'a row of totals' : 'a footer'}, ` +
        `and was kept as a row: ${showValue(text)}. Give --input-option skipFooter=<lines> to leave it out.`,
    ];
  }

  #rows(): Row[] {
    const tail = this.#tail;
    if (tail.length === 0) return [];
    const start = this.#line ? 0 : 1 + tail.findIndex((byte) => byte === LF || byte === CR);
    const records = new RowScanner(this.layout, this.#line);
    records.push(tail.subarray(start));
    records.finish();
    const rows: Row[] = [];
    try {
      while (records.scan()) {
        for (let at = Math.max(0, records.count - 30); at < records.count; at++)
          rows.push({ cells: records.fieldsOf(at), line: records.lines[at], text: records.textOf(at) });
      }
    } catch (error) {
      // The tail began inside quotes, or the reader has a fault to report.
      if (error instanceof CsvFault) return [];
      throw error;
    }
    return rows;
  }
}

/** Whether a row opens with a label, and is unlike all the rows before it. */
function standsApart([label, ...others]: readonly string[], before: readonly Row[]): boolean {
  const filled = before.filter(({ cells }) => cells.some(isFilled));
  if (filled.length < 2 || !isFilled(label) || looksLikeValue(label) || looksMissing(label)) return false;
  const afterGap = before.findIndex(({ cells }) => !cells.some(isFilled)) === filled.length;
  const hasOthers = ({ cells }: Row): boolean => cells.slice(1).some(isFilled);
  const alone = others.length > 0 && !others.some(isFilled) && label.includes(' ') && filled.every(hasOthers);
  return afterGap || alone || filled.every(({ cells }) => looksLikeValue(cells[0]));
}
