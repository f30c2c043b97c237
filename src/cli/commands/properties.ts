import type { Command } from 'commander';
import { openTable } from '../../index.js';
import { keyValue, texts, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult } from '../output.js';
import { accessOf } from '../storage-flag.js';

interface PropertiesFlags extends JsonFlag {
  readonly set?: Record<string, string>;
  readonly unset?: string[];
}

export function addProperties(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('properties')
    .description("show or change a table's properties")
    .argument('<table>', "the table's directory")
    .option('--set <key=value>', 'such as history.keep=5 (repeatable)', keyValue)
    .option('--unset <key>', 'remove one (repeatable)', texts);
  withExamples(
    withJson(command),
    'properties lake/flights',
    'properties lake/flights --set history.keep=5 --unset owner',
  );
  command.action(async (path: string, flags: PropertiesFlags) => {
    const table = await openTable(path, accessOf(command));
    const changes = { ...Object.fromEntries((flags.unset ?? []).map((key) => [key, null])), ...flags.set };
    const changed =
      Object.keys(changes).length > 0
        ? await table.setProperties(changes, { signal: interrupts.listen() })
        : {};
    const { version, properties } = await table.info(changed);
    printResult(flags, { version, properties }, () =>
      Object.keys(properties).length === 0
        ? `${path} has no properties.`
        : Object.entries(properties).map(([name, value]) => `${name}=${value}`),
    );
  });
}
