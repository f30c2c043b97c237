import { Options, type OptionValues } from '../../data/options.js';
import { formatSchema } from '../../data/schema/types.js';
import { hasCode, LakesinkError } from '../../errors.js';
import type { Input, InputRequest, InputScan, RecordLayout, TextStart } from '../file-format.js';
import { TextInput } from '../text/text-input.js';
import { CsvFault, locate, UnclosedQuote } from './csv-fault.js';
import { parseCsvSettings } from './csv-settings.js';
import { detectLayout } from './detect-layout.js';
import { planCsvInput } from './plan-csv.js';
import { type CsvSyntax, RecordScanner } from './record-scanner.js';

type Records = ReturnType<RecordLayout['wholeRecords']>;

const SAMPLE_BYTES = 128 << 10;
const SCAN_BYTES = 1 << 20;
const DATE_OPTIONS = ['dateFormat', 'timestampFormat', 'timestampNTZFormat'];

export async function detectCsvRecords(
  { sample, hasWholeLine, canWait }: TextStart,
  request: InputRequest,
): Promise<RecordLayout | 'whole' | undefined> {
  if (!hasWholeLine) return undefined;
  const settings = parseCsvSettings(request.options);
  if (settings.skipFooter > 0) {
    if (canWait) return 'whole';
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The option skipFooter cannot be used in a stream: ${sample.name} is read as it grows, so no line is known to be its last. ` +
        'Load it with a write, follow its directory, or set the footer aside with --input-option rejects=<file>.',
      { place: { file: sample.name } },
    );
  }
  try {
    const { layout, remarks } = await detectLayout(TextInput.of(sample, request), settings, SAMPLE_BYTES);
    if (layout.width === 0) return undefined;
    const { syntax, skipRows, header, body } = layout;
    const { sep, ignoreLeadingWhiteSpace = false } = syntax;
    const separator = request.options.get('delimiter') === undefined && { sep };
    const detected = { ...separator, skipRows, header: header !== undefined, ignoreLeadingWhiteSpace };
    return {
      headLines: body.line - 1,
      selfDelimiting: false,
      remarks,
      wholeRecords: (text, maxRows, closed) => csvRecords(text, syntax, maxRows, closed),
      dialect: async () => ({ ...detected, ...(await provenSpellings(sample, request, detected)) }),
    };
  } catch (error) {
    if (error instanceof UnclosedQuote) return undefined;
    throw locate(error, sample.name);
  }
}

function csvRecords(text: Buffer, syntax: CsvSyntax, maxRows: number, closed: boolean): Records {
  const records = new RecordScanner(syntax);
  let [length, count] = [0, 0];
  function scan(): void {
    while (count < maxRows && records.scan()) {
      const taken = Math.min(records.count, maxRows - count);
      length = records.offsetOf(taken);
      count += taken;
    }
  }
  try {
    for (let at = 0; at < text.length && count < maxRows; at += SCAN_BYTES) {
      records.push(text.subarray(at, at + SCAN_BYTES));
      scan();
    }
    // A scanner waits for more bytes before it tries a long record again, so a new scanner tries it now.
    if (count === 0 && text.length > SCAN_BYTES && !closed) return firstRecord(text, syntax);
    if (closed) records.finish();
    scan();
  } catch (error) {
    if (!(error instanceof CsvFault)) throw error;
    if (error instanceof UnclosedQuote && count === 0) return { length: text.length, count: 1 };
  }
  return { length, count };
}

function firstRecord(text: Buffer, syntax: CsvSyntax): Records {
  const records = new RecordScanner(syntax);
  records.push(text);
  return records.scan() ? { length: records.offsetOf(1), count: 1 } : { length: 0, count: 0 };
}

/**
 * The date patterns and the decimal mark that a file's first rows prove, since later rows alone may be ambiguous.
 * An option applies to every column, so none is given if the columns disagree.
 */
async function provenSpellings(
  sample: Input,
  request: InputRequest,
  layout: OptionValues,
): Promise<OptionValues> {
  const { rejects: _, ...given } = request.options.toObject();
  const plan = (spellings: OptionValues): Promise<InputScan> =>
    planCsvInput([sample], { ...request, options: new Options(spellings, layout, given) });
  try {
    const free = await plan({});
    const { decimalMark, dateFormat } = free.detected;
    const patterns = DATE_OPTIONS.some((name) => name in given) ? [] : (dateFormat?.split(' and ') ?? []);
    const agree = new Set(patterns.map((pattern) => /^[dM]/.exec(pattern)?.[0]).filter(Boolean)).size < 2;
    const dates = agree
      ? DATE_OPTIONS.slice(0, patterns.length).map((name, index) => [name, patterns[index]])
      : [];
    const spellings = { ...(decimalMark && { decimalMark }), ...Object.fromEntries(dates) };
    if (Object.keys(spellings).length === 0) return {};
    return formatSchema((await plan(spellings)).readSchema()) === formatSchema(free.readSchema())
      ? spellings
      : {};
  } catch (error) {
    // A bad row is reported, or rejected, when its turn comes.
    if (hasCode(error, 'MALFORMED_INPUT', 'AMBIGUOUS_INPUT')) return {};
    throw error;
  }
}
