import { type Command, InvalidArgumentError } from 'commander';
import { Tokens } from '../data/tokens.js';

/** Reads a flag's value as a whole number, `least` or more. */
export function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number, ${least} or more.`);
  };
}

/** Gathers a repeated flag's `key=value` pairs. */
export function keyValue(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const split = text.indexOf('=');
  if (split < 1) throw new InvalidArgumentError('Give it as key=value.');
  return { ...earlier, [text.slice(0, split)]: text.slice(split + 1) };
}

/** Gathers a flag's comma-separated names. */
export function columnNames(text: string, earlier: readonly string[] = []): string[] {
  const tokens = new Tokens(quoteLooseNames(text), 'columns');
  const names = tokens.list(() => tokens.name());
  tokens.expectEnd('a comma');
  return [...earlier, ...names];
}

/** In a plain list of names, those such as `order date` or `e-mail` need no backticks, which shells make awkward. */
export function quoteLooseNames(text: string): string {
  if (/[`"(]/.test(text)) return text;
  return text.replace(/[^,\s](?:[^,]*[^,\s])?/g, '`$&`');
}

/** Refuses a flag that is given twice, where the second would silently undo the first. */
export function once(text: string, earlier: string | undefined): string {
  if (earlier === undefined) return text;
  throw new InvalidArgumentError('The flag is given twice.');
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
