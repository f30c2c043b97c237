import { showValue } from '../../data/values/misfit.js';
import { parseNumeral } from '../../data/values/numbers.js';
import { timeKindOf } from '../../data/values/value-shape.js';
import { toIsoTime, UNSURE_DATE_PATTERNS } from './date-pattern.js';

/** An amount with a currency, a unit, or an accountant's sign: `$12`, `12 kg`, `12%`, `(12)`, `12-`. */
const NUMBER_WITH_UNIT =
  /^(?:\(\p{Sc}?\d[\d.,]*\)|-?\p{Sc} ?-?\d[\d.,]*|-?\d[\d.,]*(?:-|\s?[%\p{Sc}]|\s[a-zA-Z]{1,3}))$/u;
/** What R, databases, spreadsheets and people write in place of a value. */
const NULL_WORD = /^(?:#?n\/?a|n\.a\.|<na>|\(?null\)?|\\N|none|nil|nat|missing|undefined|[-–—.?]+)$/i;

export const isNullWord = (text: string): boolean => NULL_WORD.test(text);

/** The option that makes this text null, quoted for a shell where it must be. */
export function nullValueOption(word: string): string {
  return `--input-option ${/^[\w./-]+$/.test(word) ? `nullValue=${word}` : `'nullValue=${word}'`}`;
}

interface Stray {
  readonly text: string;
  readonly line: number;
}

/** Gathers the values of a column that are of no type, to tell the user why the column stays text. */
export class StrayEvidence {
  /** The values that are plainly text. Words that may stand for null are not, however many there are. */
  count = 0;
  #numNullWords = 0;
  #first: Stray | undefined;
  #firstNullWord: Stray | undefined;
  #allDressed = true;
  /** The patterns that take every one of them. */
  #datePatterns = UNSURE_DATE_PATTERNS;

  add(text: string, line: number): void {
    if (isNullWord(text)) {
      this.#numNullWords++;
      this.#firstNullWord ??= { text, line };
      return;
    }
    this.count++;
    this.#first ??= { text, line };
    this.#allDressed &&= NUMBER_WITH_UNIT.test(text);
    this.#datePatterns = this.#datePatterns.filter((pattern) => timeKindOf(toIsoTime(text, pattern) ?? ''));
  }

  /** Why the column stays text, if it nearly has a type. `typed` of its `total` values are of that `kind`. */
  reason(total: number, typed: number, kind: string): string | undefined {
    const [first, word] = [this.#first, this.#firstNullWord];
    const cite = ({ line, text }: Stray): string => `line ${line} has ${showValue(text)}`;
    if (first && this.#allDressed)
      return `${cite(first)}, and currencies, units and accountants' signs are not read as numbers.`;
    if (first && this.#datePatterns.length > 0) {
      const options = this.#datePatterns.map((pattern) =>
        pattern.includes(' ') ? `'dateFormat=${pattern}'` : `dateFormat=${pattern}`,
      );
      const century = this.#datePatterns[0].includes('yyyy') ? '' : ' of the years 2000 to 2099';
      return `${cite(first)}, which may be a date. If these are dates${century}, give --input-option ${options.join(' or ')}`;
    }
    const others = total - typed - this.#numNullWords;
    if (typed < 3 * others) return undefined;
    const among = typed > 0 ? ` among its ${kind}` : ', and no other kind of value was seen';
    if (first && parseNumeral(first.text))
      return `${cite(first)}${among}, and that looks like a code. If it is a number, give the type with --schema.`;
    if (first)
      return `${cite(first)}${among}. If that stands for no value, name it with --input-option nullValue=…`;
    if (word) return `${cite(word)}${among}. If that stands for no value, give ${nullValueOption(word.text)}`;
    return `its ${kind} are not all written in one way.`;
  }
}
