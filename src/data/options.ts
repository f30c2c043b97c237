import { LakesinkError } from '../errors.js';
import { suggest } from './suggest.js';

/** Options as a user gives them. */
export type OptionValues = Readonly<Record<string, string | number | boolean>>;

const UNITS = ['', 'k', 'm', 'g', 't'];

/** Named text values. Names ignore letter case; a value of the wrong form is refused by name. */
export class Options {
  readonly #entries = new Map<string, { name: string; value: string }>();

  /** Of two values for one name, the later wins. */
  constructor(...layers: OptionValues[]) {
    for (const [name, value] of layers.flatMap((layer) => Object.entries(layer))) {
      if (value !== undefined) this.#entries.set(name.toLowerCase(), { name, value: String(value) });
    }
  }

  get(name: string): string | undefined {
    return this.#entries.get(name.toLowerCase())?.value;
  }

  boolean(name: string): boolean | undefined {
    const value = this.choice(name, ['true', 'false']);
    return value === undefined ? undefined : value === 'true';
  }

  /** A whole number, `least` or more. */
  integer(name: string, least = 0): number | undefined {
    const text = this.get(name);
    if (text === undefined) return undefined;
    if (/^-?\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw badValue(`The option ${name}`, text, `Give a whole number, ${least} or more.`);
  }

  /** A count of bytes, such as `1048576` or `128MB`. */
  size(name: string): number | undefined {
    const text = this.get(name);
    return text === undefined ? undefined : parseSize(text, `The option ${name}`);
  }

  /** One of the lower-case `choices`, given in any case. */
  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    const text = this.get(name);
    if (text === undefined) return undefined;
    const chosen = choices.find((choice) => choice === text.toLowerCase());
    if (chosen === undefined) throw badValue(`The option ${name}`, text, suggest(text, choices));
    return chosen;
  }

  /** Throws for the first name that is not `known`. `what` is, say, "writing csv". */
  refuseUnknown(known: readonly string[], what: string): void {
    const folded = new Set(known.map((name) => name.toLowerCase()));
    for (const [key, { name }] of this.#entries) {
      if (folded.has(key)) continue;
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        `There is no option ${JSON.stringify(name)} for ${what}. ${suggest(name, known)}`,
      );
    }
  }

  /** All of the options as plain data, or only the named ones, spelled as in `names`. */
  toObject(names?: readonly string[]): Record<string, string> {
    const wanted = names ?? [...this.#entries.values()].map(({ name }) => name);
    return Object.fromEntries(
      wanted.flatMap((name) => {
        const value = this.get(name);
        return value === undefined ? [] : [[name, value]];
      }),
    );
  }
}

/** Reads a positive count of bytes. KB, MB and GB are powers of 1024. `what` starts the error's sentence. */
export function parseSize(size: string | number, what: string): number {
  const match = /^(\d+(?:\.\d+)?) ?([kmgt]?)(?:i?b)?$/i.exec(String(size));
  const bytes = match ? Math.floor(Number(match[1]) * 1024 ** UNITS.indexOf(match[2].toLowerCase())) : 0;
  if (bytes > 0) return bytes;
  throw badValue(what, String(size), 'Give a size such as 512MB.');
}

function badValue(what: string, text: string, hint: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', `${what} cannot be ${JSON.stringify(text)}. ${hint}`);
}
