import type { Column } from '../../data/batches/batch.js';
import type { Printer, PrinterMaker } from './printers.js';
import { literalOf } from './text-buffer.js';

/** How one column of a row, or one field of a struct, is printed. */
export interface FieldLayout {
  /** Comes before a value. */
  readonly before: string;
  readonly makePrinter: PrinterMaker;
  /** Stands in place of both for a null. */
  readonly ifNull: string;
}

/** V8 does not optimise a very long function, so a wide row is printed by several. */
const FIELDS_PER_FUNCTION = 12;

/**
 * Writes the code that prints these fields and then `end`. It has a call site for each field, so V8
 * can inline the one printer that the site meets. Text gets into it only as numbers.
 */
export function compileFields(
  fields: readonly FieldLayout[],
  end: string,
): (columns: readonly Column[]) => Printer {
  const groups: ((columns: readonly Column[]) => Printer)[] = [];
  for (let first = 0; first < fields.length; first += FIELDS_PER_FUNCTION) {
    const group = fields.slice(first, first + FIELDS_PER_FUNCTION);
    groups.push(compileGroup(group, first, first + group.length === fields.length ? end : ''));
  }
  if (groups.length === 1) return groups[0];
  return (columns) => {
    const printers = groups.map((group) => group(columns));
    return (out, row) => {
      for (const print of printers) print(out, row);
    };
  };
}

function compileGroup(
  fields: readonly FieldLayout[],
  first: number,
  end: string,
): (columns: readonly Column[]) => Printer {
  const bindings = fields.map(
    (_, i) =>
      `const print${i} = makers[${i}](columns[${first + i}]), valid${i} = columns[${first + i}].validity;`,
  );
  const steps = fields.map(
    ({ before, ifNull }, i) =>
      `if (valid${i} === null || valid${i}[row] !== 0) { ${put(before)} print${i}(out, row); } else { ${put(ifNull)} }`,
  );
  const source = `return (columns) => {
    ${bindings.join('\n')}
    return (out, row) => { let at, view; ${steps.join('\n')} ${put(end)} };
  };`;
  return new Function('makers', source)(fields.map((field) => field.makePrinter));
}

function put(text: string): string {
  const { words, length } = literalOf(text);
  if (length === 0) return '';
  const stores = Array.from(words, (word, i) => `view.setInt32(at + ${4 * i}, ${word}, true);`);
  return `at = out.reserve(${length}); view = out.view; ${stores.join(' ')} out.length = at + ${length};`;
}
