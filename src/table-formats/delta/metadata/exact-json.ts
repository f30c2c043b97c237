// `JSON.parse` rounds a 64-bit integer or a long decimal to a double. These functions keep each number's text.

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** A number that would not survive `JSON.parse` travels as an object with this one key. */
const EXACT = 'lakesink.exactNumber';
const WRAPPED_NUMBER = /\{"lakesink\.exactNumber":"([^"]+)"\}/g;

export function isRecord(json: unknown): json is Readonly<Record<string, unknown>> {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}

/** Parses JSON, and gives each number as a string. Gives undefined for text that is not JSON. */
export function parseNumbersAsText(text: string): unknown {
  return parseReplacingNumbers(text, (number) => `"${number}"`);
}

/** Parses JSON so that `stringifyKeepingNumbers` writes every number as it was. Gives undefined for other text. */
export function parseKeepingNumbers(text: string): unknown {
  return parseReplacingNumbers(text, (number) =>
    String(Number(number)) === number ? number : `{"${EXACT}":"${number}"}`,
  );
}

export function stringifyKeepingNumbers(json: unknown): string {
  return JSON.stringify(json).replace(WRAPPED_NUMBER, '$1');
}

function parseReplacingNumbers(text: string, replace: (number: string) => string): unknown {
  try {
    return JSON.parse(text.replace(STRING_OR_NUMBER, (token) => (token[0] === '"' ? token : replace(token))));
  } catch {
    return undefined;
  }
}
