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
  const wasHelp = error instanceof CommanderError && error.exitCode === 0;
  if (!wasHelp) printError(error, words.includes('--json'));
  if (!wasHelp)
    process.exitCode = error instanceof CommanderError ? WRONG_USAGE : exitCodeOf(error, interrupts.received);
}
// A read of stdin that is still waiting would keep the process alive.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
