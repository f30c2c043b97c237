import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { Float64, Int32, Int64, Table, vectorFromArray } from 'apache-arrow';
import { from, fromFiles, openTable } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { lakesink } from '../support/command.js';
import { literal, sql } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';
import { DRIFTS, rowsIn, SOURCES, saved, schemaOf, tableOf, valuesIn, WIDEN } from './drift.js';

test.each(Object.entries(DRIFTS))(
  '%s is taken from objects',
  async (_, { was, old, next, becomes, reads, merges }) => {
    const path = await tableOf(was, old);
    const options = merges ? { mergeSchema: true } : WIDEN;
    const { schema } = await SOURCES['a generator']
      .give([{ id: 1, v: next }])
      .writeTo(path)
      .options(options)
      .append();
    expect(schema).toBe(`id bigint, v ${becomes}`);
    expect(await valuesIn(path)).toEqual(reads);
  },
);

describe('a type grows only when the values need it', () => {
  const arrow = (type, id, v) =>
    new Table({ id: vectorFromArray([id], new Int64()), v: vectorFromArray([v], type) });

  test('a wider type in Parquet, Arrow or a schema changes nothing by itself', async () => {
    const path = await tableOf('int', 0);
    const file = join(scratch(), 'in.parquet');
    await sql(`copy (select 1::bigint id, 1::double v) to ${literal(file)}`);
    const sources = [
      fromFiles(file),
      from(arrow(new Int64(), 2n, 2n)),
      from(Readable.from([{ id: 3, v: 3 }]), { schema: 'id bigint, v decimal(20,2)' }),
      fromFiles(saved('in.jsonl', '{"id": 4, "v": 4.0}')),
    ];
    for (const source of sources)
      expect((await source.writeTo(path).options(WIDEN).append()).schema).toBe('id bigint, v int');
    expect(await valuesIn(path)).toEqual(['0', '1', '2', '3', '4']);
  });

  test('a source that has only nulls changes no type, whatever it calls them', async () => {
    const path = await tableOf('array<int>', []);
    const file = join(scratch(), 'in.parquet');
    await sql(`copy (select 1::bigint id, null::double v) to ${literal(file)}`);
    for (const source of [fromFiles(file), fromFiles(saved('in.csv', 'id,v\n2,\n'))])
      expect((await source.writeTo(path).options(WIDEN).append()).schema).toBe('id bigint, v array<int>');
    expect(await valuesIn(path)).toEqual(['[]', null, null]);
  });

  test('a later part of an Arrow stream may have a wider type', async () => {
    const path = await tableOf('int', 0);
    const parts = Readable.from([arrow(new Int32(), 1n, 1), arrow(new Float64(), 2n, 2.5)]);
    await from(parts).writeTo(path).options(WIDEN).append();
    expect(await valuesIn(path)).toEqual(['0.0', '1.0', '2.5']);
  });

  test('rows that are set aside widen nothing, and a row that needs room is not set aside', async () => {
    const path = await tableOf('int', 0);
    const rejects = join(scratch(), 'bad.jsonl');
    const input = saved('in.csv', 'id,v\n1,3000000000\nx,0.5\n');
    const result = await fromFiles(input, { options: { rejects } }).writeTo(path).options(WIDEN).append();
    expect(result.metrics.numRejectedRows).toBe(1);
    expect(await rowsIn(path)).toMatchObject([{ id: 0n }, { id: 1n }]);
  });
});

describe('inputs that have drifted apart', () => {
  test('files of several formats share one write', async () => {
    const path = await tableOf('bigint', 1);
    const parquet = ['2::bigint', '2.5::double'].map((value) => [join(scratch(), 'in.parquet'), value]);
    for (const [index, [file, value]] of parquet.entries())
      await sql(`copy (select ${index + 1}::bigint id, ${value} v) to ${literal(file)}`);
    const texts = [saved('a.csv', 'id,v,w\n3,3,\n'), saved('b.jsonl', '{"id": 4, "v": 4, "w": [1]}')];
    const { schema } = await fromFiles([...parquet.map(([file]) => file), ...texts])
      .writeTo(path)
      .options(WIDEN)
      .append();
    expect(schema).toBe('id bigint, v double, w array<bigint>');
    expect(await valuesIn(path)).toEqual(['1.0', '2.0', '2.5', '3.0', '4.0']);
  });

  test('the files of one epoch share its write', async () => {
    const [path, inbox] = [await tableOf('bigint', 1), scratch()];
    writeFileSync(join(inbox, 'a.jsonl'), '{"id": 1, "v": 2, "w": null}\n');
    writeFileSync(join(inbox, 'b.jsonl'), '{"id": 2, "v": 2.5, "w": true}\n');
    await fromFiles(inbox).writeTo(path).options(WIDEN).stream({ id: 's', once: true });
    expect(await schemaOf(path)).toBe('id bigint, v double, w boolean');
    expect(await valuesIn(path)).toEqual(['1.0', '2.0', '2.5']);
  });
});

test('a key that goes missing from a `not null` column is refused with the alter that allows it', async () => {
  const path = await tableOf('int not null', 1);
  for (const { give } of Object.values(SOURCES))
    await expect(
      give([{ id: 1 }])
        .writeTo(path)
        .options(WIDEN)
        .append(),
    ).rejects.toThrow(`lakesink alter ${path} --retype 'v int'`);
  await (await openTable(path)).alter({ retype: 'v int' });
  await from([{ id: 1 }])
    .writeTo(path)
    .append();
  expect(await valuesIn(path)).toEqual(['1', null]);
});

test("a column's name stays text in the command", async () => {
  const path = join(scratch(), "o'clock");
  await from([{ "$(x)'": 1 }])
    .writeTo(path)
    .create();
  await expect(
    from([{ "$(x)'": 'a' }])
      .writeTo(path)
      .append(),
  ).rejects.toThrow(`o'\\''clock' --retype '\`$(x)'\\''\` string'`);
});

test('the command widens a table from its standard input', async () => {
  const path = await tableOf('int', 1);
  const words = ['write', '-', '--to', path, '--mode', 'append'];
  const input = '{"id": 1, "v": 1.5}\n';
  expect((await lakesink(words, { input })).stderr).toContain('--widen-schema');
  expect(await lakesink([...words, '--widen-schema'], { input })).toMatchObject({ code: 0 });
  expect(await valuesIn(path)).toEqual(['1.0', '1.5']);
});
