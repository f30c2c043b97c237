#!/usr/bin/env node
import { CommanderError } from 'commander';
import { exitCodeOf, WRONG_USAGE } from './exit-codes.js';
import { Interrupts } from './interrupts.js';
import { printError } from './output.js';
import { buildProgram } from './program.js';

const interrupts = new Interrupts();
const words = process.argv.slice(2);

// Whoever reads our output, such as `head`, may leave early. That is no failure, and must not stop a commit.
process.stdout.on('error', () => {});
process.stderr.on('error', () => {});

try {
  await buildProgram(interrupts).parseAsync(words, { from: 'user' });
} catch (error) {
  if (error instanceof CommanderError) {
    // The help or the version has been printed, on request or for want of a command.
    process.exitCode = error.exitCode === 0 ? 0 : WRONG_USAGE;
  } else {
    printError(error, words.includes('--json'));
    process.exitCode = exitCodeOf(error, interrupts.received);
  }
}
// A read of stdin that is still waiting would keep the process alive.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
