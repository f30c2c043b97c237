import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { afterEach, expect, test } from 'vitest';
import { fixedColumn } from '../../src/data/batches/batch.js';
import { Encoding, Physical } from '../../src/formats/parquet/constants.js';
import { ByteReader } from '../../src/formats/parquet/read/byte-reader.js';
import { fromInt96, fromMillis, fromNanos, toDecimal } from '../../src/formats/parquet/read/conversions.js';
import { decodeValues } from '../../src/formats/parquet/read/encodings.js';
import { hybridBytes, hybridWords } from '../../src/formats/parquet/read/hybrid.js';
import { timesDeclined } from '../../src/kernels/parquet-decode.js';
import { decode, plan, readParquet } from '../formats/parquet/files.js';
import { cellsOf } from '../support/cells.js';
import { literal, sql } from '../support/duckdb.js';
import { withoutKernels } from '../support/kernels.js';
import { scratch } from '../support/scratch.js';

/** `KERNEL_RUNS=100` tries a hundred times as many cases. */
const runs = (count) => ({ numRuns: count * Number(process.env.KERNEL_RUNS ?? 1) });

async function outcome(work) {
  try {
    return { value: await work() };
  } catch (error) {
    return { error: error.message };
  }
}

/** The work of a test, with its outcomes. Starting the kernels is slow, so JavaScript repeats it all at the end. */
const done = [];

afterEach(
  () =>
    withoutKernels(async () => {
      for (const { work, result } of done.splice(0)) expect(result).toEqual(await outcome(work));
    }),
  600_000,
);

/** Holds both paths to one value or one error, and tells whether the kernels did all of the work. */
async function bothWays(work) {
  const before = timesDeclined();
  const result = await outcome(work);
  done.push({ work, result });
  return { ...result, byKernels: timesDeclined() === before };
}

/** Ways to alter a few bytes, and perhaps to cut the rest off. */
const damages = fc
  .tuple(
    fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 0x80, 0xff))), { maxLength: 3 }),
    fc.option(fc.nat(), { freq: 2 }),
  )
  .map(([changes, cut]) => (bytes) => {
    const altered = Uint8Array.from(bytes);
    for (const [at, byte] of changes) altered[at % bytes.length] = byte;
    return cut === null ? altered : altered.subarray(0, cut % (bytes.length + 1));
  });

/** The kernels must turn the bytes into `expected`, and damaged ones into whatever JavaScript does. */
async function check(read, bytes, expected, damage) {
  expect(await bothWays(() => read(Uint8Array.from(bytes)))).toEqual({ value: expected, byKernels: true });
  await bothWays(() => read(damage(bytes)));
}

const varint = (n) => (n < 128n ? [Number(n)] : [Number(n & 127n) | 128, ...varint(n >> 7n)]);
const zigzag = (n) => varint(n < 0n ? -2n * n - 1n : 2n * n);

/** Packs bigints from the lowest bit up. */
function packed(values, width) {
  const all = values.reduceRight((bits, value) => (bits << BigInt(width)) | BigInt.asUintN(width, value), 0n);
  return Array.from({ length: Math.ceil((values.length * width) / 8) }, (_, at) =>
    Number((all >> BigInt(8 * at)) & 255n),
  );
}

const bitsOf = (width) => fc.bigInt(0n, 2n ** BigInt(width) - 1n);
const exactly = (item, length) => fc.array(item, { minLength: length, maxLength: length });

test('runs of every width give their values, and refuse one that is too high', async () => {
  const runOf = (width) =>
    fc.oneof(
      fc.tuple(bitsOf(width), fc.integer({ min: 1, max: 200 })).map(([value, length]) => ({
        values: Array(length).fill(value),
        bytes: [...varint(BigInt(2 * length)), ...packed([value], width)],
      })),
      fc
        .integer({ min: 1, max: 3 })
        .chain((groups) => exactly(bitsOf(width), 8 * groups))
        .map((values) => ({ values, bytes: [values.length / 4 + 1, ...packed(values, width)] })),
    );
  const pages = fc
    .integer({ min: 1, max: 32 })
    .chain((width) => fc.tuple(fc.constant(width), fc.array(runOf(width), { minLength: 1, maxLength: 5 })));
  await fc.assert(
    fc.asyncProperty(pages, fc.nat(7), damages, async ([width, parts], unused, damage) => {
      const all = parts.flatMap((part) => part.values.map(Number));
      const values = all.slice(0, Math.max(1, all.length - unused));
      const bytes = parts.flatMap((part) => part.bytes);
      const [max, count] = [Math.max(...values), values.length];
      const read = (bytes, most = max) =>
        Array.from(
          (width <= 8 && unused % 2 ? hybridBytes : hybridWords)({ bytes, width, max: most, count }),
          (n) => n >>> 0,
        );
      await check(read, bytes, values, damage);
      expect(() => read(Uint8Array.from(bytes), max - 1)).toThrow('out of range');
    }),
    runs(100),
  );
});

test('deltas of every width add up, and wrap around', async () => {
  const pageOf = (bits) => {
    const number = bitsOf(bits).map((n) => BigInt.asIntN(bits, n));
    const miniblock = fc.nat(bits).chain((width) => fc.tuple(fc.constant(width), exactly(bitsOf(width), 32)));
    const blocks = fc.array(fc.tuple(number, exactly(miniblock, 2)), { maxLength: 2 });
    return fc.tuple(fc.constant(bits), number, blocks, fc.nat(63));
  };
  await fc.assert(
    fc.asyncProperty(
      fc.oneof(pageOf(32), pageOf(64)),
      damages,
      async ([bits, first, blocks, unused], damage) => {
        const [values, body] = [[first], zigzag(first)];
        for (const [least, miniblocks] of blocks) {
          body.push(...zigzag(least), ...miniblocks.map(([width]) => width));
          for (const [width, deltas] of miniblocks) {
            body.push(...packed(deltas, width));
            for (const delta of deltas) values.push(BigInt.asIntN(bits, values.at(-1) + least + delta));
          }
        }
        const count = Math.max(1, values.length - unused);
        const leaf = { physical: bits === 32 ? Physical.INT32 : Physical.INT64 };
        const read = (bytes) =>
          Array.from(
            decodeValues(new ByteReader(bytes), Encoding.DELTA_BINARY_PACKED, leaf, count).values,
            BigInt,
          );
        await check(read, [64, 2, ...varint(BigInt(count)), ...body], values.slice(0, count), damage);
      },
    ),
    runs(60),
  );
});

test('strings lose their lengths', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.uint8Array({ maxLength: 40, size: 'max' })),
      damages,
      async (items, damage) => {
        const read = (bytes) => {
          const leaf = { physical: Physical.BYTE_ARRAY };
          const { offsets, data } = decodeValues(new ByteReader(bytes), Encoding.PLAIN, leaf, items.length);
          return items.map((_, at) => data.slice(offsets[at], offsets[at + 1]));
        };
        await check(
          read,
          items.flatMap((item) => [item.length, 0, 0, 0, ...item]),
          items,
          damage,
        );
      },
    ),
    runs(60),
  );
});

const around = (...points) =>
  fc
    .tuple(fc.constantFrom(...points), fc.constantFrom(1n, -1n), fc.bigInt(-2n, 2n))
    .map(([at, sign, by]) => at * sign + by);

const fixedBytes = (bytes) => ({
  layout: 'bytes',
  validity: null,
  offsets: Int32Array.of(0, bytes.length, 2 * bytes.length),
  data: Uint8Array.from([...bytes, ...bytes]),
});

test('decimals of every size are kept exactly when their type has the digits', async () => {
  const cases = fc.integer({ min: 1, max: 38 }).chain((precision) => {
    const limit = 10n ** BigInt(precision);
    const value = fc.oneof(around(0n, limit, 2n ** 63n, 2n ** 64n, 2n ** 127n), fc.bigInt(-limit, limit));
    return fc.tuple(fc.constant(precision), value, fc.integer({ min: 1, max: 16 }), fc.boolean());
  });
  await fc.assert(
    fc.asyncProperty(cases, async ([precision, wanted, size, asInteger]) => {
      const value = BigInt.asIntN(8 * size, wanted);
      const stored =
        asInteger && (size === 4 || size === 8) && precision <= 18
          ? fixedColumn(`int${8 * size}`, Uint8Array.from(packed([value, value], 8 * size)).buffer)
          : fixedBytes(packed([value], 8 * size).reverse());
      const type = { kind: 'decimal', precision, scale: 0 };
      const result = await bothWays(() =>
        cellsOf({ schema: { fields: [{ type }] }, numRows: 2, columns: [toDecimal(type)(stored)] }),
      );
      if (String(value).replace('-', '').length > precision) expect(result.error).toMatch('more digits');
      else expect(result).toEqual({ value: [[value], [value]], byKernels: true });
    }),
    runs(200),
  );
});

test('times become the same microseconds, or the same refusal', async () => {
  const long = fc.oneof(
    around(0n, 2n ** 63n, 2n ** 63n / 1000n),
    bitsOf(53).map((n) => n * 1000n),
    bitsOf(64),
  );
  const day = fc.oneof(around(2_440_588n, 102_440_588n, 109_192_579n, 104_311_403n), bitsOf(32));
  await fc.assert(
    fc.asyncProperty(long, day, async (time, day) => {
      const longs = fixedColumn('int64', BigInt64Array.of(-1000n, time).buffer);
      await bothWays(() => fromMillis(longs));
      await bothWays(() => fromNanos(longs));
      await bothWays(() => fromInt96(fixedBytes([...packed([time], 64), ...packed([day], 32)])));
    }),
    runs(100),
  );
});

const orNull = (every, value) => `case when i % ${every} > 0 then ${value} end`;
const COLUMNS = [
  'i::int',
  orNull(3, 'i * i * i'),
  orNull(50, '(i % 5)::int'),
  orNull(2, '(i % 7) * 1e10::bigint'),
  orNull(4, 'i / 7'),
  orNull(5, 'i % 3 = 0'),
  orNull(6, "'é' || i"),
  orNull(7, "'k' || i % 4"),
  orNull(8, '(i - 50)::decimal(30, 2)'),
  orNull(9, 'make_timestamp(i * 1000)::timestamp_ms'),
  orNull(9, 'make_timestamp(i)::timestamp_ns'),
  orNull(10, `list_transform(range(i % 4), x -> {a: nullif(x, 1), b: ${orNull(3, 'range(x)')}})`),
  orNull(11, `{a: ${orNull(2, 'i')}, b: map {i: 'v'}}`),
];

test.each(['v1', 'v2'])(
  "DuckDB's %s pages need no fallback, and read alike when they are damaged",
  async (version) => {
    const path = `${scratch()}/a.parquet`;
    const columns = COLUMNS.map((column, at) => `${column} as c${at}`);
    await sql(
      `copy (select ${columns} from range(100) t(i)) to ${literal(path)} (compression uncompressed, parquet_version ${version})`,
    );
    const { schema } = await readParquet([path]);
    const bytes = readFileSync(path);
    const read = async (file, columns = schema) => cellsOf(...(await decode(file, schema, { columns })));
    const whole = await bothWays(() => read(bytes));
    expect([whole.value.length, whole.byKernels]).toEqual([100, true]);

    const chunks = await sql(
      `select path_in_schema as name, coalesce(dictionary_page_offset, data_page_offset)::int as start, total_compressed_size::int as size from parquet_metadata(${literal(path)})`,
    );
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...chunks), damages, async ({ name, start, size }, damage) => {
        const file = Buffer.from(bytes);
        file.set(damage(bytes.subarray(start, start + size)), start);
        const fields = schema.fields.filter((field) => field.name === name.split(',')[0]);
        await bothWays(() => read(file, { fields }));
      }),
      runs(80),
    );
  },
);

test('a metric counts the pages that JavaScript decoded', async () => {
  const path = `${scratch()}/a.parquet`;
  await sql(`copy (select 'text ' || i as a, i % 3 as b from range(100) t(i)) to ${literal(path)}`);
  async function fallbacks() {
    const scan = await plan([path]);
    const reader = await scan
      .createReaderFactory()
      .createColumnarReader((await scan.planInputPartitions())[0]);
    while (await reader.next());
    return reader.currentMetricsValues().find(({ name }) => name === 'numFallbackChunks')?.value ?? 0;
  }
  expect([await fallbacks(), await withoutKernels(fallbacks)]).toEqual([0, 2]);
});
