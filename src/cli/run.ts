import type { Worker } from 'node:worker_threads';
import { CommanderError } from 'commander';
import { offerThread } from '../execution/threads/task-threads.js';
import { addWrite } from './commands/write.js';
import { exitCodeOf, WRONG_USAGE } from './exit-codes.js';
import { Interrupts } from './interrupts.js';
import { printError } from './output.js';
import { programOf } from './program-of.js';

/** Carries out a command line, and ends the process. `spare` is a worker thread that has been started for it. */
export async function run(words: readonly string[], spare?: Worker): Promise<void> {
  const interrupts = new Interrupts();
  if (spare) offerThread(spare);

  // Whoever reads our output, such as `head`, may leave early. That is no failure, and must not stop a commit.
  process.stdout.on('error', () => {});
  process.stderr.on('error', () => {});

  try {
    // A write is spared the other commands, and the parts of the library that only they use.
    const program =
      words[0] === 'write'
        ? programOf([addWrite], interrupts)
        : (await import('./program.js')).buildProgram(interrupts);
    await program.parseAsync(words, { from: 'user' });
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
}
