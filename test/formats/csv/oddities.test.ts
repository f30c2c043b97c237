import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pipeOf, read } from './read-csv.js';

const COLUMNS = {
  bigint: fc.integer({ min: -50, max: 3000 }).map(String),
  double: fc.integer({ min: 0, max: 999 }).map((whole) => `${whole}.25`),
  date: fc.integer({ min: 13, max: 28 }).map((day) => `2024-04-${day}`),
  string: fc.constantFrom('Ann', 'Zoë', 'Corner Shop', 'Lee, Ann', 'a;b', 'say "hi"', "O'Neil", 'two\nlines'),
};
const NAMES = ['id', 'Full name', 'amount', 'Città', 'note'];

/** A table as the reader should give it. Its first row has every value, so that each column shows its type. */
const table = fc
  .array(fc.constantFrom(...Object.keys(COLUMNS)), { minLength: 2, maxLength: NAMES.length })
  .chain((types) => {
    const full = fc.tuple(...types.map((type) => COLUMNS[type]));
    const gappy = fc.tuple(...types.map((type, at) => (at === 0 ? COLUMNS[type] : fc.option(COLUMNS[type]))));
    return fc
      .tuple(full, fc.array(gappy, { minLength: 1, maxLength: 8 }))
      .map(([first, others]) => ({ types, rows: [first, ...others] }));
  });

const sometimes = (...values) =>
  fc.oneof(
    { weight: 2, arbitrary: fc.constant(undefined) },
    { weight: 1, arbitrary: fc.constantFrom(...values) },
  );

/** Lines are given as their cells, or as their text. */
const oddities = fc.record({
  title: sometimes([['Sales']], [['Sales'], []], ['Sales, by day', []], [['Report 2024'], ['Draft'], []]),
  comments: sometimes(['# Source: weather office, 2024'], ['# made by hand', '#'], ['## v2; draft']),
  details: sometimes(
    [['Account', '12345'], ['Period', 'January'], []],
    [['Bank', 'Acme'], ['Printed', '2024-05-01'], []],
    [['From:', 'Ann'], ['To:', 'Bo'], ['Page:', '1'], ['Pages:', '2'], []],
  ),
  lateComment: sometimes('# revised', '# revised, twice'),
  footer: sometimes(
    [[], '(2 rows affected)'],
    [['Balance', '1.400,00']],
    [[], ['End of report']],
    [['Total', '9']],
  ),
  padded: sometimes(true),
  trailing: sometimes('header', 'rows', 'both'),
  joined: sometimes('', '\ufeff'),
  sep: fc.constantFrom(',', ',', ';', ';', '\t', '|', '^'),
  decimalComma: fc.boolean(),
  quoting: sometimes('all', 'all', 'single'),
  encoding: sometimes('bom', 'utf-16le', 'utf-16be', 'latin1'),
  lineEnd: fc.constantFrom('\n', '\r\n', '\r'),
  ending: sometimes('none', '\x1a', 'line\x1a'),
});

function render({ types, rows }, odd) {
  const { sep, trailing, lineEnd } = odd;
  const quote = odd.quoting === 'single' ? "'" : '"';
  const field = (cell) =>
    cell !== null && (odd.quoting || [sep, quote, '\n'].some((mark) => cell.includes(mark)))
      ? quote + cell.replaceAll(quote, quote + quote) + quote
      : (cell ?? '');
  const record = (cells, part) => cells.map(field).join(sep) + ([part, 'both'].includes(trailing) ? sep : '');
  const aside = (line) =>
    typeof line === 'string'
      ? line
      : Array.from({ length: odd.padded ? types.length : line.length }, (_, at) =>
          field(line[at] ?? null),
        ).join(sep);
  const spelled = (cell, at) =>
    types[at] === 'double' && odd.decimalComma ? (cell?.replace('.', ',') ?? null) : cell;
  const header = record(NAMES.slice(0, types.length), 'header');
  const [first, ...others] = rows.map((row) => record(row.map(spelled), 'rows'));
  const mark = odd.encoding === 'latin1' ? '' : odd.joined;
  const lines = [
    ...[odd.comments, odd.title, odd.details].flatMap((part) => part ?? []).map(aside),
    header,
    first,
    ...(odd.lateComment ? [odd.lateComment] : []),
    ...(odd.joined === undefined ? [] : [mark + header]),
    ...others,
    ...(odd.footer ?? []).map(aside),
  ];
  const text =
    lines.join(lineEnd) +
    { none: '', '\x1a': '\x1a', 'line\x1a': `${lineEnd}\x1a`, undefined: lineEnd }[odd.ending];
  if (odd.encoding === 'latin1') return { text, bytes: Buffer.from(text, 'latin1') };
  const bytes = Buffer.from(
    odd.encoding ? `\ufeff${text}` : text,
    odd.encoding?.startsWith('utf-16') ? 'utf16le' : 'utf8',
  );
  return { text, bytes: odd.encoding === 'utf-16be' ? bytes.swap16() : bytes };
}

/** The options that would put each of the file's oddities right. The others need none. */
function curesFor(odd) {
  return {
    ...(odd.quoting === 'single' && { quote: "'" }),
    ...((odd.comments || odd.lateComment) && { comment: '#' }),
    ...(odd.footer && { skipFooter: odd.footer.length }),
    ...((odd.title || odd.details) && {
      skipRows: [odd.comments, odd.title, odd.details].flatMap((part) => part ?? []).length,
    }),
  };
}

async function outcomeOf(source, request) {
  try {
    const { schema, rows, warnings } = await read(source, request);
    return { schema, rows, said: warnings };
  } catch (error) {
    expect(error.code).toBe('MALFORMED_INPUT');
    return { said: [error.message] };
  }
}

test(
  'oddities in any combination give the clean rows, or messages whose options lead to them',
  { timeout: 600_000 },
  () =>
    fc.assert(
      fc.asyncProperty(
        table,
        oddities,
        fc.constantFrom('file', 'splits', 'pipe'),
        async (clean, odd, way) => {
          const { text, bytes } = render(clean, odd);
          const schema = clean.types.map((type, at) => `${NAMES[at]} ${type}`).join(', ');
          const cures = curesFor(odd);
          const options = {};
          for (;;) {
            const source = way === 'pipe' ? pipeOf(bytes, 13) : bytes;
            const got = await outcomeOf(source, { options, ...(way === 'splits' && { splitBytes: 60 }) });
            const story = JSON.stringify({ text, options, got });
            const said = got.said.join('\n');
            if (got.schema?.replaceAll('`', '') === schema && isDeepStrictEqual(got.rows, clean.rows)) {
              // A line that no option left out must have been announced.
              if (cures.skipRows && !options.skipRows) expect(said, story).toContain('skipRows');
              if (odd.footer && !options.skipFooter) expect(said, story).toContain('skipFooter');
              if (odd.joined !== undefined) expect(said, story).toContain('repeats the header');
              return;
            }
            const named = Object.keys(cures).filter((name) => !(name in options) && said.includes(name));
            expect(named, story).not.toEqual([]);
            for (const name of named) options[name] = cures[name];
          }
        },
      ),
      { numRuns: Number(process.env.RUNS ?? 200) },
    ),
);
