import type { FileFormat } from '../file-format.js';
import { CR, LF } from '../text/lines.js';

/** Writes JSON Lines, and reads arrays of objects as well. The writer and the readers load when first used. */
export const jsonFormat: FileFormat = {
  writeOptions: ['compression', 'ignoreNullFields'],
  dialectOptions: [],
  inputOptions: ['encoding', 'rejects'],
  prepareWrite: async (schema, options) =>
    (await import('./json-writer.js')).prepareJsonWrite(schema, options),
  async *readStored(file, request) {
    yield* (await import('./read-stored-json.js')).readStoredJson(file, request);
  },
  planInput: async (inputs, request) => (await import('./plan-json-input.js')).planJsonInput(inputs, request),
  // An array, or an object that is spread over several lines, cannot be cut at line ends.
  detectRecords: async ({ text }) =>
    /^\s*(\[|\{\s*[\r\n])/.test(text.toString('latin1', 0, 1024))
      ? 'whole'
      : {
          headLines: 0,
          selfDelimiting: true,
          remarks: [],
          wholeRecords: jsonLines,
          dialect: async () => ({}),
        },
};

function jsonLines(text: Buffer, maxRows: number, closed: boolean): { length: number; count: number } {
  let [length, count] = [0, 0];
  while (count < maxRows && length < text.length) {
    const found = text.indexOf(LF, length);
    const end = found < 0 ? text.length : found + 1;
    if (found < 0 && !closed && !isWholeObject(text.toString('latin1', length))) break;
    if (!isBlank(text, length, end)) count++;
    length = end;
  }
  return { length, count };
}

function isBlank(text: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (![0x20, 0x09, CR, LF].includes(text[at])) return false;
  return true;
}

function isWholeObject(line: string): boolean {
  if (!line.endsWith('}')) return false;
  try {
    JSON.parse(line);
    return true;
  } catch {
    return false;
  }
}
