import { foldName, type Schema } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import type { InputRequest } from '../file-format.js';
import type { CsvLayout } from './detect-layout.js';

/** A distinct name for each of an input's columns, and what to tell the user about those that were made up. */
export function nameColumns(
  { header, width }: CsvLayout,
  { schema, guide }: Pick<InputRequest, 'schema' | 'guide'>,
): { names: string[]; renamed: Map<number, string> } {
  const known = schema ?? guide?.schema;
  const renamed = new Map<number, string>();
  if (!header)
    return {
      names: namesByPosition(width, schema ?? (known?.fields.length === width ? known : undefined)),
      renamed,
    };

  // Spaces around a name mean nothing, unless the schema has a column of just that name.
  const exact = new Set(known?.fields.map(({ name }) => foldName(name)));
  const written = header.map((cell) => (exact.has(foldName(cell)) ? cell : cell.trim()));
  const taken = new Set(written.map(foldName));
  const used = new Set<string>();
  const names = written.map((name, position) => {
    if (name !== '' && !used.has(foldName(name))) {
      used.add(foldName(name));
      return name;
    }
    const stem = name || `_c${position}`;
    let made = stem;
    for (let copy = 2; taken.has(foldName(made)); copy++) made = `${stem}_${copy}`;
    taken.add(foldName(made));
    const fault = name === '' ? 'has no name' : `repeats the name ${showValue(name)}`;
    renamed.set(position, `column ${position + 1} ${fault}, and is called ${showValue(made)}.`);
    return made;
  });
  return { names, renamed };
}

function namesByPosition(width: number, schema: Schema | undefined): string[] {
  return Array.from({ length: width }, (_, position) => schema?.fields[position]?.name ?? `_c${position}`);
}
