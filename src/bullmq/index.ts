export { connectScheduler } from './bullmq-scheduler.js';
export { startWorker, type Worker, type WorkerOptions } from './worker.js';
