import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { inputAt, read } from './read-csv.js';

const DATA = fileURLToPath(new URL('../../../node_modules/vega-datasets/data/', import.meta.url));
const instant = (text) => Date.parse(/^\d{4}-.*T/.test(text) ? `${text}Z` : `${text} UTC`);

function isUnchanged(written, read, type) {
  if (written === '' || read === null) return written === '' && !read;
  if (type === 'double') return Number(written) === Number(read) && !/^0\d/.test(written);
  return type === 'date' || type === 'timestamp_ntz' ? instant(written) === instant(read) : written === read;
}

test.each(readdirSync(DATA).filter((name) => /\.[ct]sv$/.test(name)))(
  '%s is read with no option and no value changed',
  async (name) => {
    const [header, ...expected] = parse(readFileSync(DATA + name), {
      delimiter: name.endsWith('.tsv') ? '\t' : ',',
      bom: true,
    });
    const { schema, rows } = await read(inputAt(DATA + name), { splitBytes: 300_000 });
    const columns = schema.split(', ').map((field) => /^`?(.*?)`? (\w+)$/.exec(field));
    expect(columns.map((column) => column[1])).toEqual(header);
    expect(rows).toHaveLength(expected.length);
    expect(
      expected.filter(
        (row, at) => !row.every((cell, column) => isUnchanged(cell, rows[at][column], columns[column][2])),
      ),
    ).toEqual([]);
  },
);
