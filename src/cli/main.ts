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

// An `await` outside a function would keep the bundler from joining chunks.
void run().catch(report).then(exit);

async function run(): Promise<void> {
  await buildProgram(interrupts, words[0]).parseAsync(words, { from: 'user' });
}

function report(error: unknown): void {
  if (error instanceof CommanderError) {
    // The help or the version has been printed, on request or for want of a command.
    process.exitCode = error.exitCode === 0 ? 0 : WRONG_USAGE;
  } else {
    printError(error, words.includes('--json'));
    process.exitCode = exitCodeOf(error, interrupts.received);
  }
}

/** A read of stdin that is still waiting would keep the process alive. */
function exit(): void {
  process.stdout.write('', () => process.stderr.write('', () => process.exit()));
}
