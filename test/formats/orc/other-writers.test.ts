import { expect, test } from 'vitest';
import { wordsOf } from '../../../src/data/batches/batch.js';
import { ByteBuffer } from '../../../src/data/batches/byte-buffer.js';
import { toRows } from '../../../src/data/rows/to-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { Footer, PostScript, StripeFooter } from '../../../src/formats/orc/messages.js';
import { IntegerEncoder } from '../../../src/formats/orc/write/integer-encoder.js';
import { readOrc } from '../../support/orc.js';

// Numbers from the specification.
const [INT, STRING, TIMESTAMP, LIST, STRUCT, UNION, DECIMAL, DATE, VARCHAR, CHAR] = [
  3, 7, 9, 10, 12, 13, 14, 15, 16, 17,
];
const [DATA, LENGTH, DICTIONARY_DATA, SECONDARY, ROW_INDEX] = [1, 2, 3, 5, 6];

/** An uncompressed file as Java's writer lays it out, of one stripe and one column `x`. */
function javaFile({ types, rows, streams = {}, encoding = { kind: 2 }, zone, footer, script }) {
  const parts = [[ROW_INDEX, 'an index'], ...Object.entries(streams)].map(([kind, bytes]) => ({
    kind: Number(kind),
    column: 1,
    bytes: Buffer.from(bytes),
    length: bytes.length,
  }));
  const body = Buffer.concat(parts.map(({ bytes }) => bytes));
  const stripeFooter = StripeFooter.encode({
    streams: parts,
    columns: [{}, ...types.map(() => encoding)],
    writerTimezone: zone,
  });
  const fileFooter = Footer.encode({
    stripes: [
      {
        offset: 3,
        indexLength: 8,
        dataLength: body.length - 8,
        footerLength: stripeFooter.length,
        numberOfRows: rows,
      },
    ],
    types: [{ kind: STRUCT, subtypes: [1], fieldNames: ['x'] }, ...types],
    numberOfRows: rows,
    ...footer,
  });
  const postScript = PostScript.encode({
    footerLength: fileFooter.length,
    version: [0, 12],
    magic: 'ORC',
    ...script,
  });
  return Buffer.concat([
    Buffer.from('ORC'),
    body,
    stripeFooter,
    fileFooter,
    postScript,
    Buffer.of(postScript.length),
  ]);
}

function integers(values, signed = true) {
  const out = new ByteBuffer();
  const encoder = new IntegerEncoder(out, signed);
  encoder.write64(wordsOf(BigInt64Array.from(values, BigInt)));
  encoder.flush();
  return out.take();
}

const values = async (type, file) =>
  (await readOrc(javaFile(file), parseSchema(`x ${type}`)))
    .flatMap((batch) => toRows(batch))
    .map(({ x }) => x);

/** Instants, stored as seconds from the instant `base`. */
const times = (base, instants, rest) => ({
  types: [{ kind: TIMESTAMP }],
  rows: instants.length,
  streams: {
    [DATA]: integers(instants.map((instant) => (Date.parse(instant) - Date.parse(base)) / 1000)),
    [SECONDARY]: integers(
      instants.map(() => 0),
      false,
    ),
  },
  ...rest,
});

test.each([STRING, VARCHAR, CHAR])(
  "Hive 0.11's dictionary of the specification is read as type %i",
  async (kind) => {
    const streams = {
      [DATA]: [0xfb, 2, 0, 2, 0, 1],
      [LENGTH]: [0xfd, 10, 7, 6],
      [DICTIONARY_DATA]: 'CaliforniaFloridaNevada',
    };
    const file = {
      types: [{ kind }],
      rows: 5,
      streams,
      encoding: { kind: 1, dictionarySize: 3 },
      script: { version: [0, 11], magic: undefined },
    };
    expect(await values('string', file)).toEqual(['Nevada', 'California', 'Nevada', 'California', 'Florida']);
  },
);

test("a timestamp is what the writer's clocks showed, also on the day that they changed", async () => {
  const instants = ['2021-03-14T09:59:59Z', '2021-03-14T10:00:00Z', '1960-07-01T07:00:00Z'];
  expect(
    await values('timestamp_ntz', times('2015-01-01T08:00:00Z', instants, { zone: 'America/Los_Angeles' })),
  ).toEqual(['2021-03-14T01:59:59', '2021-03-14T03:00:00', '1960-07-01T00:00:00']);
  expect(
    await values(
      'timestamp_ntz',
      times('2014-12-31T18:30:00Z', ['2020-01-01T00:00:00Z'], { zone: 'GMT+05:30' }),
    ),
  ).toEqual(['2020-01-01T05:30:00']);
});

test("fractions are read in the specification's form, and in Arrow's negative one", async () => {
  const streams = {
    [DATA]: integers([0, 0, -1_420_070_400]),
    [SECONDARY]: [0x7e, 2, ...Buffer.from('000000000000000a000000000000000cffffffffffffffd7', 'hex')],
  };
  expect(await values('timestamp_ntz', { types: [{ kind: TIMESTAMP }], rows: 3, streams })).toEqual([
    '2015-01-01T00:00:00.000001',
    '2015-01-01T00:00:00.000100',
    '1969-12-31T23:59:59.400',
  ]);
});

test("days in Java's old calendar keep their names", async () => {
  const file = {
    types: [{ kind: DATE }],
    rows: 3,
    streams: { [DATA]: integers([-719_164, -141_428, -141_427]) },
  };
  expect(await values('date', file)).toEqual(['0001-01-01', '1582-10-04', '1582-10-15']);
  expect(await values('date', { ...file, footer: { calendar: 2 } })).toEqual([
    '0000-12-30',
    '1582-10-14',
    '1582-10-15',
  ]);
  expect(await values('timestamp_ntz', times('2015-01-01', ['1582-10-14T12:00:00Z']))).toEqual([
    '1582-10-04T12:00:00',
  ]);
});

const decimals = (bytes, scales) => ({
  types: [{ kind: DECIMAL, precision: 4, scale: 2 }],
  rows: scales.length,
  streams: { [DATA]: bytes, [SECONDARY]: integers(scales) },
});

test("a decimal's own scale gives way to its column's", async () => {
  expect(await values('decimal(4,2)', decimals([30, 1, 20], [1, 0, 3]))).toEqual(['1.50', '-1.00', '0.01']);
});

test.each([
  ['decimal(4,2)', "'0.015' does not fit", decimals([30], [3])],
  ['decimal(4,2)', "'100' does not fit", decimals([0xc8, 1], [0])],
  ['int', 'a union', { types: [{ kind: UNION, subtypes: [2] }, { kind: INT }], rows: 1 }],
  ['date', '1500-02-29', { types: [{ kind: DATE }], rows: 1, streams: { [DATA]: integers([-171_596]) } }],
  ['timestamp_ntz', 'Mars/Olympus', times('2015-01-01', ['2020-01-01'], { zone: 'Mars/Olympus' })],
  ['timestamp_ntz', 'before 1900', times('2015-01-01', ['1850-01-01'], { zone: 'Europe/Paris' })],
  [
    'array<int>',
    'over the limit',
    {
      types: [{ kind: LIST, subtypes: [2] }, { kind: INT }],
      rows: 1,
      streams: { [LENGTH]: integers([2 ** 31 - 1], false) },
    },
  ],
  [
    'string',
    'ends before',
    { types: [{ kind: STRING }], rows: 1, encoding: { kind: 3, dictionarySize: 2 ** 40 } },
  ],
])('what cannot be kept is refused by column: %s, %s', async (type, reason, file) => {
  await expect(values(type, file)).rejects.toThrow(new RegExp(`^x.orc, column x: .*${reason}`));
});

test.each([
  ['compressed with lzo', { script: { compression: 3 } }],
  ['encrypted', { footer: { encryption: Buffer.of(8, 1) } }],
  ['do not form a tree', { types: [{ kind: LIST, subtypes: [1] }] }],
])('a file is refused by name: %s', async (reason, change) => {
  await expect(values('int', { types: [{ kind: INT }], rows: 0, ...change })).rejects.toThrow(
    new RegExp(`^x.orc: .*${reason}`),
  );
});
