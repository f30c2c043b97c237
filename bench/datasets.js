import { fileURLToPath } from 'node:url';
import { duckdb } from './duckdb.js';
import { seededChoices } from './random.js';

export const FLIGHTS = fileURLToPath(
  new URL('../node_modules/vega-datasets/data/flights-3m.parquet', import.meta.url),
);

const { random, below, pick, word } = seededChoices();
// Parsing gives flat strings, as rows from a file or a database have. Joined ones would be flattened by whoever came first.
const generate = (count, rowAt) =>
  Array.from({ length: count }, (_, index) => JSON.parse(JSON.stringify(rowAt(index))));

const COUNTRIES = [
  'US',
  'DE',
  'FR',
  'GB',
  'JP',
  'BR',
  'IN',
  'CN',
  'CA',
  'AU',
  'ES',
  'IT',
  'MX',
  'KR',
  'NL',
  'SE',
];
const PHRASES = [
  'she said "no"',
  'größer, als gedacht',
  '東京タワー',
  'line one\nline two',
  'naïve 😀',
  'C:\\temp',
  'plain words',
];
const WIDE = Array.from({ length: 100 }, (_, index) => [
  `c${index}`,
  ['int', 'double', 'string', 'boolean'][index % 4],
]);
const WIDE_VALUES = {
  int: () => below(1e6),
  double: () => below(1e6) / 100,
  string: () => pick(COUNTRIES),
  boolean: () => random() < 0.5,
};

/** Each has its columns' types, and makes its rows as JavaScript objects. */
export const DATASETS = {
  flights: {
    columns: { date: 'timestamp', delay: 'int', distance: 'int', origin: 'string', destination: 'string' },
    async rows() {
      const query = `select epoch_ms(date)::double, delay::int, distance::int, origin, destination from '${FLIGHTS}' limit 1000000`;
      const rows = (await duckdb.runAndReadAll(query)).getRows();
      return rows.map(([ms, delay, distance, origin, destination]) => ({
        date: new Date(ms),
        delay,
        distance,
        origin,
        destination,
      }));
    },
  },
  events: {
    columns: {
      id: 'int',
      user: 'string',
      url: 'string',
      country: 'string',
      amount: 'double',
      ok: 'boolean',
      ts: 'timestamp',
    },
    rows: () =>
      generate(1_000_000, (id) => ({
        id,
        user: `user_${word()}`,
        url: `https://example.com/${word()}/${word()}?q=${word()}`,
        country: pick(COUNTRIES),
        amount: random() < 0.1 ? null : below(1e7) / 100,
        ok: random() < 0.9,
        ts: 1_700_000_000_000 + 1000 * id + below(1000),
      })).map((row) => ({ ...row, ts: new Date(row.ts) })),
  },
  wide: {
    columns: Object.fromEntries(WIDE),
    rows: () =>
      generate(50_000, () => Object.fromEntries(WIDE.map(([name, type]) => [name, WIDE_VALUES[type]()]))),
  },
  nested: {
    columns: { id: 'int', tags: 'array<string>', place: 'struct<country: string, lat: double>' },
    rows: () =>
      generate(300_000, (id) => ({
        id,
        tags: Array.from({ length: below(5) }, () => pick(COUNTRIES)),
        place: { country: pick(COUNTRIES), lat: below(1e6) / 1e4 },
      })),
  },
  text: {
    columns: { id: 'int', title: 'string', body: 'string' },
    rows: () =>
      generate(300_000, (id) => ({
        id,
        title: `${pick(PHRASES)} ${word()}`,
        body: `${pick(PHRASES)}, ${word()} ${pick(PHRASES)} ${pick(PHRASES)}`,
      })),
  },
};
