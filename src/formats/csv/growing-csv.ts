import { LakesinkError } from '../../errors.js';
import type { Input, InputRequest } from '../file-format.js';
import { type Chunks, Lookahead } from '../text/byte-chunks.js';
import { LF, LineCounter } from '../text/lines.js';
import { TextInput } from '../text/text-input.js';
import { CsvFault, UnclosedQuote } from './csv-fault.js';
import { parseCsvSettings } from './csv-settings.js';
import { detectLayout } from './detect-layout.js';
import { RecordScanner } from './record-scanner.js';

const SAMPLE_BYTES = 16 << 10;

/** The whole records that a file has gained. */
export interface CsvGrowth {
  /** All that comes before the file's first row, and then the new records: a CSV input of its own. */
  readonly bytes: () => Chunks;
  /** Where the next look starts. */
  readonly end: number;
}

/**
 * About `maxBytes` of the records from `offset` on, which is 0 or an earlier `end`. A last record is left
 * until its line feed has been written, even if it has line breaks in quotes. Undefined if none is whole.
 */
export async function csvGrowth(
  file: Extract<Input, { path: string }>,
  request: Pick<InputRequest, 'fileSystem' | 'options'>,
  offset: number,
  maxBytes: number,
): Promise<CsvGrowth | undefined> {
  // A half-written character or header must not be judged, so the file is taken to end with its last line.
  const size = await lastLineEnd(TextInput.of(file, request), file.size);
  if (size <= offset) return undefined;
  const text = TextInput.of({ ...file, size }, request);
  let start = 0;
  try {
    const { layout } = await detectLayout(text, parseCsvSettings(request.options), SAMPLE_BYTES);
    if (text.facts.compression || text.facts.encoding.name?.startsWith('utf-16')) {
      throw new LakesinkError(
        'UNSUPPORTED',
        `${file.name} is compressed or UTF-16, so it cannot be followed as it grows.`,
      );
    }
    // The layout's offset counts UTF-8, and the file may be in a code page; its lines count the same in both.
    const bodyStart =
      layout.body.line === 1
        ? text.facts.encoding.markBytes
        : await startOfLine(text, layout.body.line, size);
    start = Math.max(offset, bodyStart);
    const records = new RecordScanner(layout.syntax);
    for await (const chunk of text.raw({ start, end: size })) {
      records.push(chunk);
      while (records.offsetOf() < maxBytes && records.scan());
      if (records.offsetOf() >= maxBytes) break;
    }
    // The text ends with a line feed, so all that can be left open is a quote.
    records.finish();
    try {
      while (records.offsetOf() < maxBytes && records.scan());
    } catch (error) {
      if (!(error instanceof UnclosedQuote)) throw error;
    }
    const end = start + records.offsetOf();
    if (layout.width === 0 || end === start) return undefined;
    async function* bytes(): Chunks {
      yield* text.raw({ start: 0, end: bodyStart });
      yield* text.raw({ start, end });
    }
    return { bytes, end };
  } catch (error) {
    if (error instanceof UnclosedQuote) return undefined;
    throw error instanceof CsvFault ? error.in(file.name, (await text.lineAt(start)) - 1) : error;
  }
}

async function lastLineEnd(text: TextInput, size: number): Promise<number> {
  for (let end = size; end > 0; end -= SAMPLE_BYTES) {
    const start = Math.max(0, end - SAMPLE_BYTES);
    const found = (await new Lookahead(text.raw({ start, end })).peek(Infinity)).lastIndexOf(LF);
    if (found >= 0) return start + found + 1;
  }
  return 0;
}

async function startOfLine(text: TextInput, line: number, size: number): Promise<number> {
  const lines = new LineCounter();
  let position = 0;
  for await (const chunk of text.raw({ start: 0, end: size })) {
    for (let at = 0; at < chunk.length; at++, position++) {
      if (lines.line === line && !(chunk[at] === LF && lines.afterCr)) return position;
      lines.add(chunk.subarray(at, at + 1));
    }
  }
  return position;
}
