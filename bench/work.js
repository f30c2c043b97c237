// Each piece of work that the benchmark measures, by id. The part of an id before the colon names its group.
//
// The targets show on the console only. `speed` is the least multiple of the fastest peer's speed, `extraMs` the
// most time beyond the peer's, and `peakMB` the most memory. `sizeOf` names the peer whose output sets the size.
// With `sum`, lakesink is set against all its peers' times together.

const HEADLINE = {
  'file:csv-flat': { title: 'flights.csv to flat Parquet', speed: 2, sizeOf: 'DuckDB' },
  'file:csv-origin': { title: 'flights.csv to Parquet by origin', speed: 1.5, sizeOf: 'DuckDB' },
  'file:jsonl-origin': { title: 'flights.jsonl to Parquet by origin', speed: 1.5, sizeOf: 'DuckDB' },
  'file:gzip': { title: 'flights.csv.gz to flat Parquet', speed: 1.5, sizeOf: 'DuckDB' },
  'file:orders': { title: 'orders.csv, wide and quoted, to flat Parquet', speed: 1, sizeOf: 'DuckDB' },
  'file:parquet-origin': { title: 'flights.parquet to Parquet by origin', speed: 1, sizeOf: 'DuckDB' },
  'file:tiny': { title: 'A CSV file of ten rows', extraMs: 100 },
  'file:memory': { title: '30,000,000 flights as CSV to Parquet by origin', peakMB: 320 },
  'flights:parquet': { title: '1,000,000 flights to Parquet', speed: 4.5, sizeOf: 'DuckDB appender' },
  'events:parquet': { title: '1,000,000 events to Parquet', speed: 2.5, sizeOf: 'DuckDB appender' },
  'text:parquet': { title: '300,000 rows of awkward text to Parquet', speed: 1.2 },
  'nested:json': { title: '300,000 nested rows to JSON Lines', speed: 1 },
  'scan:objects': { title: 'A table of 3,000,000 flights to row objects', speed: 2.5 },
  'delta:write': { title: 'flights.csv to a Delta table by origin', speed: 1.5 },
  'delta:merge': { title: 'Merging 100,000 scattered rows into it', speed: 1.5 },
};

const OTHERS = {
  'flights:csv': { title: '1,000,000 flights to CSV', speed: 8 },
  'events:csv': { title: '1,000,000 events to CSV', speed: 5 },
  'flights:json': { title: '1,000,000 flights to JSON Lines', speed: 4 },
  'events:json': { title: '1,000,000 events to JSON Lines', speed: 2 },
  'wide:parquet': { title: '50,000 rows of 100 columns to Parquet', speed: 1 },
  'wide:csv': { title: '50,000 rows of 100 columns to CSV', speed: 1 },
  'wide:json': { title: '50,000 rows of 100 columns to JSON Lines', speed: 1 },
  'nested:parquet': { title: '300,000 nested rows to Parquet', speed: 1 },
  'text:csv': { title: '300,000 rows of awkward text to CSV', speed: 1 },
  'text:json': { title: '300,000 rows of awkward text to JSON Lines', speed: 1 },
  'flights:generator': { title: '1,000,000 flights from an async generator', speed: 0.8, sum: true },
  'flights:orc': { title: '1,000,000 flights to ORC', speed: 0.5 },
  'events:orc': { title: '1,000,000 events to ORC', speed: 0.5 },
};

export const WORK = { ...HEADLINE, ...OTHERS };
export const SETS = { headline: Object.keys(HEADLINE), others: Object.keys(OTHERS) };

/** The most that our Parquet's size may be, as a multiple of DuckDB's. */
const MOST_SIZE = 1.05;
/** The longest that a write from objects may hold up the event loop. */
const MOST_PAUSE_MS = 50;

export const groupOf = (id) => id.split(':')[0];

/** Sets lakesink's figures against its fastest peer's. */
export function resultOf(id, { lakesink, ...others }) {
  const { title, sum, sizeOf, extraMs } = WORK[id];
  const peers = Object.entries(others)
    .map(([name, figures]) => ({ name, ...figures }))
    .sort((a, b) => a.ms - b.ms);
  const peer = sum
    ? { name: Object.keys(others).join(' plus '), ms: peers.reduce((total, { ms }) => total + ms, 0) }
    : peers[0];
  const standing = extraMs ? { extraMs: lakesink.ms - peer.ms } : peer && { speed: peer.ms / lakesink.ms };
  const size = sizeOf && lakesink.bytes / others[sizeOf].bytes;
  return { id, title, ...lakesink, ...standing, peer, size };
}

/** The targets that apply to a result, each in words and with whether it is met. */
export function targetsOf(result) {
  const { speed, extraMs, peakMB } = WORK[result.id];
  return [
    speed && { text: `${speed}×`, met: result.speed >= speed },
    extraMs && { text: `${extraMs} ms more`, met: result.extraMs <= extraMs },
    peakMB && { text: `${peakMB} MB`, met: result.peakMB <= peakMB },
    result.size && { text: `size ${MOST_SIZE}`, met: result.size <= MOST_SIZE },
    result.pauseMs && { text: `pause ${MOST_PAUSE_MS} ms`, met: result.pauseMs < MOST_PAUSE_MS },
  ].filter(Boolean);
}
