// Preloaded into a measured process, to report its peak memory in kilobytes as it ends.
if (require('node:worker_threads').isMainThread) {
  process.on('exit', () => {
    const { readFileSync, writeSync } = require('node:fs');
    // On Linux, maxRSS starts from the size of the parent process.
    const peak =
      process.platform === 'linux'
        ? /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]
        : process.resourceUsage().maxRSS;
    writeSync(3, String(peak));
  });
}
