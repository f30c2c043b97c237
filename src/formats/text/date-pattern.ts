import { LakesinkError } from '../../errors.js';

/** The spellings of a date that are recognised with no option. A time of day may follow each. */
export const COMMON_DATE_PATTERNS = [
  'd/M/yyyy',
  'M/d/yyyy',
  'd-M-yyyy',
  'M-d-yyyy',
  'd.M.yyyy',
  'yyyy/M/d',
  'yyyy-M-d',
  'd MMM yyyy',
  'd-MMM-yyyy',
  'MMM d[,] yyyy',
];

/** Spellings that are read only when an option names them, since the century or the order would be a guess. */
export const UNSURE_DATE_PATTERNS: readonly string[] = [
  'dd/MM/yy',
  'MM/dd/yy',
  'yy/MM/dd',
  'dd-MM-yy',
  'MM-dd-yy',
  'yy-MM-dd',
  'dd.MM.yy',
  'dd-MMM-yy',
  'dd/MMM/yy',
  'dd MMM yy',
  'ddMMMyy',
  'MMM dd[,] yy',
  'MM.dd.yyyy',
  'yyyy.MM.dd',
  'dd/MMM/yyyy',
  'ddMMMyyyy',
];

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const ZONE = '(?<zone>Z|UTC|GMT|[+-]\\d\\d(?::?\\d\\d)?)';
const ANY_TIME = `(?:(?:T|,? )(?<hour>\\d\\d?):(?<minute>\\d\\d)(?::(?<second>\\d\\d)(?:[.,](?<fraction>\\d+))?)?(?:\\s?(?<half>[AP]M))? ?${ZONE}?)?`;

/** Spark's pattern letters, each with what it matches. */
const LETTERS: readonly (readonly [RegExp, string])[] = [
  [/^yy$/, '(?<shortYear>\\d\\d)'],
  [/^(y|yyyy)$/, '(?<year>\\d{4})'],
  [/^MM?$/, '(?<month>\\d\\d?)'],
  [/^MMMM?$/, '(?<monthName>[a-z]{3,9})\\.?'],
  [/^dd?$/, '(?<day>\\d\\d?)'],
  [/^(HH?|hh?)$/, '(?<hour>\\d\\d?)'],
  [/^mm?$/, '(?<minute>\\d\\d?)'],
  [/^ss?$/, '(?<second>\\d\\d?)'],
  [/^S+$/, '(?<fraction>\\d+)'],
  [/^a$/, '(?<half>[AP]M)'],
  [/^(X+|x+|Z+|z)$/, ZONE],
  [/^E+$/, '[a-z]{3,9}'],
];

const compiled = new Map<string, RegExp>();

/** The text in ISO 8601, if it has the pattern's form. Whether the calendar has that day is not checked. */
export function toIsoTime(text: string, pattern: string): string | undefined {
  const parts = compileDatePattern(pattern).exec(text)?.groups;
  if (!parts) return undefined;
  const month = parts.month ?? monthNumber(parts.monthName);
  const date = `${parts.year ?? `20${parts.shortYear}`}-${two(month)}-${two(parts.day ?? 1)}`;
  if (parts.hour === undefined) return date;
  let hour = Number(parts.hour);
  if (parts.half !== undefined) {
    if (hour < 1 || hour > 12) return undefined;
    hour = (hour % 12) + (/^p/i.test(parts.half) ? 12 : 0);
  }
  const clock = `${two(hour)}:${two(parts.minute ?? 0)}:${two(parts.second ?? 0)}.${parts.fraction ?? 0}`;
  return `${date}T${clock}${parts.zone?.replace(/gmt/i, 'Z') ?? ''}`;
}

/** Refuses a pattern that cannot give a date. */
export function compileDatePattern(pattern: string): RegExp {
  const known = compiled.get(pattern);
  if (known) return known;
  const source = pattern.replace(/'([^']*)'|([a-z])\2*|[^a-z]/gi, (token, quoted, letter) => {
    if (token === '[' || token === ']') return token === '[' ? '(?:' : ')?';
    if (letter === undefined) return (quoted ?? token).replace(/[^\w\s]/g, '\\$&');
    const meaning = LETTERS.find(([letters]) => letters.test(token));
    if (!meaning) throw badPattern(pattern, `${token} has no meaning in it`);
    // Where nothing stands between numbers, as in yyyyMMdd, only their widths tell them apart.
    return /[yMdHhms]{2}/.test(pattern.replace(/(.)\1+/g, '$1').replace(/'[^']*'/g, ' ')) &&
      token.length === 2
      ? meaning[1].replace('\\d?', '\\d')
      : meaning[1];
  });
  const required = source.replace(/\(\?:.*\)\?/g, '');
  if (!/<(year|shortYear)>/.test(required) || !required.includes('<month')) {
    throw badPattern(pattern, 'it needs a year (yyyy) and a month (MM)');
  }
  try {
    const expression = new RegExp(`^${source}${source.includes('<hour>') ? '' : ANY_TIME}$`, 'i');
    compiled.set(pattern, expression);
    return expression;
  } catch {
    throw badPattern(pattern, 'a part is repeated or out of place');
  }
}

/** 0 for a word that is no month, which no calendar then accepts. */
function monthNumber(name: string): number {
  const word = name.toLowerCase();
  return (
    1 +
    MONTHS.findIndex(
      (month) => month.startsWith(word) && (word.length <= 3 || word === month || word === 'sept'),
    )
  );
}

function two(value: string | number): string {
  return String(value).padStart(2, '0');
}

function badPattern(pattern: string, reason: string): LakesinkError {
  return new LakesinkError(
    'INVALID_ARGUMENT',
    `The date pattern ${JSON.stringify(pattern)} cannot be used: ${reason}. Give one such as dd/MM/yyyy or "MM/dd/yyyy HH:mm:ss".`,
  );
}
