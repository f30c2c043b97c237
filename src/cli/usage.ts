import type { Command, CommanderError } from 'commander';
import { suggest } from '../data/suggest.js';
import { LakesinkError } from '../errors.js';
import { isRepeatable } from './flags.js';

/** Turns every mistake in a command line into an `INVALID_ARGUMENT` error. */
export function checkUsage(command: Command): void {
  command.configureOutput({ outputError: () => {} }).exitOverride((error) => {
    const message = explain(error, command);
    throw message === undefined ? error : wrongUsage(command, message);
  });
  for (const option of command.options.filter(({ required }) => required)) {
    let given = false;
    command.on(`option:${option.name()}`, (value: string) => {
      // An empty shell variable makes `--id $ID --dry-run` a real write, under the id "--dry-run".
      if (flagsOf(command).includes(value)) throw wrongUsage(command, needsValue(option.long));
      if (given && !isRepeatable(option))
        throw wrongUsage(command, `The flag ${option.long} is given twice.`);
      given = true;
    });
  }
}

/** Undefined if commander has only printed the help or the version. */
function explain({ code, message }: CommanderError, command: Command): string | undefined {
  const { args, registeredArguments } = command;
  // Commander gives the wrong word only in its message.
  const [, subject = '', rest = ''] = /'(.*?)'(.*)/s.exec(message) ?? [];
  switch (code) {
    case 'commander.helpDisplayed':
    case 'commander.version':
      return undefined;
    case 'commander.help':
      return args[1] === undefined || isCommand(command, args[1]) ? undefined : noCommand(command, args[1]);
    case 'commander.unknownCommand':
      return noCommand(command, args[0]);
    case 'commander.unknownOption':
      return noFlag(command, subject);
    case 'commander.missingMandatoryOptionValue': {
      const mistyped = args.find((word) => word.startsWith('--'));
      return mistyped ? noFlag(command, mistyped) : `${nameOf(command)} needs ${subject}.`;
    }
    case 'commander.missingArgument':
      return `${nameOf(command)} needs <${subject}>.`;
    case 'commander.optionMissingArgument':
      return needsValue(subject.split(' ')[0]);
    case 'commander.excessArguments':
      return `${nameOf(command)} has no use for ${JSON.stringify(args[registeredArguments.length])}. A value with spaces goes in quotes.`;
    default: {
      const flagValue = /^ argument '(.*)' is invalid\. (.*)/s.exec(rest);
      if (flagValue)
        return `The flag ${subject.split(' ')[0]} cannot be ${JSON.stringify(flagValue[1])}. ${flagValue[2]}`;
      const argument = /^ is invalid for argument '(\w+)'\. (.*)/s.exec(rest);
      return argument ? `The ${argument[1]} cannot be ${JSON.stringify(subject)}. ${argument[2]}` : message;
    }
  }
}

function nameOf(command: Command): string {
  return command.parent ? `lakesink ${command.name()}` : 'lakesink';
}

function flagsOf(command: Command): string[] {
  return [...command.options.flatMap(({ long }) => long ?? []), '--help'];
}

function isCommand(program: Command, word: string): boolean {
  return program.commands.some((command) => command.name() === word);
}

function noCommand(program: Command, word: string): string {
  const names = program.commands.map((command) => command.name());
  return `There is no command ${JSON.stringify(word)}. ${suggest(word, names)}`;
}

/** What follows `=` is left out, since it may be a password. */
function noFlag(command: Command, word: string): string {
  const [flag] = word.split('=');
  if (flagsOf(command).includes(flag)) return `The flag ${flag} takes no value.`;
  const place = command.parent ? '' : " A command's flags come after its name.";
  return `${nameOf(command)} has no flag ${flag}. ${suggest(flag, flagsOf(command))}${place}`;
}

function needsValue(flag: string | undefined): string {
  return `The flag ${flag} needs a value.`;
}

function wrongUsage(command: Command, message: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', `${message}\nFor more, run \`${nameOf(command)} --help\`.`);
}
