import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { fromFiles, openTable } from 'lakesink';
import { registerFormat } from 'lakesink/connector';
import { expect, it } from 'vitest';
import { scratch } from '../../support/scratch.js';

const FORMAT = `
import { readFileSync } from 'node:fs';
import { readerOf } from ${JSON.stringify(new URL('../../../dist/connector.js', import.meta.url).href)};
const field = (name, kind) => ({ name, type: { kind }, nullable: true });
async function* rows({ path, size, contents, excerpt }) {
  const bytes = contents ? Buffer.alloc(size) : readFileSync(path).subarray(0, size);
  await contents?.read(bytes, 0);
  let line = excerpt?.firstLine ?? 1;
  for (const text of String(bytes).split('\\n').slice(0, -1)) yield { line: line++, text };
}
export default {
  prepareWrite() {},
  readStored() {},
  planInput: async ([input]) => ({
    detected: {},
    readSchema: () => ({ fields: [field('line', 'int'), field('text', 'string')] }),
    planInputPartitions: () => [{ input: 0 }],
    createReaderFactory: () => ({ createReader: () => readerOf(() => rows(input)) }),
  }),
  detectRecords: async () => ({
    headLines: 0,
    selfDelimiting: false,
    remarks: [],
    wholeRecords: (text) => ({ length: text.lastIndexOf(10) + 1, count: String(text).split('\\n').length - 1 }),
    dialect: async () => ({}),
  }),
};`;

it("follows a growing file in a user's format that says where its records end", async () => {
  const root = scratch();
  const [module, input, table] = ['format.mjs', 'in.plain', 't'].map((name) => join(root, name));
  writeFileSync(module, FORMAT);
  registerFormat('plain', pathToFileURL(module));
  for (const text of ['one\ntw', 'o\nthree\nfo']) {
    appendFileSync(input, text);
    await fromFiles(input).writeTo(table).stream({ id: 's', once: true });
  }
  const rows = await (await openTable(table)).scan().toArray();
  expect(rows.map(({ line, text }) => `${line} ${text}`).sort()).toEqual(['1 one', '2 two', '3 three']);
});
