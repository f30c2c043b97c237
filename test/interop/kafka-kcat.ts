import { execFile } from 'node:child_process';

/** A producer and a consumer that share no code with lakesink. */
export function kcatAt(brokers) {
  const kcat = (words, input = '') =>
    new Promise((resolve, reject) => {
      const done = (error, stdout) => (error ? reject(error) : resolve(stdout));
      execFile('kcat', ['-q', '-b', brokers, ...words], { maxBuffer: 1 << 28 }, done)
        .stdin.on('error', () => {})
        .end(input);
    });
  return {
    produce: (topic, partition, lines, ...flags) =>
      kcat(['-P', '-t', topic, '-p', String(partition), ...flags], `${lines.join('\n')}\n`),
    /** Each committed message as kcat describes it: partition, offset, key, payload and headers. */
    async consume(topic) {
      const settings = ['-X', 'fetch.wait.max.ms=5', '-X', 'check.crcs=true'];
      const text = await kcat(['-C', '-t', topic, '-e', '-J', ...settings]);
      return text
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    },
  };
}
