import {
  appendFileSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { fromFiles } from 'lakesink';
import { describe, expect, it } from 'vitest';
import { follow, idsIn, range, rowsIn } from '../../operations/stream/sources.js';
import { scratch } from '../../support/scratch.js';

const lines = (...ids) => ids.map((id) => `{"id":${id}}\n`).join('');

/** An input and a table. Each `run` is a new process as far as the stream can tell. */
function setUp(name, reading = {}) {
  const root = scratch();
  const [input, table] = [join(root, name), join(root, 't')];
  const writer = () => fromFiles(input, reading).writeTo(table);
  return {
    root,
    input,
    table,
    writer,
    run: (options) => writer().stream({ id: 's', once: true, ...options }),
  };
}

/** A file that was finished long ago. */
function drop(path, contents, seconds = 1000) {
  writeFileSync(path, contents);
  utimesSync(path, seconds, seconds);
}

describe('the option skipFooter', () => {
  const options = { skipFooter: 1 };

  it('makes a followed directory take each finished file whole', async () => {
    const { input, table, run } = setUp('in', { options });
    mkdirSync(input);
    drop(join(input, 'a.csv'), 'id,v\n1,a\n2,b\nTotal,2\n');
    await run({ everyRows: 1 });
    drop(join(input, 'b.csv'), 'id,v\n3,c\n"1 row');
    await run();
    expect(await idsIn(table)).toEqual([1, 2, 3]);
    drop(join(input, 'a.csv'), 'id,v\n1,a\n2,b\nTotal,2\n4,d\n');
    await expect(run()).rejects.toMatchObject({ code: 'INPUT_CHANGED' });
  });

  it('is refused for a single file, which may grow at any time', async () => {
    const { input, run } = setUp('a.csv', { options });
    drop(input, 'id,v\n1,a\nTotal,1\n');
    await expect(run()).rejects.toThrow('skipFooter cannot be used in a stream');
  });
});

describe('a growing file', () => {
  it('has its half-written last line left until it is whole', async () => {
    const { input, table, run } = setUp('a.jsonl');
    writeFileSync(input, `${lines(0)}{"id":1`);
    expect(await run()).toMatchObject({
      numOutputRows: 1,
      warnings: [expect.stringContaining('half-written')],
    });
    expect(await run()).toMatchObject({ numEpochs: 0 });
    appendFileSync(input, '0}');
    await run();
    appendFileSync(input, `\n${lines(11)}`);
    await run();
    expect(await idsIn(table)).toEqual([0, 10, 11]);
  });

  const rows = [
    { id: 1, note: 'é; "q"' },
    { id: 2, note: 'two\nlines' },
    { id: 3, note: 'a,b,c' },
    { id: 4, note: 'café' },
  ];
  const csv = 'id;note\r\n1;"é; ""q"""\r\n2;"two\nlines"\r\n3;a,b,c\r\n4;café\r\n';
  it.each([
    ['UTF-8', Buffer.from(csv)],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${csv}`)],
    ['UTF-16', Buffer.from(`\ufeff${csv}`, 'utf16le')],
    ['Windows-1252', Buffer.from(csv, 'latin1')],
  ])('of CSV in %s gives the same rows wherever its writer pauses', (_, bytes) =>
    fc.assert(
      fc.asyncProperty(
        fc.uniqueArray(fc.nat(bytes.length), { minLength: 4, maxLength: 6 }),
        async (pauses) => {
          const { input, table, run } = setUp('a.csv');
          for (const end of [...pauses.sort((a, b) => a - b), bytes.length]) {
            writeFileSync(input, bytes.subarray(0, end));
            await run();
          }
          expect((await rowsIn(table)).sort((a, b) => a.id - b.id)).toEqual(rows);
        },
      ),
      { numRuns: 5 },
    ),
  );

  it('keeps the spelling of dates and numbers that its first rows proved', async () => {
    const { input, table, run } = setUp('a.csv');
    writeFileSync(input, 'day;price\n25/04/2024;1,5\n');
    await run();
    appendFileSync(input, '03/04/2024;1,250\n');
    await run();
    expect(await rowsIn(table)).toContainEqual({ day: '2024-04-03', price: 1.25 });
  });

  it.each([
    ['a.csv', 'id,note\n1,"a\nb"\n', '2,c\nx,d\n', 5],
    ['a.jsonl', `${lines(1)}\n{"id":2}`, '\n{"id":3}\n{"id":"x"}\n', 5],
  ])('%s has true line numbers in errors', async (name, first, later, line) => {
    const { input, run } = setUp(name);
    writeFileSync(input, first);
    await run();
    appendFileSync(input, later);
    await expect(run()).rejects.toMatchObject({
      place: { file: input, line },
      message: expect.stringContaining(`line ${line}`),
    });
  });

  it.each([
    ['cut', lines(1)],
    ['replaced by one as long', lines(3, 4)],
    ['replaced by a longer one', lines(3, 4, 5)],
  ])('is refused once it is %s', async (_, contents) => {
    const { input, table, run } = setUp('a.jsonl');
    drop(input, lines(1, 2));
    await run();
    writeFileSync(input, contents);
    await expect(run()).rejects.toMatchObject({ code: 'INPUT_CHANGED' });
    expect(await idsIn(table)).toEqual([1, 2]);
  });

  it('is cut into epochs of everyRows', async () => {
    const { input, table, run } = setUp('a.csv');
    writeFileSync(input, `id\n${range(0, 7).join('\n')}\n`);
    expect(await run({ everyRows: 3 })).toMatchObject({ numEpochs: 3, warnings: [] });
    expect(await idsIn(table)).toEqual(range(0, 7));
  });

  it('is read with once only as far as it went at the start', async () => {
    const { input, run } = setUp('a.jsonl');
    writeFileSync(input, lines(0, 1));
    const onEpoch = () => appendFileSync(input, lines(9));
    expect(await run({ everyRows: 1, onEpoch })).toMatchObject({ endedBy: 'once', numOutputRows: 2 });
  });

  it('keeps the rejects of every epoch and run, once each', async () => {
    const rejects = join(scratch(), 'bad.jsonl');
    const { input, table, run, writer } = setUp('a.csv', { options: { rejects }, schema: 'id int' });
    writeFileSync(input, 'id\n1\nx\n2\ny\n');
    expect(await run({ everyRows: 2 })).toMatchObject({ numRejectedRows: 2 });
    appendFileSync(input, 'z\n3\n');
    const stop = () => {
      throw new Error('before the commit');
    };
    await expect(writer().stream({ id: 's', once: true, onProgress: stop })).rejects.toThrow(
      'before the commit',
    );
    await run();
    const rejected = readFileSync(rejects, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(rejected.map(({ line, text }) => `${line} ${text}`)).toEqual(['3 x', '5 y', '6 z']);
    expect(await idsIn(table)).toEqual([1, 2, 3]);
  });

  it('is refused under the id of another file', async () => {
    const { root, input, table, run } = setUp('a.jsonl');
    writeFileSync(input, lines(1));
    writeFileSync(join(root, 'b.jsonl'), lines(1, 2));
    await run();
    const other = fromFiles(join(root, 'b.jsonl')).writeTo(table).stream({ id: 's', once: true });
    await expect(other).rejects.toMatchObject({ code: 'ID_REUSED' });
  });
});

describe('a directory', () => {
  function inbox() {
    const made = setUp('in');
    mkdirSync(made.input);
    return { ...made, at: (name) => join(made.input, name) };
  }

  it('has new files taken whatever their names, times and formats', async () => {
    const { at, table, run } = inbox();
    expect(await run()).toMatchObject({ numEpochs: 0 });
    drop(at('m.jsonl'), lines(0), 5000);
    await run();
    drop(at('a.csv'), 'id\n1', 10);
    drop(at('b.jsonl.gz'), gzipSync(lines(2)), 20);
    drop(at('c.json'), '[{"id":3}]');
    for (const ignored of ['d.csv.tmp', '.e.csv', '_SUCCESS']) drop(at(ignored), 'id\n9\n');
    await run();
    expect(await run()).toMatchObject({ numEpochs: 0 });
    expect(await idsIn(table)).toEqual([0, 1, 2, 3]);
  });

  it('costs the log a few entries for each file, and remembers them all', async () => {
    const { at, table, run } = inbox();
    for (const id of range(0, 40)) drop(at(`${id}.jsonl`), lines(id));
    await run();
    let entries = 0;
    const onEpoch = ({ offset }) => (entries += offset.files.length);
    for (const id of range(40, 50)) {
      drop(at(`${id}.jsonl`), lines(id));
      await run({ onEpoch });
    }
    expect(entries).toBe(10);
    for (const id of range(0, 50)) rmSync(at(`${id}.jsonl`));
    drop(at('last.jsonl'), lines(50));
    expect((await run()).offset.files).toHaveLength(1);
    expect(await idsIn(table)).toEqual(range(0, 51));
  });

  it('has a file followed as it grows, and through its rotation', async () => {
    const { at, table, run } = inbox();
    writeFileSync(at('app.jsonl'), lines(0));
    await run();
    appendFileSync(at('app.jsonl'), lines(1));
    renameSync(at('app.jsonl'), at('app.1.jsonl'));
    writeFileSync(at('app.jsonl'), lines(2));
    await run();
    renameSync(at('app.1.jsonl'), at('app.2.jsonl'));
    renameSync(at('app.jsonl'), at('app.1.jsonl'));
    expect(await run()).toMatchObject({ numEpochs: 0 });
    expect(await idsIn(table)).toEqual([0, 1, 2]);
  });

  it('has a file that cannot be cut left alone while it is being written', async () => {
    const { at, table, writer } = inbox();
    const bytes = gzipSync(lines(1, 2));
    writeFileSync(at('a.jsonl.gz'), bytes.subarray(0, 15));
    writeFileSync(at('b.jsonl'), lines(0));
    const stream = follow(writer(), { every: 50 });
    expect(await stream.epoch()).toMatchObject({ numOutputRows: 1 });
    appendFileSync(at('a.jsonl.gz'), bytes.subarray(15));
    await stream.epoch();
    await stream.stop();
    expect(await idsIn(table)).toEqual([0, 1, 2]);
  });

  it.each([
    ['a.csv', 'id\n1\n2', 'id\n1\n23\n', 'cut short'],
    ['a.csv', 'id\n1\n', 'id\n2\n', 'changed or replaced'],
    ['a.json', '[{"id":1}]', '[{"id":1}][{"id":2}]', 'has grown'],
  ])('is refused when %s goes from %j to %j', async (name, first, later, message) => {
    const { at, run } = inbox();
    drop(at(name), first);
    await run();
    drop(at(name), later, 2000);
    await expect(run()).rejects.toMatchObject({
      code: 'INPUT_CHANGED',
      message: expect.stringContaining(message),
    });
  });

  it.each(['', '**/*'])('does not have the table or the rejects inside it read, as %j', async (pattern) => {
    const { input, at } = inbox();
    mkdirSync(at('day=1'));
    drop(at('day=1/a.csv'), 'id\n1\nx,y\n');
    const writer = fromFiles(join(input, pattern), { options: { rejects: at('bad.jsonl') } })
      .writeTo(at('out'))
      .using('csv');
    await writer.stream({ id: 's', once: true });
    expect(await writer.stream({ id: 's', once: true })).toMatchObject({ numEpochs: 0 });
    expect(await rowsIn(at('out'))).toEqual([{ id: 1, day: 1 }]);
  });

  it('is refused if it is a table', async () => {
    const { at, root, table, run } = inbox();
    drop(at('a.jsonl'), lines(1));
    await run();
    const stream = fromFiles(table).writeTo(join(root, 'u')).stream({ id: 's', once: true });
    await expect(stream).rejects.toMatchObject({ code: 'UNSUPPORTED' });
  });
});
