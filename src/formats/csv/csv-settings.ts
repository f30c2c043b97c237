import type { Options } from '../../data/options.js';
import { LakesinkError } from '../../errors.js';
import { statedSpelling } from '../text/column-evidence.js';
import type { Spelling } from '../text/spelling.js';
import { separatorOption } from './csv-dialect.js';
import type { CsvSyntax } from './record-scanner.js';

/** What the input options say. Whatever is undefined is detected in each input. */
export interface CsvSettings extends Omit<CsvSyntax, 'sep'> {
  readonly sep?: string;
  readonly header?: boolean;
  readonly skipRows?: number;
  readonly skipFooter: number;
  readonly skipEmptyRows?: boolean;
  readonly padRows: boolean;
  /** Whether an option gave `quote`, so that no other is suggested. */
  readonly quoteStated: boolean;
  readonly nullValue: string;
  readonly inferSchema: boolean;
  readonly spelling: Spelling;
}

export function parseCsvSettings(options: Options): CsvSettings {
  const sep = separatorOption(options);
  const quote = mark(options, 'quote') ?? '"';
  if (sep !== undefined && (sep === '' || /[\r\n]/.test(sep) || (quote !== '' && sep.includes(quote)))) {
    throw refusal('sep', sep, 'Give a separator that has no line break or quote in it.');
  }
  return {
    sep,
    quote,
    escape: mark(options, 'escape'),
    comment: mark(options, 'comment'),
    ignoreLeadingWhiteSpace: options.boolean('ignoreLeadingWhiteSpace'),
    ignoreTrailingWhiteSpace: options.boolean('ignoreTrailingWhiteSpace'),
    header: options.boolean('header'),
    skipRows: options.integer('skipRows'),
    skipFooter: options.integer('skipFooter') ?? 0,
    padRows: options.boolean('padRows') ?? false,
    quoteStated: options.get('quote') !== undefined,
    skipEmptyRows: options.boolean('skipEmptyRows'),
    nullValue: options.get('nullValue') ?? '',
    inferSchema: options.boolean('inferSchema') ?? true,
    spelling: statedSpelling(options),
  };
}

function mark(options: Options, name: string): string | undefined {
  const text = options.get(name);
  if (text === undefined || /^[!-/:-@[-`{-~]?$/.test(text)) return text;
  throw refusal(name, text, 'Give one ASCII punctuation mark, or nothing.');
}

function refusal(name: string, value: string, hint: string): LakesinkError {
  return new LakesinkError(
    'INVALID_ARGUMENT',
    `The option ${name} cannot be ${JSON.stringify(value)}. ${hint}`,
  );
}
