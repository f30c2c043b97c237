import { readFileSync, writeFileSync } from 'node:fs';
import { chart } from './chart.js';
import { groupOf, SETS, targetsOf } from './work.js';

const whole = (value) => value && Math.round(value).toLocaleString('en-US');

const COLUMNS = {
  Work: ({ title }) => title,
  'lakesink, ms': ({ ms }) => whole(ms),
  'Fastest peer, ms': ({ peer }) => peer && `${whole(peer.ms)}, ${peer.name}`,
  Speed: ({ speed, extraMs }) => (extraMs ? `${whole(extraMs)} ms more` : speed && `${speed.toFixed(2)}×`),
  "Size ÷ DuckDB's": ({ size }) => size?.toFixed(2),
  'Peak, MB': ({ peakMB }) => whole(peakMB),
  "Peer's peak, MB": ({ peer }) => whole(peer?.peakMB),
  'Longest pause, ms': ({ pauseMs }) => whole(pauseMs),
};

/** A Markdown table, without the columns that would be empty. */
function table(results, columns) {
  const padded = Object.entries(columns)
    .filter(([, cellOf]) => results.some(cellOf))
    .map(([heading, cellOf]) => {
      const cells = results.map((result) => cellOf(result) ?? '');
      const width = Math.max(heading.length, ...cells.map((cell) => cell.length));
      const isNumber = cells.every((cell) => /^[\d,.×]*$/.test(cell));
      const rule = isNumber ? `${'-'.repeat(width - 1)}:` : '-'.repeat(width);
      return [heading, rule, ...cells].map((cell) => (isNumber ? cell.padStart(width) : cell.padEnd(width)));
    });
  if (padded.length === 0) return 'This has not been measured.';
  return padded[0].map((_, line) => `| ${padded.map((cells) => cells[line]).join(' | ')} |`).join('\n');
}

/** One line of a contender's figures, for the console. */
export function describe(name, { ms, processMs, bytes, files, peakMB, pauseMs }) {
  const parts = [
    `${whole(ms).padStart(7)} ms`,
    processMs && `${whole(processMs)} ms with the process's start`,
    files && `${(bytes / 2 ** 20).toFixed(1)} MB in ${files} file${files === 1 ? '' : 's'}`,
    peakMB && `peak memory ${whole(peakMB)} MB`,
    pauseMs && `longest pause ${whole(pauseMs)} ms`,
  ];
  return `  ${name.padEnd(18)}${parts.filter(Boolean).join(', ')}`;
}

/** The results beside their targets, for the console. */
export function scoreboard(results) {
  const targets = (met) => (result) =>
    targetsOf(result)
      .filter((target) => target.met === met)
      .map(({ text }) => text)
      .join(', ');
  const { "Peer's peak, MB": _, ...columns } = COLUMNS;
  return table(results, { ...columns, Work: ({ id }) => id, Met: targets(true), MISSED: targets(false) });
}

/** Rewrites the marked parts of docs/performance.md, and its chart. `setting` says how the results were taken. */
export function publish(results, setting) {
  const sectionOf = ({ id }) => (['file', 'scan', 'delta'].includes(groupOf(id)) ? groupOf(id) : 'objects');
  const textOf = (section) => {
    const own = results.filter((result) => sectionOf(result) === section);
    return section === 'setting' ? setting : table(own, COLUMNS);
  };
  const page = new URL('../docs/performance.md', import.meta.url);
  const marked = /(<!-- bench: (\w+) -->\n).*?(<!-- \/bench -->)/gs;
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(
      marked,
      (_, start, section, end) => `${start}${textOf(section)}\n${end}`,
    ),
  );
  const charted = results.filter(({ id, speed }) => speed && SETS.headline.includes(id));
  writeFileSync(new URL('performance.svg', page), chart(charted));
}
