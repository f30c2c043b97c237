// Loaded before a program, it notes each worker thread that the program starts.
const { appendFileSync } = require('node:fs');
const { isMainThread } = require('node:worker_threads');

if (!isMainThread) appendFileSync(process.env.THREADS, 'started\n');
