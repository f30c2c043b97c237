// Files that are replaced, rewritten or deleted while a batch write reads them.
import {
  appendFileSync,
  copyFileSync,
  existsSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { from, fromFiles, openTable } from 'lakesink';
import { RenameCommitProtocol, registerFormat } from 'lakesink/connector';
import { expect, test } from 'vitest';
import { literal, sql } from '../support/duckdb.js';
import { dataFiles } from '../support/files.js';
import { scratch } from '../support/scratch.js';

const NUM_ROWS = 200_000;
const query = (tag) => `select range id, '${tag}' tag from range(${NUM_ROWS})`;
const copy = (how) => (path, tag) => sql(`copy (${query(tag)}) to ${literal(path)} (${how})`);

/** Both versions of an input have the same size, where the format allows it. */
const MAKERS = {
  csv: copy('format csv'),
  jsonl: copy('format json'),
  parquet: copy("format parquet, row_group_size 10000, compression 'uncompressed'"),
  async 'csv.gz'(path, tag) {
    await copy("format csv, compression 'none'")(path, tag);
    writeFileSync(path, gzipSync(readFileSync(path), { level: 0 }));
  },
  async orc(path, tag) {
    const rows = Array.from({ length: NUM_ROWS }, (_, id) => ({ id, tag }));
    await from(rows).writeTo(`${path}.table`).using('orc').create();
    copyFileSync(join(`${path}.table`, dataFiles(`${path}.table`)[0]), path);
  },
};

const CHANGES = {
  'replaced by a rename': (input, next) => renameSync(next, input),
  'rewritten in place, with its time set back'(input, next) {
    const { atime, mtime } = statSync(input);
    writeFileSync(input, readFileSync(next), { flag: 'r+' });
    utimesSync(input, atime, mtime);
  },
  'cut short': (input) => writeFileSync(input, ''),
  'added to': (input) => appendFileSync(input, '1'),
  deleted: (input) => rmSync(input),
};

/** A write whose commit protocol is made after the plan and before any task, which is when the input changes. */
async function writeWhile(input, table, change) {
  const commitProtocol = (directory, plan) => {
    change();
    return new RenameCommitProtocol(directory, plan);
  };
  return fromFiles(input).writeTo(table, { commitProtocol }).create();
}

test.each(Object.keys(MAKERS))('a %s file that changes after the plan commits nothing', async (extension) => {
  const directory = scratch();
  const [old, fresh, input, next, table] = ['old', 'new', `in.${extension}`, 'next', 't'].map((name) =>
    join(directory, name),
  );
  await MAKERS[extension](old, 'old');
  await MAKERS[extension](fresh, 'new');
  for (const [name, change] of Object.entries(CHANGES)) {
    copyFileSync(old, input);
    utimesSync(input, 1000, 1000);
    copyFileSync(fresh, next);
    await expect(
      writeWhile(input, table, () => change(input, next)),
      name,
    ).rejects.toMatchObject({
      code: 'INPUT_CHANGED',
      place: { file: input },
    });
    expect(existsSync(table), name).toBe(false);
  }
});

test.each([1, 2])(
  'with %i workers, a change in mid-read gives one whole version or nothing',
  async (workers) => {
    const directory = scratch();
    const [input, next, table] = ['in.csv', 'next', 't'].map((name) => join(directory, name));
    for (const change of Object.values(CHANGES).slice(0, 2)) {
      await MAKERS.csv(input, 'old');
      await MAKERS.csv(next, 'new');
      let changed = false;
      const onProgress = () => {
        if (!changed) change(input, next);
        changed = true;
      };
      const outcome = await fromFiles(input)
        .writeTo(table)
        .overwriteAll({ workers, onProgress })
        .catch((error) => error);
      const landed = existsSync(table)
        ? await sql(`select tag, count(*)::int n from ${literal(`${table}/*.parquet`)} group by 1`)
        : [];
      expect([
        ['INPUT_CHANGED', []],
        [undefined, [{ tag: 'old', n: NUM_ROWS }]],
      ]).toContainEqual([outcome.code, landed]);
      rmSync(table, { recursive: true, force: true });
    }
  },
);

test('a link that is pointed at another file counts as a change', async () => {
  const directory = scratch();
  const [a, b, link] = ['a', 'b', 'current.csv'].map((name) => join(directory, name));
  writeFileSync(a, 'n\n1\n');
  writeFileSync(b, 'n\n2\n');
  symlinkSync(a, link);
  const repoint = () => {
    rmSync(link);
    symlinkSync(b, link);
  };
  await expect(writeWhile(link, join(directory, 't'), repoint)).rejects.toThrow(
    'was replaced by another file',
  );
});

test("a format of the user's own is held to the planned file too", async () => {
  const directory = scratch();
  const [module, input] = ['format.mjs', 'in.lines'].map((name) => join(directory, name));
  const connector = JSON.stringify(new URL('../../dist/connector.js', import.meta.url).href);
  writeFileSync(
    module,
    `import { readFileSync } from 'node:fs';
     import { readerOf } from ${connector};
     export default { prepareWrite() {}, readStored() {}, planInput: async ([{ path }]) => ({
       detected: {},
       readSchema: () => ({ fields: [{ name: 'line', type: { kind: 'string' }, nullable: true }] }),
       planInputPartitions: () => [{ input: 0 }],
       createReaderFactory: () => ({ createReader: () => readerOf(async function* () { yield { line: readFileSync(path, 'utf8') }; }) }),
     }) };`,
  );
  registerFormat('lines', `file://${module}`);
  writeFileSync(input, 'one');
  await writeWhile(input, join(directory, 'still'), () => {});
  expect(await (await openTable(join(directory, 'still'))).scan().toArray()).toEqual([{ line: 'one' }]);
  await expect(
    writeWhile(input, join(directory, 't'), () => writeFileSync(input, 'other')),
  ).rejects.toMatchObject({ code: 'INPUT_CHANGED' });
});
