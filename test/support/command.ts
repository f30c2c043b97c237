import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** Starts the built command. `ended` gives its exit code, or the signal that killed it, and its output. */
export function start(words, { input = '', ...options } = {}) {
  const child = spawn(process.execPath, [COMMAND, ...words], options);
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.on('error', () => {});
  if (input !== null) child.stdin.end(input);
  const ended = new Promise((resolve) =>
    child.on('close', (code, signal) => resolve({ code, signal, ...output })),
  );
  return { child, ended };
}

/** Runs the built command to its end. With `input: null`, its stdin stays open. */
export const lakesink = (words, options) => start(words, options).ended;
