// `npm run test:mutants [-- <part of a name>]`: takes each safeguard out in turn, and expects a test to fail.
import { spawnSync } from 'node:child_process';
import { MUTANTS } from './mutants.js';

// The library's operations in the conformance suite run the build, which no mutant reaches.
const CONFORMANCE = ['conformance.test', '-t', 'through its log'];
const PROTOCOL = [
  'test/commit-protocol',
  'test/table-formats/hive/upkeep',
  'test/table-formats/hive/store.test',
  'test/table-formats/delta/commit',
  'test/table-formats/delta/hazards',
];
const STORE_JOBS = ['test/table-formats/delta/store.test'];
const INPUTS = ['test/end-to-end/changing-inputs'];
const CONVERSION = ['test/table-formats/delta/convert/safety.conformance'];

/** The sets of tests that can notice a change to this file of `src/`, the quickest first. */
function testsFor(file, name) {
  if (name.startsWith('Services:'))
    return [['test/sources/on-reject', 'test/operations/appender'], ['services.conformance']];
  if (name.startsWith('Rivals:'))
    return [['hive/rivals.test', 'operations/retries', 'commit-protocol/conflicts']];
  if (name.startsWith('Schemas:')) return [['schema-change/widening', 'upkeep/alter.test']];
  if (name.startsWith('Divided:')) return [['change-rows/divided-merge.test']];
  if (name.startsWith('Upserts:')) return [['test/operations/change-rows/upsert-model']];
  if (name.startsWith('Drift:')) return [['test/operations/widen-guards']];
  if (name.startsWith('Places:')) return [['test/table-formats/store']];
  if (file.startsWith('storage/objects/')) return [['test/storage/objects'], STORE_JOBS, CONFORMANCE];
  if (/upload\/store-|object-commit-store/.test(file)) return [STORE_JOBS, CONFORMANCE];
  if (file.includes('/convert/')) return [CONVERSION];
  if (file.startsWith('operations/pin/')) return [['test/operations/pin']];
  return /^(sources\/|storage\/file-version)/.test(file) ? [INPUTS] : [PROTOCOL, CONFORMANCE];
}

/** The name of the first of these tests that fails, if one does. */
function firstFailure(options, env = {}) {
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--bail=1', '--reporter=json'];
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

for (const tests of [['test/mutants', ...PROTOCOL, ...STORE_JOBS, ...INPUTS, ...CONVERSION], CONFORMANCE]) {
  const broken = firstFailure(tests);
  if (broken) throw new Error(`"${broken}" fails with nothing taken out.`);
}

for (const [name, [file]] of Object.entries(MUTANTS)) {
  if (!name.includes(process.argv[2] ?? '')) continue;
  let failure;
  for (const tests of testsFor(file, name))
    failure ??= firstFailure([...tests, '--config=test/mutants/vitest.config.js'], { MUTANT: name });
  console.log(failure ? `Noticed: ${name}, by "${failure}"` : `NOT NOTICED: ${name}`);
  if (!failure) process.exitCode = 1;
}
