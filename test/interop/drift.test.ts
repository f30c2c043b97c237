import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { from, fromFiles, fromSource, Timestamp } from '../../dist/index.js';
import {
  csvLines,
  DRIFTS,
  isFlat,
  jsonLines,
  rowsIn,
  SOURCES,
  saved,
  schemaOf,
  tableOf,
  valuesIn,
  WIDEN,
} from '../end-to-end/drift.js';
import { lakesink } from '../support/command.js';
import { literal, sql } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';

describe.each(Object.entries(DRIFTS))('%s', (_, drift) => {
  const { was, old, next, becomes, reads, merges } = drift;
  const sources = Object.entries(SOURCES).filter(([, { flat }]) => !flat || isFlat(drift));

  test.each(sources)('from %s', async (_, { give }) => {
    const path = await tableOf(was, old);
    const options = merges ? { mergeSchema: true } : WIDEN;
    const { schema } = await give([{ id: 1, v: next }])
      .writeTo(path)
      .options(options)
      .append();
    expect(schema).toBe(`id bigint, v ${becomes}`);
    expect(await valuesIn(path)).toEqual(reads);
  });

  test.each(['parquet', 'orc'])('from a file of %s', async (format) => {
    const path = await tableOf(was, old);
    const input = join(scratch(), 'in');
    await from([{ id: 1, v: next }], { schema: `id bigint, v ${becomes}` })
      .writeTo(input)
      .using(format)
      .create();
    const { schema } = await fromFiles(`${input}/*.${format}`).writeTo(path).options(WIDEN).append();
    expect(schema).toBe(`id bigint, v ${becomes}`);
    expect(await valuesIn(path)).toEqual(reads);
  });

  if (was === becomes) return;
  test('is refused by the name of the option that takes it', async () => {
    const path = await tableOf(was, old);
    // JSON and CSV put any value into a string column, as text.
    const strict = sources.filter(([name]) => !/string/.test(was) || merges || !/JSON|CSV/.test(name));
    for (const [, { give }] of strict) {
      await expect(
        give([{ id: 1, v: next }])
          .writeTo(path)
          .append(),
      ).rejects.toThrow(merges ? '--merge-schema' : '--widen-schema');
    }
  });
});

describe('a drift that comes only in the last row', () => {
  const rows = Array.from({ length: 21_000 }, (_, id) => ({ id: id + 1, v: 2, pad: 'x'.repeat(200) }));
  const late = (row) => [...rows, { id: 30_000, ...row }];

  test.each(Object.entries(SOURCES))('widens a type and adds a column, from %s', async (_, { give }) => {
    const path = await tableOf('int', 1);
    const result = await give(late({ v: 2.5, flag: true }))
      .writeTo(path)
      .options(WIDEN)
      .append();
    expect(result).toMatchObject({
      numOutputRows: 21_001,
      schema: 'id bigint, v double, pad string, flag boolean',
    });
    expect(await valuesIn(path, 'id % 30000 < 2')).toEqual(['1.0', '2.0', '2.5']);
  });

  test.each(['an array', 'a generator', 'a JSON file', 'a JSON pipe'])(
    'adds a nested field, from %s',
    async (name) => {
      const path = await tableOf('struct<a: int>', { a: 1 });
      const nested = [...rows.map((row) => ({ ...row, v: { a: 2 } })), { id: 30_000, v: { b: 3 } }];
      await SOURCES[name].give(nested).writeTo(path).option('mergeSchema', true).append();
      expect(await valuesIn(path, 'id % 30000 = 0')).toEqual(["{'a': 1, 'b': NULL}", "{'a': NULL, 'b': 3}"]);
    },
  );

  test('is kept by a generator that outgrows memory, with its microseconds', async () => {
    const path = join(scratch(), 't');
    function* many() {
      for (let id = 0; id < 500; id++)
        yield { id, text: 'x'.repeat(100_000), at: Timestamp.fromMicros(BigInt(id)), n: id < 499 ? 1 : 0.5 };
    }
    await from(many()).writeTo(path).options(WIDEN).create();
    const files = literal(`${path}/*.parquet`);
    expect(
      await sql(
        `select sum(n) n, sum(length(text))::int chars, bool_and(epoch_us("at") = id) exact from ${files}`,
      ),
    ).toEqual([{ n: 499.5, chars: 50_000_000, exact: true }]);
  });
});

describe('a number past 53 bits is never rounded', () => {
  // The second is how a double prints, though no double is exactly that.
  const longs = [2n ** 53n + 1n, 1152921504606847000n];

  test.each(Object.entries(SOURCES))('beside a fraction, from %s', async (_, { give }) => {
    for (const long of longs) {
      const path = await tableOf('int', 1);
      await give([
        { id: 1, v: long },
        { id: 2, v: 0.5 },
      ])
        .writeTo(path)
        .options(WIDEN)
        .append();
      expect(await valuesIn(path)).toEqual(['1.0', `${long}.0`, '0.5']);
    }
  });

  test.each(Object.entries(SOURCES))('in a double column, from %s', async (_, { give }) => {
    const path = await tableOf('double', 0.5);
    await expect(
      give([{ id: 1, v: longs[0] }])
        .writeTo(path)
        .options(WIDEN)
        .append(),
    ).rejects.toThrow(`lakesink alter ${path} --retype 'v decimal(38,18)'`);
  });
});

describe('every mode takes a drift', () => {
  const rows = [{ id: 1, v: 1.5, added: 'x' }];
  const modes = {
    overwriteAll: [(writer) => writer.overwriteAll(), [1.5]],
    overwrite: [(writer) => writer.overwrite('id = 1'), [1, 1.5]],
    upsert: [(writer) => writer.upsert({ on: 'id' }), [1, 1.5]],
    stream: [(writer) => writer.stream({ id: 's', once: true }), [1, 1.5]],
  };

  describe.each(['parquet', 'orc', 'csv', 'json', 'delta'])('in a table of %s', (using) => {
    test.each(Object.entries(modes))('%s', async (_, [run, values]) => {
      const path = await tableOf('int', 1, using);
      await run(from(rows).writeTo(path).options(WIDEN));
      expect(await schemaOf(path)).toBe('id bigint, v double, added string');
      expect((await rowsIn(path)).map(({ v }) => v)).toEqual(values);
    });
  });

  test('overwritePartitions keeps the other partitions, in the new type', async () => {
    const path = join(scratch(), 't');
    await from([0, 1].map((id) => ({ id, v: 1 })))
      .writeTo(path)
      .partitionedBy('id')
      .create();
    await from(rows).writeTo(path).options(WIDEN).overwritePartitions();
    expect((await rowsIn(path)).map(({ v }) => v)).toEqual([1, 1.5]);
  });

  test('a dry run gives the next schema, and changes nothing', async () => {
    const path = await tableOf('int', 1);
    const { schema } = await from(rows).writeTo(path).options(WIDEN).append({ dryRun: true });
    expect([schema, await schemaOf(path)]).toEqual(['id bigint, v double, added string', 'id bigint, v int']);
  });

  const feed = [
    { id: 1, v: null },
    { id: 2, v: 1 },
    { id: 3, v: 2.5 },
  ];
  const feeds = {
    objects: () => from(Readable.from(feed)),
    'JSON from a pipe': () => fromFiles(Readable.from([Buffer.from(jsonLines(feed))])),
    'a followed CSV file': () => fromFiles(saved('in.csv', csvLines(feed))),
  };

  test.each(Object.entries(feeds))('a stream of %s widens from epoch to epoch', async (_, source) => {
    const path = join(scratch(), 't');
    await source().writeTo(path).options(WIDEN).stream({ id: 's', everyRows: 1, once: true });
    expect(await valuesIn(path)).toEqual([null, '1.0', '2.5']);
  });

  test("a write of a source's backlog takes what its later slices bring", async () => {
    const path = await tableOf('int', 1);
    const slices = [[{ id: 1, v: 2 }], rows.map((row) => ({ ...row, id: 2 }))];
    const source = {
      name: 'slices',
      read: (after = 0) => slices[after] && { rows: slices[after], offset: after + 1 },
    };
    const { schema } = await fromSource(source).writeTo(path).options(WIDEN).append();
    expect(schema).toBe('id bigint, v double, added string');
    expect(await valuesIn(path)).toEqual(['1.0', '2.0', '1.5']);
  });
});

describe('kinds that do not mix', () => {
  const cases = {
    'a number, and then a string': ['bigint', 1, 'n/k', "--retype 'v string'"],
    'a string, and then an object': ['string', 'x', { a: 1 }, '--rename v=v_old'],
    'a boolean, and then a number': ['boolean', true, 2, '--rename v=v_old'],
    'an object, and then an array': ['struct<a: bigint>', { a: 1 }, [1], '--rename v=v_old'],
    'a nested number, and then a string': [
      'array<struct<a: bigint>>',
      [{ a: 1 }],
      [{ a: 'x' }],
      "--retype 'v.element.a string'",
    ],
    'a date, and then an instant': [
      'date',
      '2024-03-09',
      '2024-03-09T10:00:00+02:00',
      "--retype 'v timestamp'",
    ],
  };

  test.each(Object.entries(cases))(
    '%s is refused with the alter that settles it',
    async (_, [was, old, next, change]) => {
      const path = await tableOf(was, old);
      const rows = [{ id: 1, v: next }];
      const command = `lakesink alter ${path} ${change}`;
      for (const { flat, give } of Object.values(SOURCES))
        if (!flat || isFlat({ was, next }))
          await expect(give(rows).writeTo(path).options(WIDEN).append()).rejects.toThrow(command);

      const [flag, word] = change.replaceAll("'", '').split(/ (.*)/);
      expect(await lakesink(['alter', path, flag, word])).toMatchObject({ code: 0 });
      await from(rows).writeTo(path).options(WIDEN).append();
      expect(await rowsIn(path)).toHaveLength(2);
    },
  );
});
