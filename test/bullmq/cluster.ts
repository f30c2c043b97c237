import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { COMMAND } from '../support/command.js';
import { freePorts } from '../support/network.js';
import { scratch } from '../support/scratch.js';

export const PASSWORD = 'open/se@same';
export const CONNECTOR = fileURLToPath(new URL('./held-connector.js', import.meta.url));
const PROJECT = fileURLToPath(new URL('../..', import.meta.url));

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 50 });

/** Starts a process that is killed when the test ends. `says` waits for its output to match. */
export function launch(program, words, options) {
  const child = spawn(program, words, options);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const ended = once(child, 'close');
  const stop = async (signal) => {
    child.kill(signal);
    return (await ended)[0];
  };
  onTestFinished(() => stop('SIGKILL'));
  const says = (pattern) =>
    eventually(() => {
      if (!pattern.test(output)) throw new Error(`${program} has not said ${pattern}, but: ${output}`);
    });
  return { pid: child.pid, ended, stop, says, signal: (name) => child.kill(name), output: () => output };
}

/** Another installation of lakesink, at another path. Gives its command. */
export function installCopy({ version, packages = true } = {}) {
  const home = scratch();
  cpSync(join(PROJECT, 'dist'), join(home, 'dist'), { recursive: true });
  const manifest = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'));
  writeFileSync(join(home, 'package.json'), JSON.stringify({ ...manifest, ...(version && { version }) }));
  for (const name of Object.keys({ ...manifest.dependencies, ...(packages && manifest.peerDependencies) })) {
    mkdirSync(join(home, 'node_modules', name, '..'), { recursive: true });
    symlinkSync(join(PROJECT, 'node_modules', name), join(home, 'node_modules', name));
  }
  return join(home, 'dist/cli/main.js');
}

/** A Redis of the test's own, a directory for its workers' root, and the controls of held-connector.js. */
export async function startCluster() {
  const [root, control, port] = [scratch(), scratch(), String(await freePorts(1))];
  const url = `redis://:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}`;
  const log = join(control, 'log');
  const cluster = {
    url,
    root,
    control,
    table: join(root, 'table'),
    async startRedis() {
      const words = ['--bind', '127.0.0.1', '--port', port, '--save', '', '--requirepass', PASSWORD];
      cluster.redis = launch('redis-server', words, { cwd: control });
      await cluster.redis.says(/Ready to accept connections/);
    },
    async startWorker({ command = COMMAND, words = ['--module', CONNECTOR], concurrency = 1 } = {}) {
      const all = [command, 'worker', '--redis', url, '--concurrency', String(concurrency), ...words];
      const worker = launch(process.execPath, all, { cwd: root });
      await worker.says(/Working for/);
      return worker;
    },
    ask: (...words) =>
      execFileSync('redis-cli', ['-h', '127.0.0.1', '-p', port, ...words], {
        env: { ...process.env, REDISCLI_AUTH: PASSWORD },
        encoding: 'utf8',
      })
        .split('\n')
        .filter(Boolean),
    /** The keys besides those by which idle workers show that they are there. */
    leftovers: (workers) => {
      const keys = cluster.ask('keys', '*').filter((key) => !/:(workers|stalled-check)$/.test(key));
      const present = keys.filter((key) => key.includes(':present:'));
      return [...keys.filter((key) => !present.includes(key)), ...present.slice(workers)];
    },
    hold: (step) => writeFileSync(join(control, `hold-${step}`), ''),
    release: (step) => rmSync(join(control, `hold-${step}`)),
    /** The process of each attempt that has come to this step. */
    visitors: (step) =>
      (existsSync(log) ? readFileSync(log, 'utf8').split('\n') : [])
        .filter((line) => line.startsWith(`${step} `))
        .map((line) => Number(line.split(' ')[1])),
    reached: (step, times = 1) =>
      eventually(() => {
        const visitors = cluster.visitors(step);
        if (visitors.length < times) throw new Error(`${visitors.length} attempts have reached ${step}`);
        return visitors;
      }),
  };
  await cluster.startRedis();
  return cluster;
}
