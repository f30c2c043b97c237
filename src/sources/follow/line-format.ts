import { isAscii } from 'node:buffer';
import { Options, type OptionValues } from '../../data/options.js';
import { MAX_RECORD_BYTES } from '../../data/schema/limits.js';
import { describePlace } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';
import type { FileFormat, InputRequest, RecordLayout } from '../../formats/file-format.js';
import { formatOfContents, formatOfFileName, loadFormat } from '../../formats/registry.js';
import { encodingNamed, readMark } from '../../formats/text/encoding.js';
import { CR, LF, LineCounter } from '../../formats/text/lines.js';
import { TextInput } from '../../formats/text/text-input.js';
import { fileInMemory } from '../../storage/whole-files.js';
import type { FileReading } from '../files/plan-inputs.js';

/** The layout of a text's records, with what a stream needs to read any run of them alone. */
export interface LineFormat {
  readonly format: string;
  readonly layout: RecordLayout;
  /** If the text is UTF-16, which kind. */
  readonly wide?: string;
  /** What comes before the first record: a byte-order mark, titles and the header. */
  readonly head: Buffer;
  /** How many bytes the layout was detected from. After a restart, the same bytes give the same layout. */
  readonly sampled: number;
  /** The layout's dialect and the text's encoding, as input options. */
  options(): Promise<OptionValues>;
}

const COMPRESSED = /^(1f8b|28b52ffd|5.2a4d18|504b0304|425a683|fd377a58)/;
/** Loading a format again takes longer than reading a small file. */
const formats = new Map<string, FileFormat>();

/**
 * Detects an input's layout from its start. Gives `whole` if it cannot be cut into records, and undefined if too
 * little has arrived. If it is `closed`, its last line needs no line end.
 */
export async function detectLineFormat(
  { name, named }: { name: string; named: boolean },
  start: Buffer,
  closed: boolean,
  reading: FileReading,
): Promise<LineFormat | 'whole' | undefined> {
  if (start.length === 0 || (start.length < 4 && !closed)) return undefined;
  const format = reading.format ?? formatOfFileName(name) ?? formatOfContents(start.subarray(0, 1024));
  const fileFormat = formats.get(format) ?? (await loadFormat(format));
  formats.set(format, fileFormat);
  if (!fileFormat.detectRecords || COMPRESSED.test(start.toString('hex', 0, 4))) return 'whole';
  const encoding = encodingNamed(reading.options.get('encoding'));
  try {
    readMark(start, encoding);
  } catch {
    return 'whole'; // The reader refuses it, and says why.
  }
  const { markBytes } = encoding;
  const wide = encoding.name?.startsWith('utf-16') ? encoding.name : undefined;
  const text = oneBytePerUnit(start.subarray(markBytes), wide);
  const sizeOf = (length: number): number => markBytes + length * (wide ? 2 : 1);
  const length = closed ? text.length : Math.max(text.lastIndexOf(LF), text.lastIndexOf(CR)) + 1;
  const bytes = start.subarray(0, sizeOf(length || text.length));
  const sample = { name, path: name, size: bytes.length, contents: fileInMemory(bytes) };
  const request = sampleRequest(reading, new Options(reading.options.toObject(fileFormat.inputOptions)));
  const layout = await fileFormat.detectRecords(
    { sample, hasWholeLine: length > 0, text, canWait: !named },
    request,
  );
  if (typeof layout !== 'object') return layout;

  // A text that has been ASCII so far may yet turn out to be UTF-8 or Windows-1252, so its encoding stays open.
  async function encodingOption(): Promise<OptionValues> {
    const input = TextInput.of(sample, request);
    if (encoding.name === undefined && !isAscii(bytes)) await input.sample(4 * bytes.length);
    const found = encoding.name ?? input.facts.encoding.name;
    return found === undefined ? {} : { encoding: found };
  }
  let options: Promise<OptionValues> | undefined;
  return {
    format,
    layout,
    wide,
    head: Buffer.from(start.subarray(0, sizeOf(afterLines(text, layout.headLines)))),
    sampled: bytes.length,
    options: () =>
      (options ??= layout.dialect().then(async (dialect) => ({ ...dialect, ...(await encodingOption()) }))),
  };
}

/** A request that only looks at an input, and plans no splits. */
export function sampleRequest({ fileSystem, storage }: FileReading, options: Options): InputRequest {
  return { fileSystem, storage, options, thorough: false, splitBytes: Number.POSITIVE_INFINITY };
}

/** The text with one byte for each unit of its encoding. What is ASCII stays as it is, and nothing else becomes so. */
export function oneBytePerUnit(bytes: Buffer, wide: string | undefined): Buffer {
  if (!wide) return bytes;
  const text = Buffer.allocUnsafe(bytes.length >> 1);
  const low = wide === 'utf-16le' ? 0 : 1;
  for (let at = 0; at < text.length; at++)
    text[at] = bytes[2 * at + low] | (bytes[2 * at + 1 - low] ? 0x80 : 0);
  return text;
}

function afterLines(text: Buffer, count: number): number {
  let at = 0;
  for (let left = count; left > 0 && at < text.length; at++) {
    if (text[at] === LF || (text[at] === CR && text[at + 1] !== LF)) left--;
  }
  return at;
}

/** The whole records at the start of some bytes. */
export interface Cut {
  /** The length of a leading line end that belongs to the previous piece. */
  readonly skip: number;
  /** Where the records end, from the start of the bytes. */
  readonly end: number;
  /** How many line ends come before `end`. */
  readonly numLines: number;
  readonly numRecords: number;
}

export interface CutRequest {
  readonly maxRows?: number;
  /** The last record is whole, though it may have no line end. */
  readonly closed: boolean;
  /** The line before these bytes was taken without its line end. */
  readonly midLine?: boolean;
  /** Where the bytes start, for errors. */
  readonly place: { readonly file: string; readonly line: number };
}

/** Finds how much of the bytes can be read now. A half-written record, quoted line breaks and all, is left. */
export function cutRecords(bytes: Buffer, { wide, layout }: LineFormat, request: CutRequest): Cut {
  const { maxRows = Number.POSITIVE_INFINITY, closed, midLine, place } = request;
  const all = oneBytePerUnit(bytes, wide);
  const skip = midLine ? (/^(\r\n?|\n)/.exec(all.toString('latin1', 0, 2))?.[0].length ?? 0) : 0;
  if (midLine && !layout.selfDelimiting && skip === 0 && all.length > 0) {
    throw new LakesinkError(
      'INPUT_CHANGED',
      `${describePlace(place)}: this line had no line end and had stopped growing, so it was taken, and now it has grown. ` +
        'Its row in the table is cut short. Mend that row, and move the rest to a file of its own. ' +
        'Write each file under a name that ends in .tmp, and rename it when it is done.',
      { place },
    );
  }
  const text = all.subarray(skip);
  const { length, count } = layout.wholeRecords(text, maxRows, closed);
  if (count === 0 && text.length - length > MAX_RECORD_BYTES) {
    const limit = `the record is over the limit of ${MAX_RECORD_BYTES >> 20} MB. Check its quotes and line ends.`;
    throw new LakesinkError('LIMIT_EXCEEDED', `${describePlace(place)}: ${limit}`, { place });
  }
  const lines = new LineCounter();
  lines.add(all.subarray(0, skip + length));
  const unit = wide ? 2 : 1;
  return { skip: skip * unit, end: (skip + length) * unit, numLines: lines.line - 1, numRecords: count };
}
