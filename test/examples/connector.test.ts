import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { from, fromFiles, openTable, parseSchema } from 'lakesink';
import { registerFormat } from 'lakesink/connector';
import { describe, expect, test } from 'vitest';
import { manifestTable } from '../../examples/connector/manifest-table.js';
import { readManifests } from '../../examples/connector/read-manifests.js';
import { lakesink } from '../support/command.js';
import { filesUnder } from '../support/files.js';
import { scratch } from '../support/scratch.js';

const example = (name) => new URL(`../../examples/connector/${name}`, import.meta.url);
const ROWS = Array.from({ length: 12_000 }, (_, id) => ({ id, kind: `kind ${id % 3}` }));

function csvOfRows() {
  const path = join(scratch(), 'rows.csv');
  writeFileSync(path, `id,kind\n${ROWS.map(({ id, kind }) => `${id},${kind}\n`).join('')}`);
  return path;
}

describe('the example connector', () => {
  test("passes all nine checks under Node's own test runner", () => {
    const report = execFileSync(process.execPath, ['--test-reporter=tap', 'examples/connector/check.js']);
    expect(String(report)).toMatch(/# pass 9\n# fail 0\n/);
  });

  test('takes a file on two threads', async () => {
    const directory = scratch();
    await fromFiles(csvOfRows())
      .writeTo(manifestTable(directory, parseSchema('id int, kind string')))
      .append({ workers: 2 });
    const rows = [];
    for await (const row of readManifests(directory)) rows.push(row);
    expect(rows).toEqual(ROWS);
    expect(filesUnder(directory).filter((file) => file.endsWith('.jsonl'))).toHaveLength(2);
  });
});

describe("a user's own format", () => {
  registerFormat('v8', example('v8-format.js'));

  test('is written on threads, takes a new column, and is read back', async () => {
    const path = join(scratch(), 't');
    const input = fromFiles(csvOfRows(), { schema: 'id int, kind string' });
    const result = await input.writeTo(path).using('v8').partitionedBy('kind').create({ workers: 2 });
    expect(result.numFiles).toBe(6);
    expect(filesUnder(path).filter((file) => file.endsWith('.v8'))).toHaveLength(6);
    await from([{ id: -1, kind: 'kind 0', big: 2n ** 60n + 1n }])
      .writeTo(path)
      .option('mergeSchema', true)
      .append();

    const table = await openTable(path);
    expect(await table.scan({ where: 'id < 1' }).toArray()).toEqual([
      { id: 0, kind: 'kind 0', big: null },
      { id: -1, kind: 'kind 0', big: 2n ** 60n + 1n },
    ]);
    expect(await table.scan({ columns: ['kind'] }).toArray()).toHaveLength(12_001);
    const copy = await table.scan().writeTo(join(scratch(), 'copy')).create({ workers: 2 });
    expect(copy.numOutputRows).toBe(12_001);
  });

  test('works in the command once it is registered, and no table loads it by itself', async () => {
    const path = join(scratch(), 't');
    const env = { ...process.env, NODE_OPTIONS: `--import ${example('register-v8.js')}` };
    const written = await lakesink(['write', csvOfRows(), '--to', path, '--format', 'v8', '--workers', '2'], {
      env,
    });
    expect(written).toMatchObject({ code: 0, stderr: '' });
    expect((await lakesink(['cat', path, '--where', 'id = 7'], { env })).stdout).toBe(
      '{"id":7,"kind":"kind 1"}\n',
    );
    expect((await lakesink(['cat', path])).stderr).toMatch(/no format "v8".*registerFormat/);
  });

  test('refuses a type, and an input file, that it cannot take', async () => {
    const path = join(scratch(), 't');
    await expect(
      from([{ at: new Date(0) }])
        .writeTo(path)
        .using('v8')
        .create(),
    ).rejects.toThrow('column at');
    await expect(fromFiles(csvOfRows(), { format: 'v8' }).toArray()).rejects.toThrow('no planInput');
  });

  test.each([
    ['jsonl', example('v8-format.js'), 'Another format has that name'],
    ['v8', example('check.js'), 'Another format has that name'],
    ['../x', example('v8-format.js'), 'lower-case letters'],
    ['mine', './v8-format.js', 'as a file: URL'],
  ])('cannot be registered as %s from %s', (name, module, message) => {
    expect(() => registerFormat(name, module)).toThrow(message);
  });

  test('is refused if its module holds no format', async () => {
    registerFormat('hollow', example('read-manifests.js'));
    await expect(
      from([{ a: 1 }])
        .writeTo(join(scratch(), 't'))
        .using('hollow')
        .create(),
    ).rejects.toThrow('is not a format');
  });
});
