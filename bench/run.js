// `npm run bench [-- <word>...]` measures all the work in work.js, or that whose id has one of the words. The words
// `headline` and `others` name its two halves. The newest figures of each piece of work are kept.
//
// `--kept` shows all the kept figures, and `--publish` also writes them into docs/performance.md. Without a word,
// neither measures anything.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { ROUNDS } from './compare.js';
import { describe, publish, scoreboard } from './report.js';
import { groupOf, resultOf, SETS, WORK } from './work.js';

const SCRIPTS = { file: 'commands.js', scan: 'scan.js', delta: 'delta.js' };
const MACHINE = `${availableParallelism()} cores of ${cpus()[0].model.trim()}, ${process.platform}, Node ${process.versions.node}`;
const KEPT = new URL('.scratch/figures.json', import.meta.url);
const ALL = Object.keys(WORK);

const readKept = () => (existsSync(KEPT) ? JSON.parse(readFileSync(KEPT, 'utf8')) : {});

function keep(id, figures) {
  mkdirSync(new URL('.', KEPT), { recursive: true });
  const entry = { figures, rounds: ROUNDS, machine: MACHINE };
  writeFileSync(KEPT, JSON.stringify({ ...readKept(), [id]: entry }, null, 2));
}

function fail(message) {
  console.error(message);
  process.exit(1);
}

function idsFor(word) {
  const ids = SETS[word] ?? ALL.filter((id) => id.includes(word));
  return ids.length > 0 ? ids : fail(`No work has "${word}" in its id. The ids are ${ALL.join(', ')}.`);
}

/** Each group has a process, so that one's heap and compiled code do not shape the next one's figures. */
async function measure(ids) {
  for (const group of new Set(ids.map(groupOf))) {
    const works = ids.filter((id) => groupOf(id) === group).map((id) => id.split(':')[1]);
    const script = new URL(SCRIPTS[group] ?? 'objects.js', import.meta.url);
    const child = fork(script, [group, ...works], { execArgv: ['--expose-gc'] });
    child.on('message', ({ id, figures }) => {
      const lines = Object.entries(figures).map(([name, own]) => describe(name, own));
      console.log([`${id}: ${WORK[id].title}`, ...lines].join('\n'));
      keep(id, figures);
    });
    const [code] = await once(child, 'close');
    if (code !== 0) fail(`Measuring ${group} failed.`);
  }
}

const { values: flags, positionals: words } = parseArgs({
  options: { kept: { type: 'boolean' }, publish: { type: 'boolean' } },
  allowPositionals: true,
});
const showsAll = flags.kept || flags.publish;
const chosen = words.length > 0 || showsAll ? [...new Set(words.flatMap(idsFor))] : ALL;
await measure(chosen);

const kept = readKept();
const shown = ALL.filter((id) => kept[id]?.machine === MACHINE && (showsAll || chosen.includes(id)));
if (shown.length === 0) fail('No figures have been kept on this machine. Run the benchmark first.');
const results = shown.map((id) => resultOf(id, kept[id].figures));
const rounds = shown.map((id) => kept[id].rounds);
const [fewest, most] = [Math.min(...rounds), Math.max(...rounds)];
const setting = `Medians of ${fewest === most ? most : `${fewest} to ${most}`} rounds, on ${MACHINE}.`;
console.log(`\n${setting}\n\n${scoreboard(results)}`);

if (flags.publish) {
  const missing = ALL.filter((id) => !shown.includes(id));
  if (missing.some((id) => SETS.headline.includes(id)))
    fail(`\nNothing was published, as the headline work is not all measured. Missing: ${missing.join(' ')}`);
  publish(results, setting);
  if (missing.length > 0) console.log(`\nPublished without ${missing.join(' ')}`);
}
