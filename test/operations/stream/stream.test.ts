import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { from, fromFiles, fromSource, openTable } from 'lakesink';
import { describe, expect, it } from 'vitest';
import { scratch } from '../../support/scratch.js';
import { counter, follow, idsIn, range, rowsIn } from './sources.js';

const newTable = () => join(scratch(), 't');
const once = (source, table, options) =>
  fromSource(source)
    .writeTo(table)
    .stream({ id: 's', once: true, ...options });
const oneSlice = (slice) => ({ name: 'one', read: (after) => (after === undefined ? slice : undefined) });

describe('a source with offsets', () => {
  it('is followed until the signal, with no empty epochs, and told what is committed', async () => {
    const [table, calls] = [newTable(), []];
    let end = 2;
    const source = {
      ...counter(() => end),
      committed: (offset) => calls.push(offset),
      close: () => calls.push('close'),
    };
    const stream = follow(fromSource(source).writeTo(table));
    await stream.epoch();
    await new Promise((resolve) => setTimeout(resolve, 30));
    end = 5;
    expect(await stream.epoch()).toMatchObject({ epochId: 1, offset: 5, version: 2, numOutputRows: 3 });
    expect(await stream.stop()).toMatchObject({ endedBy: 'signal', numEpochs: 2, numOutputRows: 5 });
    expect(calls).toEqual([2, 5, 'close']);
  });

  it('is stopped by the signal even while its read hangs', async () => {
    const stream = follow(
      fromSource({ name: 'mute', read: () => new Promise(() => {}) }).writeTo(newTable()),
    );
    await new Promise((resolve) => setTimeout(resolve, 50));
    expect(await stream.stop()).toMatchObject({ endedBy: 'signal', numEpochs: 0 });
  });

  it('may give rows, batches or files', async () => {
    const [table, file] = [newTable(), join(scratch(), 'a.csv')];
    writeFileSync(file, 'id\n2\n');
    const { value: batch } = await from([{ id: 1 }])
      .batches()
      .next();
    const slices = [
      { rows: new Set([{ id: 0 }]) },
      { batches: [batch] },
      { files: { paths: [file] }, last: true },
    ];
    const guides = [];
    const read = (after = 0, { guide }) =>
      guides.push(guide?.schema.fields[0].name) && { ...slices[after], offset: after + 1 };
    expect(await once({ name: 'all', read }, table)).toMatchObject({ endedBy: 'source', numEpochs: 3 });
    expect(await idsIn(table)).toEqual([0, 1, 2]);
    expect(guides).toEqual([undefined, 'id', 'id']);
  });

  it('is refused under the id of another source, and free under its own', async () => {
    const table = newTable();
    await once(counter(2, 'first'), table);
    await expect(once(counter(4, 'second'), table)).rejects.toMatchObject({ code: 'ID_REUSED' });
    await once(counter(1, 'second'), table, { id: 'other' });
    expect(await idsIn(table)).toEqual([0, 0, 1]);
  });

  it('resumes after its table was compacted', async () => {
    const table = newTable();
    await once(counter(4), table, { everyRows: 1 });
    await (await openTable(table)).compact();
    await once(counter(6), table);
    expect(await idsIn(table)).toEqual(range(0, 6));
  });

  it('does not go on into a table that was removed', async () => {
    const table = newTable();
    const onEpoch = () => rmSync(table, { recursive: true });
    await expect(once(counter(4), table, { everyRows: 2, onEpoch })).rejects.toThrow('was removed');
  });

  it('replaces a file table in complete mode', async () => {
    const table = newTable();
    await once(counter(5), table, { everyRows: 2, outputMode: 'complete' });
    expect(await idsIn(table)).toEqual([4]);
  });

  it.each([
    [{ offset: 1n, rows: [{ id: 1 }] }, 'cannot keep 1n'],
    [{ offset: { at: new Date(0) }, rows: [{ id: 1 }] }, 'cannot keep 1970'],
    [{ offset: 1, row: [{ id: 1 }] }, 'no option "row"'],
    [{ rows: [{ id: 1 }] }, 'must give { rows, offset }'],
  ])('is refused for the slice %o', async (slice, message) => {
    await expect(once(oneSlice(slice), newTable())).rejects.toThrow(message);
  });

  it('is refused for rows that do not move the offset', async () => {
    const table = newTable();
    const stuck = { name: 'stuck', read: () => ({ offset: 1, rows: [{ id: 1 }] }) };
    await expect(once(stuck, table)).rejects.toMatchObject({ code: 'SOURCE_FAILED' });
    expect(await idsIn(table)).toEqual([1]);
  });

  it('can be read as a batch too', async () => {
    const read = (after = 0) => (after < 3 ? { offset: after + 1, rows: [{ id: after }] } : undefined);
    const table = newTable();
    await fromSource({ name: 'three', read }).writeTo(table).append();
    expect(await idsIn(table)).toEqual([0, 1, 2]);
  });

  it.each([
    [{}],
    [{ id: 's', every: '5' }],
    [{ id: 's', every: 0 }],
    [{ id: 's', dryRun: true }],
    [undefined],
  ])('refuses the options %o', async (options) => {
    const writer = fromSource(counter(1)).writeTo(newTable());
    await expect(writer.stream(options)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
});

describe('rows with no offsets', () => {
  it('are cut by count, each as it was when yielded', async () => {
    const [table, sizes] = [newTable(), []];
    function* reused(row = {}) {
      for (row.id = 0; row.id < 7; row.id++) yield row;
    }
    const onEpoch = (epoch) => sizes.push(epoch.numOutputRows);
    expect(await from(reused()).writeTo(table).stream({ id: 's', everyRows: 3, onEpoch })).toMatchObject({
      endedBy: 'source',
    });
    expect(sizes).toEqual([3, 3, 1]);
    expect(await idsIn(table)).toEqual(range(0, 7));
  });

  it('are committed when the source goes quiet', async () => {
    const [table, rows] = [newTable(), new PassThrough({ objectMode: true })];
    const stream = follow(from(rows).writeTo(table), { everyRows: 100 });
    for (const id of [0, 1]) {
      rows.write({ id });
      expect(await stream.epoch()).toMatchObject({ epochId: id, numOutputRows: 1 });
    }
    rows.end();
    expect(await stream.ended).toMatchObject({ endedBy: 'source', numEpochs: 2 });
  });

  it('are committed at the signal, those in a stream’s buffer too', async () => {
    const [table, rows] = [newTable(), new PassThrough({ objectMode: true })];
    const stream = follow(from(rows).writeTo(table), { every: '1h', everyRows: 2 });
    for (const id of range(0, 3)) rows.write({ id });
    await stream.epoch();
    for (const id of range(3, 8)) rows.write({ id });
    expect(await stream.stop()).toMatchObject({ endedBy: 'signal', numOutputRows: 8 });
    expect(await idsIn(table)).toEqual(range(0, 8));
  });

  it('are kept up to the point where their source fails', async () => {
    const table = newTable();
    async function* failing() {
      yield { id: 0 };
      throw new Error('gone');
    }
    await expect(from(failing()).writeTo(table).stream({ id: 's' })).rejects.toMatchObject({
      code: 'SOURCE_FAILED',
    });
    expect(await idsIn(table)).toEqual([0]);
  });

  it('are all taken as new after a restart, with a warning', async () => {
    const table = newTable();
    const run = (id) => from([{ id }]).writeTo(table).stream({ id: 's' });
    expect((await run(0)).warnings).toEqual([]);
    expect((await run(1)).warnings).toEqual([expect.stringContaining('every row is taken as new')]);
    expect(await idsIn(table)).toEqual([0, 1]);
  });

  it('are numbered from the start of the run in an error', async () => {
    const rows = [0, 1, 2, 'x'].map((id) => ({ id }));
    const failing = from(rows, { schema: 'id int' }).writeTo(newTable()).stream({ id: 's', everyRows: 2 });
    await expect(failing).rejects.toMatchObject({
      place: { row: 4 },
      message: expect.stringMatching(/^Row 4,/),
    });
  });

  it('add a column in a later epoch only with mergeSchema', async () => {
    const writer = (table) => from([{ id: 0 }, { id: 1, note: 'new' }]).writeTo(table);
    await expect(writer(newTable()).stream({ id: 's', everyRows: 1 })).rejects.toThrow('mergeSchema');
    const table = newTable();
    await writer(table).option('mergeSchema', true).stream({ id: 's', everyRows: 1 });
    expect((await rowsIn(table)).map(({ note }) => note).sort()).toEqual(['new', null]);
  });

  it('may be the scan of a table', async () => {
    const [source, table] = [newTable(), newTable()];
    await once(counter(3), source);
    await (await openTable(source)).scan().writeTo(table).stream({ id: 's', everyRows: 2 });
    expect(await idsIn(table)).toEqual([0, 1, 2]);
  });

  it('come from a pipe in whole lines, under its header', async () => {
    const [table, bytes] = [newTable(), new PassThrough()];
    const stream = follow(fromFiles(bytes).writeTo(table));
    bytes.write('id;note\n0;a\n1;"b\n');
    expect(await stream.epoch()).toMatchObject({ numOutputRows: 1 });
    bytes.write('c"\n');
    await stream.epoch();
    bytes.end('x;d');
    await expect(stream.ended).rejects.toMatchObject({ place: { line: 5, column: 'id' } });
    expect((await rowsIn(table)).map(({ note }) => note).sort()).toEqual(['a', 'b\nc']);
  });

  it.each([
    ['lines', '{"id":0}\n{"id":1}\n\n{"id":2}\n{"id":3}\n{"id":4}'],
    ['an array', '[{"id":0},{"id":1},{"id":2},{"id":3},{"id":4}]'],
  ])('come from a pipe of JSON as %s, cut by count', async (_, text) => {
    const table = newTable();
    const result = await fromFiles(new PassThrough().end(text))
      .writeTo(table)
      .stream({ id: 's', everyRows: 2 });
    expect(result).toMatchObject({ endedBy: 'source', numEpochs: 3 });
    expect(await idsIn(table)).toEqual(range(0, 5));
  });
});
