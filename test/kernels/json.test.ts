import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { parseSchema } from '../../src/data/schema/parse-schema.js';
import { LakesinkError } from '../../src/errors.js';
import { inferJsonSchema } from '../../src/formats/json/infer-json-schema.js';
import { jsonBatches } from '../../src/formats/json/json-batches.js';
import { surveyRun } from '../../src/formats/json/kernel-survey.js';
import { NO_GUESSES } from '../../src/formats/json/record-reader.js';
import { RecordWalker } from '../../src/formats/json/record-walker.js';
import { Survey } from '../../src/formats/json/survey.js';
import { fileOf, pipeOf, readJson } from '../formats/json/read-json.js';
import { cellsOf } from '../support/cells.js';
import { withoutKernels } from '../support/kernels.js';
import { scratch } from '../support/scratch.js';

const RUNS = Number(process.env.RUNS ?? 40);
vi.setConfig({ testTimeout: 600 * RUNS });

/** The kernels are not called for a short text. */
const PADDING = ' '.repeat(2600);

const unitEscape = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
const escaped = (text) => `"${text.replace(/[^a-f]/g, unitEscape)}"`;
const anyText = fc.string({
  unit: fc.constantFrom(...'aF /"\\\n\t\b\f\r\0é€😀{}:,'),
  maxLength: 24,
  size: 'max',
});
const string = fc.oneof(
  anyText.map((text) => JSON.stringify(text).replaceAll('/', '\\/')),
  anyText.map(escaped),
  fc.constantFrom('"LAS"', '""', '"NaN"'),
);
const iso = fc
  .date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true })
  .map((at) => at.toISOString());
const space = fc.oneof(
  { weight: 5, arbitrary: fc.constant('') },
  fc.constantFrom(' ', '\t', '\n', '\r\n  ', '\r', ' '.repeat(20)),
);
const SCALARS = {
  string,
  boolean: fc.boolean().map(String),
  int: fc.integer().map(String),
  bigint: fc.oneof(fc.nat(99), fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })).map(String),
  double: fc.oneof(
    fc.double().map(String),
    fc.constantFrom('-0', '-0.0', '1.50', '1E3', '2e-2', '-Infinity'),
  ),
  float: fc.constantFrom('0.5', '-3', '1e3'),
  'decimal(30,2)': fc.integer().map((cents) => (cents / 100).toFixed(2)),
  date: iso.map((text) => `"${text.slice(0, 10)}"`),
  timestamp: iso.map((text) => `"${text}"`),
  timestamp_ntz: iso.map((text) => `"${text.slice(0, 19)}"`),
};
/** Values that suit few places, or none. */
const stray = fc.oneof(
  ...Object.values(SCALARS),
  fc.constantFrom(
    '"12"',
    '"007"',
    '"true"',
    '"\\ud800"',
    '"\\udc00\\ud800"',
    '01',
    '1.',
    '-',
    'nul',
    'tru',
    '1e',
  ),
  fc.constantFrom('{ }', '[ 1, "a \\" b" , { "k" : [ ] } ]', '{"a":1,"a":2}', '{"k":1,"\\u006b":1}', '[1,]'),
);

const spaced = (token) => fc.tuple(space, token, space).map((parts) => parts.join(''));
const member = (key, value) => fc.tuple(spaced(key), spaced(value)).map((parts) => parts.join(':'));
const NAMES = [
  'a',
  'Ab',
  'é"',
  'a name of more than sixteen bytes',
  'a name of more than thirty-two bytes in all',
];

/** A type's DDL, and a function that gives its values. Those that are `rough` need not fit it. */
const { record: shape } = fc.letrec((tie) => ({
  record: fc
    .tuple(
      fc.shuffledSubarray(NAMES, { minLength: 1, maxLength: 3 }),
      fc.array(tie('type'), { minLength: 3 }),
    )
    .map(([names, types]) => ({
      fields: names.map((name, index) => [`\`${name}\``, types[index].ddl]),
      values: (rough) => {
        const members = names.map((name, index) => {
          const keys = [JSON.stringify(name), JSON.stringify(name), escaped(name)];
          if (rough) keys.push(JSON.stringify(name.toUpperCase()));
          return member(fc.constantFrom(...keys), orElse(types[index].values(rough), rough));
        });
        const some = (all) => fc.oneof(fc.constant(all), fc.shuffledSubarray(all));
        return fc
          .tuple(...members)
          .chain(some)
          .map((chosen) => `{${chosen}}`);
      },
    })),
  type: fc.oneof(
    { maxDepth: 2, depthIdentifier: 'type' },
    {
      weight: 5,
      arbitrary: fc.constantFrom(...Object.keys(SCALARS)).map((ddl) => ({ ddl, values: () => SCALARS[ddl] })),
    },
    tie('record').map(({ fields, values }) => ({
      ddl: `struct<${fields.map((field) => field.join(': '))}>`,
      values,
    })),
    tie('type').map(({ ddl, values }) => ({
      ddl: `array<${ddl}>`,
      values: (rough) =>
        fc.array(spaced(orElse(values(rough), rough)), { maxLength: 3 }).map((items) => `[${items}]`),
    })),
    tie('type').map(({ ddl, values }) => ({
      ddl: `map<string, ${ddl}>`,
      values: (rough) =>
        fc
          .tuple(...['"k"', '"K"', '""'].map((key) => member(fc.constant(key), orElse(values(rough), rough))))
          .chain((all) => fc.shuffledSubarray(all))
          .map((chosen) => `{${chosen}}`),
    })),
  ),
}));

function orElse(value, rough) {
  return fc.oneof({ weight: 10, arbitrary: value }, fc.constant('null'), ...(rough ? [stray] : []));
}

const LAYOUTS = [
  (records) => records.join('\n'),
  (records) => `${records.join('\r\n')}\r\n`,
  (records) => records.join(''),
  (records) => `[\n  ${records.join(' ,\n  ')}\n]`,
];
const input = (rough) =>
  shape.chain(({ fields, values }) =>
    fc.record({
      ddl: fc.constant(fields.map((field) => field.join(' ')).join(', ')),
      text: fc
        .tuple(fc.array(values(rough), { minLength: 2, maxLength: 5 }), fc.constantFrom(...LAYOUTS))
        .map(([records, layOut]) => layOut(records)),
    }),
  );

/** All that a read shows to a user, and how many chunks fell back. */
async function outcomeOf(open, { rejecting, ...request }) {
  const rejects = rejecting ? join(scratch(), 'rejects.json') : undefined;
  const rejected = () => rejects && existsSync(rejects) && readFileSync(rejects, 'utf8');
  try {
    const { batches, ddl, warnings, metrics } = await readJson(open(), {
      ...request,
      options: rejects && { rejects },
    });
    const { numFallbackChunks = 0, ...others } = metrics;
    return {
      shown: { ddl, warnings, cells: cellsOf(...batches), others, rejected: rejected() },
      numFallbackChunks,
    };
  } catch (error) {
    if (!(error instanceof LakesinkError)) throw error;
    return {
      shown: { code: error.code, message: error.message.replaceAll(rejects, ''), place: error.place },
    };
  }
}

async function expectSameOutcome(open, request = {}) {
  const outcome = await outcomeOf(open, request);
  expect(outcome.shown).toEqual((await withoutKernels(() => outcomeOf(open, request))).shown);
  return outcome;
}

test('the kernels take every record that fits, however it is written, and give the same rows', () =>
  fc.assert(
    fc.asyncProperty(input(false), async ({ ddl, text }) => {
      // The first record is long enough to be worth a call.
      const padded = text.replace('{', `{${PADDING}`) + PADDING.repeat(3);
      const { shown, numFallbackChunks } = await expectSameOutcome(() => pipeOf(padded), { schema: ddl });
      expect(shown.message).toBeUndefined();
      expect(numFallbackChunks).toBe(0);
    }),
    { numRuns: RUNS },
  ));

test('misfits and altered or cut text give the same rows, errors, warnings and rejects', () => {
  const damage = fc.option(fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom(...'"\\,:{}[]\n\0-.0eu é', '')), {
    freq: 2,
  });
  const typing = fc.constantFrom('schema', 'table', 'inferred');
  return fc.assert(
    fc.asyncProperty(
      fc.boolean().chain(input),
      fc.record({
        damage,
        typing,
        rejecting: fc.boolean(),
        notNull: fc.nat(5),
        chunk: fc.integer({ min: 2600, max: 9000 }),
      }),
      async ({ ddl, text }, { damage, typing, rejecting, notNull, chunk }) => {
        const [place, cut, character] = damage ?? [0, 0, ''];
        const at = place % text.length;
        const altered = text.slice(0, at) + character + (cut === 2 ? '' : text.slice(at + cut));
        // Chunks end anywhere, and a later copy meets kernels that know the warnings of the first.
        const whole =
          [altered, text, altered]
            .map((copy) => copy.toWellFormed().replace('{', `{${' '.repeat(150)}`))
            .join(`${PADDING}\n`) + PADDING;
        const types = typing === 'inferred' ? {} : { [typing]: notNull === 0 ? `${ddl} not null` : ddl };
        await expectSameOutcome(() => pipeOf(whole, chunk), { ...types, rejecting });
      },
    ),
    { numRuns: 2 * RUNS },
  );
});

test('a survey that the kernels carry on infers the same types, and finds the same uneven keys', async () => {
  let numRuns = 0;
  const scalar = fc.oneof(
    ...Object.values(SCALARS),
    fc.stringMatching(/^-?(0|[1-9][0-9]{0,21})(\.[0-9]{1,19})?$/),
    fc.constantFrom('null', '-0', '1e99999', '9007199254740993', '"2024-02-30"', '"Infinity"'),
  );
  const nestings = [(x) => x, (x) => `[${x}]`, (x) => `{"k":${x}}`, (x) => `{"":${x}}`];
  const record = (nest, value, rest) => `{"a":${nest(value)}${rest}}\n`;
  const later = fc.tuple(
    fc.constantFrom(...nestings),
    scalar,
    fc.constantFrom(',"b":1', ',"b":null', '', ',"B":1'),
  );
  // A column that ends as a decimal shows its scale, and one that ends as text shows that it had too many digits.
  const last = fc.constantFrom('null', '12345678901234567890123', '0.5');
  await fc.assert(
    fc.asyncProperty(
      later,
      fc.array(scalar, { maxLength: 2 }),
      later,
      last,
      async ([nest, first], more, odd, end) => {
        const usual = record(nest, first, ',"b":1');
        const text = [
          usual + ' '.repeat(4096),
          ...more.map((value) => record(nest, value, ',"b":1')),
          usual.repeat(10),
          record(more.length > 0 ? nest : odd[0], odd[1], odd[2]),
          record(nest, end, ',"b":1') + PADDING,
        ].join('');
        const surveyed = async () => {
          const survey = new Survey();
          const visitor = {
            visitMany: (scanner, inArray) => surveyRun(survey, scanner, inArray) && ++numRuns > 0,
            visit: (scanner) => survey.add(scanner),
            undo: () => {},
          };
          for await (const _ of new RecordWalker().walk(pipeOf(text, 4096).stream, visitor));
          return { ...inferJsonSchema(survey), uneven: survey.unevenKeys, numRecords: survey.numRecords };
        };
        expect(await surveyed()).toEqual(await withoutKernels(surveyed));
      },
    ),
    { numRuns: 4 * RUNS },
  );
  expect(numRuns).toBeGreaterThan(RUNS);
});

test('columns that are not wanted are checked and passed over', () =>
  fc.assert(
    fc.asyncProperty(fc.boolean().chain(input), async ({ ddl, text }) => {
      const schema = parseSchema(ddl);
      const request = {
        schema,
        columns: { fields: schema.fields.slice(1).reverse() },
        guesses: NO_GUESSES,
        excuse: () => false,
      };
      async function read() {
        const cells = [];
        try {
          for await (const batch of jsonBatches(pipeOf(text + PADDING).stream, request))
            cells.push(...cellsOf(batch));
          return cells;
        } catch ({ message, line }) {
          return { message, line };
        }
      }
      expect(await read()).toEqual(await withoutKernels(read));
    }),
    { numRuns: RUNS / 2 },
  ));

test('lists with more items than a batch has rows are read whole', async () => {
  const rows = Array.from({ length: 3 }, (_, row) => ({
    tags: Array.from({ length: 12_000 }, (_, item) => `t${(row * item) % 700}`),
  }));
  const read = await readJson(fileOf(rows.map((row) => JSON.stringify(row)).join('\n')));
  expect(JSON.stringify(read.rows)).toBe(JSON.stringify(rows));
  expect(read.metrics.numFallbackChunks).toBeUndefined();
});

test('a fault after many rows names its line, and comes before a later byte that is not UTF-8', async () => {
  const good = '{"é":1}\r\n'.repeat(40_000);
  const file = fileOf(Buffer.concat([Buffer.from(`${good}{"é":x}\n${good}`), Buffer.of(0xff, 0x20)]));
  await expect(readJson(file, { schema: '`é` int' })).rejects.toThrow(/line 40001.*expected a value/);
});

test('once a warning has been given, values that would repeat it stay with the kernels', async () => {
  const text = '{"at":"2024-03-09 15:00:00","code":7}\n'.repeat(1000);
  const { numFallbackChunks } = await expectSameOutcome(() => pipeOf(text, 4096), {
    table: 'at timestamp, code string',
  });
  expect(numFallbackChunks).toBe(1);
});

test('without the kernels, chunks count as having fallen back', async () => {
  const { metrics } = await withoutKernels(() => readJson('{"a":1}\n'.repeat(1000)));
  expect(metrics.numFallbackChunks).toBe(1);
});
