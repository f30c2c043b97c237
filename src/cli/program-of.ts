import { createRequire } from 'node:module';
import { Command } from 'commander';
import { EXIT_CODES } from './exit-codes.js';
import { withExamples } from './flags.js';
import type { Interrupts } from './interrupts.js';
import { addStorageFlag } from './storage-flag.js';
import { checkUsage } from './usage.js';

type AddCommand = (program: Command, interrupts: Interrupts) => void;

/** The program with these commands, and with the flags, help and checks that all of them share. */
export function programOf(commands: readonly AddCommand[], interrupts: Interrupts): Command {
  const { version, description } = createRequire(import.meta.url)('../../package.json');
  const program = new Command('lakesink')
    .description(description)
    .version(version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print this help')
    .helpCommand('help [command]', "print a command's flags, with examples")
    .configureHelp({ subcommandTerm: (command) => command.name(), minWidthToWrap: 20 })
    .enablePositionalOptions();
  for (const add of commands) add(program, interrupts);
  for (const command of program.commands) addStorageFlag(command);
  for (const command of [program, ...program.commands]) checkUsage(command);
  withExamples(
    program,
    'write flights.csv --to lake/flights --partition-by origin',
    `cat lake/flights --where "origin = 'ATL'" --limit 5`,
  );
  return program.addHelpText('after', `\n${EXIT_CODES}`);
}
