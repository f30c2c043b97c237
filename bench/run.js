// `npm run bench [-- <word>...] [--publish]`: measures the work whose id has one of the words, or all of it.
// With --publish, it rewrites the table and the chart in docs/performance.md.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { chart } from './chart.js';
import { ROUNDS } from './compare.js';
import { judge, TARGETS } from './targets.js';

const words = process.argv.slice(2).filter((word) => word !== '--publish');
const ids = Object.keys(TARGETS).filter(
  (id) => words.length === 0 || words.some((word) => id.includes(word)),
);
const here = (path) => new URL(path, import.meta.url);
const whole = (value) => Math.round(value).toLocaleString('en-US');

function describe(name, { ms, bytes, files, peak }) {
  const output =
    files > 0 ? `, ${(bytes / 2 ** 20).toFixed(1)} MB in ${files} file${files === 1 ? '' : 's'}` : '';
  return `  ${name.padEnd(18)}${whole(ms).padStart(7)} ms${output}${peak ? `, peak memory ${whole(peak / 2 ** 20)} MB` : ''}`;
}

function tableRow({ title, ms, peer, most, mostExtraMs, size, met }) {
  const spell = (ratio) =>
    most <= 0.5 || most === 1 ? `${(1 / ratio).toFixed(1)}× as fast` : `${ratio.toFixed(2)}× the time`;
  const [ratio, target] = most
    ? [spell(ms / peer.ms), spell(most)]
    : [`${whole(ms - peer.ms)} ms more`, `${mostExtraMs} ms more`];
  const cells = [
    title,
    whole(ms),
    `${whole(peer.ms)}, ${peer.name}`,
    ratio,
    met ? target : `**missed:** ${target}`,
    size ? size.toFixed(2) : '',
  ];
  return `| ${cells.join(' | ')} |`;
}

const results = new Map();
// A process for each data set, so that one's heap and compiled code do not shape the next one's figures.
for (const group of new Set(ids.map((id) => id.split(':')[0]))) {
  const works = ids.filter((id) => id.startsWith(`${group}:`)).map((id) => id.split(':')[1]);
  const script = here(group === 'command' ? 'commands.js' : 'objects.js');
  const child = fork(script, [group, ...works], { execArgv: ['--expose-gc'] });
  child.on('message', ({ id, figures }) => {
    console.log(
      [TARGETS[id].title, ...Object.entries(figures).map(([name, own]) => describe(name, own))].join('\n'),
    );
    results.set(id, judge(id, figures));
  });
  const [code] = await once(child, 'close');
  if (code !== 0) process.exit(1);
}

const ordered = ids.map((id) => results.get(id));
const report = [
  `Medians of ${ROUNDS} rounds, on ${availableParallelism()} cores of ${cpus()[0].model.trim()}, ${process.platform}, Node ${process.versions.node}.`,
  '',
  "| Work | lakesink, ms | Fastest peer, ms | Ratio | Target | Size ÷ DuckDB's |",
  '|---|--:|---|---|---|--:|',
  ...ordered.map(tableRow),
].join('\n');
console.log(`\n${report}`);

if (process.argv.includes('--publish') && words.length === 0) {
  const page = here('../docs/performance.md');
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(
      /(<!-- bench -->\n).*(\n<!-- \/bench -->)/s,
      (_, start, end) => start + report + end,
    ),
  );
  writeFileSync(
    here('../docs/performance.svg'),
    chart(ordered.filter(({ id }) => /^(flights|events):(parquet|csv|json)|-(origin|flat)/.test(id))),
  );
}
