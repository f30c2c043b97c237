import { createRequire } from 'node:module';
import { Command } from 'commander';
import { addCat } from './commands/cat.js';
import { addDelete, addMerge, addUpdate } from './commands/change-rows.js';
import { addCompact } from './commands/compact.js';
import { addConvert } from './commands/convert.js';
import { addHistory } from './commands/history.js';
import { addInfo } from './commands/info.js';
import { addPin } from './commands/pin.js';
import { addProperties } from './commands/properties.js';
import { addRecover } from './commands/recover.js';
import { addRestore } from './commands/restore.js';
import { addStream } from './commands/stream.js';
import { addTables } from './commands/tables.js';
import { addVacuum } from './commands/vacuum.js';
import { addVerify } from './commands/verify.js';
import { addWorker } from './commands/worker.js';
import { addWrite } from './commands/write.js';
import { EXIT_CODES } from './exit-codes.js';
import { withExamples } from './flags.js';
import type { Interrupts } from './interrupts.js';
import { addStorageFlag } from './storage-flag.js';
import { checkUsage } from './usage.js';

const COMMANDS = [
  addWrite,
  addCat,
  addMerge,
  addUpdate,
  addDelete,
  addStream,
  addInfo,
  addHistory,
  addVerify,
  addRecover,
  addCompact,
  addVacuum,
  addRestore,
  addPin,
  addProperties,
  addConvert,
  addTables,
  addWorker,
];

/** Setting up every command takes a few milliseconds, which a `write` is spared if its `firstWord` is given. */
export function buildProgram(interrupts: Interrupts, firstWord?: string): Command {
  const { version, description } = createRequire(import.meta.url)('../../package.json');
  const program = new Command('lakesink')
    .description(description)
    .version(version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print this help')
    .helpCommand('help [command]', "print a command's flags, with examples")
    .configureHelp({ subcommandTerm: (command) => command.name(), minWidthToWrap: 20 })
    .enablePositionalOptions();
  for (const add of firstWord === 'write' ? [addWrite] : COMMANDS) add(program, interrupts);
  for (const command of program.commands) addStorageFlag(command);
  for (const command of [program, ...program.commands]) checkUsage(command);
  withExamples(
    program,
    'write flights.csv --to lake/flights --partition-by origin',
    `cat lake/flights --where "origin = 'ATL'" --limit 5`,
  );
  return program.addHelpText('after', `\n${EXIT_CODES}`);
}
