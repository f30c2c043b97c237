#!/usr/bin/env node
// A thread takes about as long to start as the command takes to load. So this file imports next to nothing, and
// starts one first if the write looks large. A wrong guess changes nothing but the time that is taken.
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { sizeNow } from '../storage/local/size-now.js';

/** The least input that is divided between two threads. */
const LARGE_BYTES = 8 << 20;
/** The words that keep a write off this machine's threads, or may. One compressed file is one task. */
const NO_THREAD = /^--(workers|redis|dry-run)|\.(gz|gzip|zst|zstd)$|rejects=/i;

const words = process.argv.slice(2);
const spare = looksLarge() ? startThread() : undefined;
// An `await` outside a function would keep the bundler from joining chunks.
void import('./run.js').then(({ run }) => run(words, spare));

function looksLarge(): boolean {
  if (words[0] !== 'write' || words.some((word) => NO_THREAD.test(word))) return false;
  return words.slice(1, 10).some((word) => sizeNow(word) >= LARGE_BYTES) && availableParallelism() > 1;
}

function startThread(): Worker | undefined {
  try {
    const thread = new Worker(new URL('../execution/threads/thread-worker.js', import.meta.url));
    thread.on('error', () => {}).unref();
    return thread;
  } catch {
    return undefined;
  }
}
