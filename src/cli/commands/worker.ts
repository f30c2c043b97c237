import { once } from 'node:events';
import type { Command } from 'commander';
import { counted } from '../amounts.js';
import { texts, wholeNumber, withExamples, withJson } from '../flags.js';
import type { Interrupts } from '../interrupts.js';
import { type JsonFlag, printResult, printWarning } from '../output.js';
import { accessOf } from '../storage-flag.js';

interface WorkerFlags extends JsonFlag {
  readonly redis: string;
  readonly root?: string[];
  readonly module?: string[];
  readonly concurrency?: number;
}

export function addWorker(program: Command, interrupts: Interrupts): void {
  const command = program
    .command('worker')
    .description('run the tasks of writes that were given --redis, until interrupted')
    .requiredOption('--redis <url>', 'such as redis://queue.internal:6379')
    .option(
      '--root <directory>',
      'tasks may write under it; may be s3:// (repeatable; default: the working directory)',
      texts,
    )
    .option('--module <path>', "a connector's file that tasks may load (repeatable)", texts)
    .option('--concurrency <n>', 'how many tasks at once (default: one a core)', wholeNumber(1));
  withExamples(withJson(command), 'worker --redis redis://queue.internal:6379 --root /mnt/lake');
  command.action(async (flags: WorkerFlags) => {
    const { startWorker } = await import('../../bullmq/index.js');
    const { redis, roots, concurrency, close } = await startWorker(flags.redis, {
      roots: flags.root,
      modules: flags.module,
      ...accessOf(command),
      concurrency: flags.concurrency,
      onWarning: printWarning,
    });
    const interrupted = once(interrupts.listen(), 'abort');
    printResult(
      flags,
      { redis, roots, concurrency },
      () => `Working for ${redis}: ${counted(concurrency, 'task')} at once, under ${roots.join(', ')}.`,
    );
    await interrupted;
    await close();
  });
}
