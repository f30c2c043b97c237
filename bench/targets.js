/** Each piece of work, and the most that lakesink's time may be as a multiple of its fastest peer's. */
export const TARGETS = {
  'flights:parquet': {
    title: '1,000,000 flights, objects to Parquet',
    most: 1 / 3.5,
    size: 'DuckDB appender',
  },
  'events:parquet': { title: '1,000,000 events, objects to Parquet', most: 1 / 2, size: 'DuckDB appender' },
  'flights:csv': { title: '1,000,000 flights, objects to CSV', most: 1 / 8 },
  'events:csv': { title: '1,000,000 events, objects to CSV', most: 1 / 5 },
  'flights:json': { title: '1,000,000 flights, objects to JSON Lines', most: 1 / 4 },
  'events:json': { title: '1,000,000 events, objects to JSON Lines', most: 1 / 2 },
  'wide:parquet': { title: '50,000 rows of 100 columns to Parquet', most: 1 },
  'wide:csv': { title: '50,000 rows of 100 columns to CSV', most: 1 },
  'wide:json': { title: '50,000 rows of 100 columns to JSON Lines', most: 1 },
  'nested:parquet': { title: '300,000 nested rows to Parquet', most: 1 },
  'nested:json': { title: '300,000 nested rows to JSON Lines', most: 1 },
  'text:parquet': { title: '300,000 rows of awkward text to Parquet', most: 1 },
  'text:csv': { title: '300,000 rows of awkward text to CSV', most: 1 },
  'text:json': { title: '300,000 rows of awkward text to JSON Lines', most: 1 },
  'command:csv-origin': {
    title: 'flights.csv to Parquet by origin, whole process',
    most: 0.8,
    size: 'DuckDB',
  },
  'command:csv-flat': { title: 'flights.csv to flat Parquet, whole process', most: 1.25, size: 'DuckDB' },
  'command:jsonl-origin': {
    title: 'flights.jsonl to Parquet by origin, whole process',
    most: 1.25,
    size: 'DuckDB',
  },
  'command:csv-tiny': { title: 'A ten-row CSV, whole process', mostExtraMs: 150 },
  'flights:generator': { title: '1,000,000 flights from an async generator', most: 1.25, sum: true },
  'flights:orc': { title: '1,000,000 flights, objects to ORC', most: 2 },
  'events:orc': { title: '1,000,000 events, objects to ORC', most: 2 },
};

/** The most that our Parquet's size may be, as a multiple of DuckDB's. */
export const MOST_SIZE = 1.05;

/** Sets lakesink's figures against its fastest peer's, or against the sum of them all. */
export function judge(id, { lakesink, ...others }) {
  const target = TARGETS[id];
  const peers = Object.entries(others)
    .map(([name, { ms }]) => ({ name, ms }))
    .sort((a, b) => a.ms - b.ms);
  const peer = target.sum
    ? { name: peers.map(({ name }) => name).join(' plus '), ms: peers.reduce((sum, { ms }) => sum + ms, 0) }
    : peers[0];
  const limitMs = target.mostExtraMs === undefined ? target.most * peer.ms : peer.ms + target.mostExtraMs;
  const size = target.size && lakesink.bytes / others[target.size].bytes;
  return { ...target, id, ms: lakesink.ms, peer, size, met: lakesink.ms <= limitMs && !(size > MOST_SIZE) };
}
