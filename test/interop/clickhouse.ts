import chdb from 'chdb';

/** Runs SQL in ClickHouse, and gives each row as an array. 64-bit numbers and decimals are exact text. */
export function clickhouse(query) {
  const settings = 'output_format_json_quote_64bit_integers = 1, output_format_json_quote_decimals = 1';
  const lines = chdb.query(`${query} settings ${settings}`, 'JSONCompactEachRow').split('\n');
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}
