import { type Command, InvalidArgumentError, Option } from 'commander';
import { Tokens } from '../data/schema/tokens.js';
import { suggest } from '../data/suggest.js';

/** Reads a flag's value as a whole number, `least` or more. */
export function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number, ${least} or more.`);
  };
}

/** Gathers a repeated flag's `key=value` pairs. */
export function keyValue(text: string, earlier?: Record<string, string>): Record<string, string> {
  const split = text.indexOf('=');
  if (split < 1) throw new InvalidArgumentError('Give it as key=value.');
  return { ...earlier, [text.slice(0, split)]: text.slice(split + 1) };
}

/** Gathers what each use of a repeated flag lists. */
export function gathered<T>(parse: (text: string) => readonly T[]): (text: string, earlier?: T[]) => T[] {
  return (text, earlier) => [...(earlier ?? []), ...parse(text)];
}

/** Gathers a repeated flag's values as they are. */
export const texts = gathered((text) => [text]);

/** Gathers a flag's comma-separated names. */
export const columnNames = gathered((text) => {
  const tokens = new Tokens(quoteLooseNames(text), 'columns');
  const names = tokens.list(() => tokens.name());
  tokens.expectEnd('a comma');
  return names;
});

/** Quotes names such as `order date`, so that users need no backticks in a shell. */
export function quoteLooseNames(text: string): string {
  if (/[`"(]/.test(text)) return text;
  return text.replace(/[^,\s](?:[^,]*[^,\s])?/g, '`$&`');
}

/** A flag whose value is one of some words. */
export function choiceOption(flags: string, description: string, choices: readonly string[]): Option {
  return new Option(flags, description).choices(choices).argParser((text) => {
    if (choices.includes(text)) return text;
    throw new InvalidArgumentError(suggest(text, choices));
  });
}

/** A flag may be given twice only if its parser takes the earlier value. Otherwise the second would undo the first. */
export function isRepeatable({ parseArg }: Option): boolean {
  return parseArg?.length === 2;
}

export function withJson(command: Command): Command {
  return command.option('--json', 'print the result as JSON');
}

export function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText(
    'after',
    `\nExamples:\n${examples.map((example) => `  lakesink ${example}`).join('\n')}`,
  );
}
