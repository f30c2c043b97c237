// Preloaded into a measured process, to report its peak memory in bytes as it ends.
if (require('node:worker_threads').isMainThread) {
  process.on('exit', () => require('node:fs').writeSync(3, String(1024 * process.resourceUsage().maxRSS)));
}
