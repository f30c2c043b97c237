import { Options } from '../data/options.js';
import { LakesinkError } from '../errors.js';
import { loadFormat } from '../formats/registry.js';
import type { FileTable } from './file-table.js';

/** Refuses options that would write files which the table could not read along with its others. */
export async function checkDialect(table: FileTable, options: Options): Promise<void> {
  const format = await loadFormat(table.format());
  const [kept, asked] = [format.dialect?.(new Options(table.layout.options)), format.dialect?.(options)];
  const name = Object.keys(kept ?? {}).find((key) => kept?.[key] !== asked?.[key]);
  if (name === undefined) return;
  throw new LakesinkError(
    'SCHEMA_MISMATCH',
    `The files of ${table.name()} have ${name}=${JSON.stringify(kept?.[name])}, and this write has ` +
      `${name}=${JSON.stringify(asked?.[name])}. Leave the option out, or replace the table.`,
  );
}
