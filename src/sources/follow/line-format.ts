import { isAscii } from 'node:buffer';
import { Options, type OptionValues } from '../../data/options.js';
import { locate, UnclosedQuote } from '../../formats/csv/csv-fault.js';
import { parseCsvSettings } from '../../formats/csv/csv-settings.js';
import { detectLayout } from '../../formats/csv/detect-layout.js';
import type { CsvSyntax } from '../../formats/csv/record-scanner.js';
import { formatOfContents, formatOfFileName } from '../../formats/registry.js';
import { encodingNamed, readMark } from '../../formats/text/encoding.js';
import { CR, LF } from '../../formats/text/lines.js';
import { TextInput } from '../../formats/text/text-input.js';
import type { FileReading } from '../files/plan-inputs.js';
import { withFileInMemory } from './in-memory.js';
import { provenSpellings } from './proven-spellings.js';

/** How a text with one record after another is laid out, so that any run of its records can be read alone. */
export interface LineFormat {
  readonly format: 'csv' | 'json';
  /** If the text is UTF-16, which kind. */
  readonly wide?: string;
  readonly syntax?: CsvSyntax;
  /** What comes before the first record: a byte-order mark, titles and the header. */
  readonly head: Buffer;
  readonly headLines: number;
  /** How many of the text's bytes all this was learnt from. The same bytes always give the same. */
  readonly sampled: number;
  readonly remarks: readonly string[];
  /** The input options that make a later run of records read as the first. */
  options(): Promise<OptionValues>;
}

const COMPRESSED = /^(1f8b|28b52ffd|5.2a4d18|504b0304|425a683|fd377a58)/;
const LAYOUT_SAMPLE_BYTES = 128 << 10;

/**
 * Learns an input's layout from its start. Gives `whole` for one that can be read only as a whole, and
 * undefined if too little of it has come. `closed` says that its last line needs no line end.
 */
export async function detectLineFormat(
  name: string,
  start: Buffer,
  closed: boolean,
  reading: FileReading,
): Promise<LineFormat | 'whole' | undefined> {
  if (start.length === 0 || (start.length < 4 && !closed)) return undefined;
  const format = reading.format ?? formatOfFileName(name) ?? formatOfContents(start.subarray(0, 1024));
  if ((format !== 'csv' && format !== 'json') || COMPRESSED.test(start.toString('hex', 0, 4))) return 'whole';
  const encoding = encodingNamed(reading.options.get('encoding'));
  try {
    readMark(start, encoding);
  } catch {
    return 'whole'; // The reader refuses it, and says why.
  }
  const { markBytes } = encoding;
  const wide = encoding.name?.startsWith('utf-16') ? encoding.name : undefined;
  const text = narrowed(start.subarray(markBytes), wide);
  const sizeOf = (length: number): number => markBytes + length * (wide ? 2 : 1);
  if (format === 'json' && /^\s*(\[|\{\s*[\r\n])/.test(text.toString('latin1', 0, 1024))) return 'whole';

  const length = closed ? text.length : Math.max(text.lastIndexOf(LF), text.lastIndexOf(CR)) + 1;
  if (length === 0 && format === 'csv') return undefined;
  const sample = start.subarray(0, sizeOf(length || text.length));
  const input = { name, path: name, size: sample.length };
  const fileSystem = withFileInMemory(reading.fileSystem, name, sample);
  const texts = TextInput.of(input, { fileSystem, options: reading.options });

  const found = format === 'csv' ? await csvLayout(texts, reading.options) : { headLines: 0, remarks: [] };
  if (!found) return undefined;
  const { layout, ...rest } = { layout: {}, ...found };
  let options: Promise<OptionValues> | undefined;
  async function laterOptions(): Promise<OptionValues> {
    const given = new Options(layout, reading.options.toObject());
    const spellings = format === 'csv' ? await provenSpellings(input, fileSystem, given) : {};
    return { ...layout, ...spellings, ...(await encodingOf(texts, sample)) };
  }
  return {
    format,
    wide,
    ...rest,
    head: Buffer.from(start.subarray(0, sizeOf(afterLines(text, found.headLines)))),
    sampled: sample.length,
    options: () => (options ??= laterOptions()),
  };
}

/** The text with one byte for each unit of its encoding. What is ASCII stays as it is, and nothing else becomes so. */
export function narrowed(bytes: Buffer, wide: string | undefined): Buffer {
  if (!wide) return bytes;
  const text = Buffer.allocUnsafe(bytes.length >> 1);
  const low = wide === 'utf-16le' ? 0 : 1;
  for (let at = 0; at < text.length; at++)
    text[at] = bytes[2 * at + low] | (bytes[2 * at + 1 - low] ? 0x80 : 0);
  return text;
}

async function csvLayout(
  text: TextInput,
  options: Options,
): Promise<(Pick<LineFormat, 'syntax' | 'headLines' | 'remarks'> & { layout: OptionValues }) | undefined> {
  try {
    const { layout, remarks } = await detectLayout(text, parseCsvSettings(options), LAYOUT_SAMPLE_BYTES);
    if (layout.width === 0) return undefined;
    const { syntax, skipRows, header, body } = layout;
    const { sep, ignoreLeadingWhiteSpace = false } = syntax;
    const separator = options.get('delimiter') === undefined && { sep };
    const fixed = { ...separator, skipRows, header: header !== undefined, ignoreLeadingWhiteSpace };
    return { syntax, headLines: body.line - 1, remarks, layout: fixed };
  } catch (error) {
    if (error instanceof UnclosedQuote) return undefined;
    throw locate(error, text.name);
  }
}

/** Text that has been ASCII so far may yet turn out to be either UTF-8 or Windows-1252. */
async function encodingOf(text: TextInput, sample: Buffer): Promise<OptionValues> {
  if (text.facts.encoding.name === undefined && !isAscii(sample)) await text.sample(4 * sample.length);
  const { name } = text.facts.encoding;
  return name === undefined ? {} : { encoding: name };
}

function afterLines(text: Buffer, count: number): number {
  let at = 0;
  for (let left = count; left > 0 && at < text.length; at++) {
    if (text[at] === LF || (text[at] === CR && text[at + 1] !== LF)) left--;
  }
  return at;
}
