// The same rows twice: as lakesink is given them, and as Spark SQL spells them.

const COLUMNS = {
  flag: ['boolean', [true, 'true'], [false, 'false']],
  tiny: ['tinyint', [-128, '-128'], [127, '127']],
  small: ['smallint', [-32768, '-32768'], [32767, '32767']],
  big: ['bigint', [2n ** 53n + 1n, '9007199254740993'], [-(2n ** 63n), "'-9223372036854775808'"]],
  single: ['float', [0.5, '0.5'], [-Infinity, "'-Infinity'"]],
  ratio: ['double', [0.1, '0.1'], [Number.NaN, "'NaN'"]],
  price: ['decimal(9,2)', ['19.99', '19.99'], ['-0.01', '-0.01']],
  huge: ['decimal(38,0)', ['9'.repeat(38), '9'.repeat(38)], [`-${'9'.repeat(38)}`, `-${'9'.repeat(38)}`]],
  text: ['string', ['😀 "a",\nb\\', `'😀 "a",\\nb\\\\'`], ['\uFFFD', "'\uFFFD'"]],
  day: ['date', ['2024-02-29', "'2024-02-29'"], ['1000-01-01', "'1000-01-01'"]],
  at: ['timestamp', ...['2024-03-09T15:00:00.123456Z', '1500-01-01T00:00:00.5Z'].map(asText)],
  clock: ['timestamp_ntz', ...['2024-03-31T02:30:00.000001', '1959-12-31T23:59:58.999999'].map(asText)],
  bytes: ['binary', [Uint8Array.of(0, 255), "x'00ff'"], [Uint8Array.of(), "x''"]],
  tags: ['array<string>', [['a', null], "array('a', null)"], [[], 'array()']],
  counts: ['map<string,int>', [new Map([['a', null]]), "map('a', null)"], [new Map(), 'map()']],
  point: ['struct<x: int>', [{ x: 1 }, 'struct(1)'], [{ x: null }, 'struct(null)']],
};

function asText(text) {
  return [text, `'${text}'`];
}

export const ALL = Object.keys(COLUMNS);
export const without = (...names) => ALL.filter((name) => !names.includes(name));

/** Three rows of these columns and an `id`. The last is all null. */
export function sampleOf(names) {
  const ids = [1, 2, 3];
  const cell = (name, id) => COLUMNS[name][id] ?? [null, 'null'];
  const casts = (id) =>
    names.map((name) => `cast(${cell(name, id)[1]} as ${COLUMNS[name][0]}) as \`${name}\``);
  return {
    schema: ['id int', ...names.map((name) => `\`${name}\` ${COLUMNS[name][0]}`)].join(', '),
    rows: ids.map((id) => ({ id, ...Object.fromEntries(names.map((name) => [name, cell(name, id)[0]])) })),
    query: ids.map((id) => `select ${id} as id, ${casts(id)}`).join(' union all '),
  };
}
