import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fileOf, pipeOf, read, repeated } from '../formats/csv/read-csv.js';
import { damaged, wellWritten } from '../formats/text/spelled-values.js';
import { withoutKernels } from '../support/kernels.js';
import { scratch } from '../support/scratch.js';

const RUNS = Number(process.env.RUNS ?? 120);
const SCHEMA = 'name string, n bigint, x double, day date, note string';

const text = fc.string({ unit: fc.constantFrom(...'ab1 #,;|"\\\n\r\'é東\ufeff'), maxLength: 6 });
const row = fc.tuple(
  fc.option(fc.oneof(text, fc.constantFrom('name', '# note', 'NA'))),
  fc.option(fc.integer()),
  fc.option(fc.double({ noNaN: true })),
  fc.option(fc.constantFrom('2024-02-29', '1969-12-31')),
  fc.option(fc.oneof(text, fc.string({ minLength: 55, maxLength: 140 }))),
);
const dialect = fc.record({
  delimiter: fc.constantFrom(',', ';', '\t', '||', '¦'),
  record_delimiter: fc.constantFrom('\n', '\r\n', '\r', '\n\n'),
  escape: fc.constantFrom('"', '"', '\\'),
  quoted: fc.boolean(),
  eof: fc.boolean(),
});
const options = fc.record(
  {
    comment: fc.constant('#'),
    nullValue: fc.constantFrom('NA', 'name'),
    ignoreLeadingWhiteSpace: fc.constant('true'),
    ignoreTrailingWhiteSpace: fc.constant('true'),
    padRows: fc.constant('true'),
    skipEmptyRows: fc.constant('false'),
  },
  { requiredKeys: [] },
);
const edit = fc.tuple(
  fc.nat(),
  fc.nat(3),
  fc.constantFrom(
    '',
    '"',
    ',',
    '\n',
    '\r',
    ' ',
    '\\',
    '\x1a',
    '\0',
    '9',
    '\n\ufeff',
    '\nname,n,x,day,note\n',
  ),
);

/** The rows, warnings and rejects of a read, or its error. */
async function outcomeOf(input, request) {
  const { rejects } = request.options;
  try {
    const { metrics, ...result } = await read(input(), request);
    const { numFallbackChunks = 0, ...counts } = metrics;
    const rejected = rejects && existsSync(rejects) ? readFileSync(rejects, 'utf8') : '';
    return { seen: { ...result, counts, rejected }, numFallbackChunks };
  } catch (error) {
    if (!error.code) throw error;
    return { seen: { code: error.code, message: error.message } };
  } finally {
    if (rejects) rmSync(rejects, { force: true });
  }
}

test.each([
  ['well-formed', fc.constant([]), 0.2],
  ['cut and altered', fc.array(edit, { minLength: 1, maxLength: 3 }), 0],
])(
  '%s files give the same rows, warnings, rejects and errors with the kernels and without',
  async (_, edits, share) => {
    const directory = scratch();
    const how = fc.record({
      piece: fc.option(fc.integer({ min: 1, max: 200 })),
      splitBytes: fc.constantFrom(100, 1 << 30),
      schema: fc.constantFrom(SCHEMA, undefined),
      setsAside: fc.boolean(),
      thorough: fc.boolean(),
    });
    let byKernels = 0;
    await fc.assert(
      fc.asyncProperty(
        fc.array(row),
        dialect,
        options,
        edits,
        how,
        async (rows, written, more, changes, way) => {
          let csv = stringify([['name', 'n', 'x', 'day', 'note'], ...rows], {
            ...written,
            quoted_match: /[\r\n]/,
          });
          for (const [place, cut, put] of changes)
            csv =
              csv.slice(0, place % csv.length) +
              put +
              (cut === 3 ? '' : csv.slice((place % csv.length) + cut));
          const file = fileOf(csv, 'in.csv', directory);
          const input = () => (way.piece ? pipeOf(csv, way.piece) : file);
          const rejects = way.setsAside && { rejects: join(directory, 'rejects.jsonl') };
          const request = {
            ...way,
            options: { sep: written.delimiter, escape: written.escape, ...more, ...rejects },
          };
          const fast = await outcomeOf(input, request);
          expect(fast.seen).toEqual((await withoutKernels(() => outcomeOf(input, request))).seen);
          if (fast.numFallbackChunks === 0 && fast.seen.rows.length > 0) byKernels++;
        },
      ),
      { numRuns: RUNS },
    );
    expect(byKernels).toBeGreaterThan(share * RUNS);
  },
);

test.each([
  ['CRLF and semicolons', (at) => `${at};${at},5;x\r`, 'a;b;c\r\n'],
  ['quotes, with line breaks in them', (at) => `"${at}","say ""é""\nagain",""`, 'a,b,c\n'],
  ['nulls first and blank lines', (at) => `${at % 3 ? '' : at}\tx\t5'10"\n`, 'a\tb\tc\n'],
  ['days in a pattern', (at) => `#f${at},25/12/2024,${at}`, 'a,b,c\n'],
])('a long file with %s never falls back, and its lines are counted', async (_, line, header) => {
  const csv = header + repeated(40_000, line);
  const { rows, metrics } = await read(csv);
  expect(rows).toHaveLength(40_000);
  expect(metrics.numFallbackChunks).toBeUndefined();
  const last = csv.split('\n').length;
  await expect(read(`${csv}"a"b\n${line(1)}\n`)).rejects.toMatchObject({ place: { line: last } });
});

test('a chunk that the kernels decline is counted, and keeps its place among the others', async () => {
  const csv = `a,b\n${repeated(200_000, (at) => (at === 100_000 ? `${at}` : `${at},x`))}`;
  const { rows, metrics } = await read(csv, { options: { padRows: 'true' } });
  expect(metrics.numFallbackChunks).toBe(1);
  expect(rows.findIndex(([a], at) => a !== `${at}`)).toBe(-1);
  expect(rows).toHaveLength(200_000);
});

test('a plan that sees every row infers the same with the kernels and without', async () => {
  const directory = scratch();
  const like = (text) =>
    fc
      .stringMatching(/^[0-9]{40}$/)
      .map((digits) => text.replace(/[1-9](?=\d?$|\.)/g, (_, at) => digits[at]));
  const column = wellWritten.chain((first) =>
    fc.array(fc.oneof({ weight: 30, arbitrary: like(first) }, damaged, fc.constantFrom('', 'NA', '7')), {
      minLength: 6,
      maxLength: 6,
    }),
  );
  await fc.assert(
    fc.asyncProperty(fc.tuple(column, column, column), async (columns) => {
      const rows = columns[0].map((_, at) => [...columns.map((values) => values[at]), 'x']);
      const file = fileOf(
        stringify([['a', 'b', 'c', 'd'], ...rows], { delimiter: ';' }),
        'in.csv',
        directory,
      );
      // A file that is to be cut is read again from the top.
      const request = { thorough: true, splitBytes: file.size >> 1, options: {} };
      const outcome = async () => (await outcomeOf(() => file, request)).seen;
      expect(await outcome()).toEqual(await withoutKernels(outcome));
    }),
    { numRuns: RUNS / 2 },
  );
});
