// `npm run test:mutants [-- <part of a name>]`: takes each safeguard out in turn, and expects a test to fail.
import { spawnSync } from 'node:child_process';
import { MUTANTS } from './mutants.js';

/** The name of the first test of the commit protocol or of changing inputs that fails, if one does. */
function firstFailure(options, env = {}) {
  const vitest = [
    'node_modules/vitest/vitest.mjs',
    'run',
    'test/commit-protocol',
    'test/end-to-end/changing-inputs',
    '--bail=1',
    '--reporter=json',
  ];
  const { stdout } = spawnSync(process.execPath, [...vitest, ...options], {
    env: { ...process.env, ...env },
    encoding: 'utf8',
  });
  const report = JSON.parse(stdout.slice(stdout.indexOf('{"')));
  const tests = report.testResults.flatMap((file) => file.assertionResults);
  const failure = tests.find(({ status }) => status === 'failed');
  if (!failure && !report.success) throw new Error(`The tests did not run: ${stdout}`);
  return failure?.title;
}

const broken = firstFailure(['test/mutants']);
if (broken) throw new Error(`"${broken}" fails with nothing taken out.`);

for (const name of Object.keys(MUTANTS)) {
  if (!name.includes(process.argv[2] ?? '')) continue;
  const failure = firstFailure(['--config=test/mutants/vitest.config.js'], { MUTANT: name });
  console.log(failure ? `Noticed: ${name}, by "${failure}"` : `NOT NOTICED: ${name}`);
  if (!failure) process.exitCode = 1;
}
