import { LakesinkError, messageOf } from '../errors.js';

/** The flag of every command that prints a result. */
export interface JsonFlag {
  readonly json?: boolean;
}

const STYLES = { bold: 1, dim: 2, red: 31, yellow: 33 };

/** Control characters, and the marks that turn text around, which could drive or disguise a terminal's output. */
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Text with such characters spelled out, but for those in `keep`. In a JSON string, the result means the same. */
export function printable(text: string, keep = ''): string {
  return text.replace(UNPRINTABLE, (character) => {
    if (keep.includes(character)) return character;
    return character < ' '
      ? JSON.stringify(character).slice(1, -1)
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

export function styled(
  style: keyof typeof STYLES,
  text: string,
  stream: NodeJS.WriteStream = process.stdout,
): string {
  const plain = !stream.isTTY || process.env.NO_COLOR || process.env.TERM === 'dumb';
  return plain ? text : `\x1b[${STYLES[style]}m${text}\x1b[0m`;
}

/** How wide a line of stdout may be. */
export function screenWidth(): number {
  return process.stdout.isTTY ? process.stdout.columns || 80 : Number.POSITIVE_INFINITY;
}

/** Prints a command's result: as JSON, or as the lines that `describe` gives for people. */
export function printResult<T>(
  flags: JsonFlag,
  result: T,
  describe: (result: T) => string | readonly string[],
): void {
  const lines = flags.json ? JSON.stringify(result, null, 2).split('\n') : [describe(result)].flat();
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function printWarning(text: string): void {
  process.stderr.write(`${styled('yellow', 'warning:', process.stderr)} ${printable(text, '\n')}\n`);
}

/** Only a fault of lakesink's own gets a stack trace. */
export function printError(error: unknown, json: boolean): void {
  const known = error instanceof LakesinkError;
  const message = hidePasswords(messageOf(error));
  const text = !known && error instanceof Error ? hidePasswords(error.stack ?? message) : message;
  process.stderr.write(`${styled('red', 'error:', process.stderr)} ${printable(text, '\n')}\n`);
  if (!json) return;
  const { code, place } = known ? error : { code: 'WRITE_FAILED', place: {} };
  printResult({ json }, { error: { code, message, place } }, () => []);
}

/** Blanks the user and password of Redis and Kafka URLs, for the errors that quote a mistyped command line. */
export function hidePasswords(text: string): string {
  return text.replace(/\b((?:rediss?|kafka):\/+).*@/gi, '$1***@');
}
