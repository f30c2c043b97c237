// `npm run test:soak [-- <states> [<seed>]]`: that many crash states of each subject of the conformance suite,
// on fresh seeds, one process a core.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';

const target = Number(process.argv[2] ?? 1_000_000);
const firstSeed = Number(process.argv[3] ?? Date.now() % 1e9);
const numShards = availableParallelism();
const vitest = ['node_modules/vitest/vitest.mjs', 'run', 'conformance.test', '--maxWorkers=1', '-t', 'soak'];

async function runShard(index) {
  const env = { ...process.env, SEED: firstSeed + index * 1e6, CRASH_STATES: Math.ceil(target / numShards) };
  const child = spawn(process.execPath, vitest, { env, stdio: ['ignore', 'pipe', 'inherit'] });
  let output = '';
  child.stdout.on('data', (chunk) => {
    output += chunk;
  });
  const [code] = await once(child, 'close');
  if (code !== 0) {
    console.error(output);
    process.exitCode = 1;
  }
  const counts = [...output.matchAll(/Checked ([\d,]+) crash states/g)];
  return counts.reduce((sum, [, count]) => sum + Number(count.replaceAll(',', '')), 0);
}

console.log(
  `Checking ${target.toLocaleString('en')} crash states of each subject in ${numShards} processes, from seed ${firstSeed}.`,
);
const counts = await Promise.all(Array.from({ length: numShards }, (_, index) => runShard(index)));
const total = counts.reduce((sum, count) => sum + count);
console.log(`Checked ${total.toLocaleString('en')} crash states in ${Math.round(process.uptime())} s.`);
if (total < target) process.exitCode = 1;
