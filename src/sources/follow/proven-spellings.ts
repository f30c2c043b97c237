import { Options, type OptionValues } from '../../data/options.js';
import { formatSchema } from '../../data/schema/types.js';
import { hasCode } from '../../errors.js';
import { csvFormat } from '../../formats/csv/csv-format.js';
import type { Input, InputScan } from '../../formats/file-format.js';
import type { FileSystem } from '../../storage/file-system.js';

const DATE_OPTIONS = ['dateFormat', 'timestampFormat', 'timestampNTZFormat'];

/**
 * What a CSV file's first rows prove of its dates and numbers, as options, since later rows alone may be
 * read in two ways. An option holds for every column, so columns that disagree prove nothing.
 */
export async function provenSpellings(
  sample: Input,
  fileSystem: FileSystem,
  options: Options,
): Promise<OptionValues> {
  const { rejects: _, ...given } = options.toObject(csvFormat.inputOptions);
  const plan = (spellings: OptionValues): Promise<InputScan> =>
    csvFormat.planInput([sample], {
      fileSystem,
      options: new Options(spellings, given),
      thorough: false,
      splitBytes: Number.POSITIVE_INFINITY,
    });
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
