import {
  bool,
  bytes,
  double,
  message,
  packed,
  repeated,
  sint64,
  text,
  uint,
  type ValueOf,
} from './protobuf.js';

// The parts of the specification's orc_proto.proto that lakesink reads or writes.

export const MAGIC = 'ORC';

/** The start of `softwareVersion` in our own files. */
export const SOFTWARE = 'lakesink';

/** Each list below is in the order of its enumeration's numbers. */
export const COMPRESSIONS = ['none', 'zlib', 'snappy', 'lzo', 'lz4', 'zstd', 'brotli'] as const;

export const TYPE_KINDS = [
  'boolean',
  'tinyint',
  'smallint',
  'int',
  'bigint',
  'float',
  'double',
  'string',
  'binary',
  'timestamp_ntz',
  'array',
  'map',
  'struct',
  'union',
  'decimal',
  'date',
  'varchar',
  'char',
  'timestamp',
] as const;

export const StreamKind = { present: 0, data: 1, length: 2, dictionaryData: 3, secondary: 5 } as const;
export const Encoding = { direct: 0, dictionary: 1, directV2: 2, dictionaryV2: 3 } as const;
export const Calendar = { julianGregorian: 1, prolepticGregorian: 2 } as const;
export const Writer = { java: 0, unregistered: 0x7fff_ffff } as const;

/** The most bytes that a footer, or the stripes' statistics, may expand to when lakesink reads them. */
export const MAX_METADATA_BYTES = 256 << 20;

/** Timestamps count their seconds from 2015-01-01. */
export const TIMESTAMP_BASE = 1_420_070_400;

export const PostScript = message({
  footerLength: [1, uint],
  compression: [2, uint],
  compressionBlockSize: [3, uint],
  version: [4, packed],
  metadataLength: [5, uint],
  writerVersion: [6, uint],
  magic: [8000, text],
});

export const ColumnStatistics = message({
  numberOfValues: [1, uint],
  integers: [2, message({ minimum: [1, sint64], maximum: [2, sint64] })],
  doubles: [3, message({ minimum: [1, double], maximum: [2, double], sum: [3, double] })],
  strings: [
    4,
    message({
      minimum: [1, bytes],
      maximum: [2, bytes],
      sum: [3, sint64],
      lowerBound: [4, bytes],
      upperBound: [5, bytes],
    }),
  ],
  booleans: [5, message({ trueCount: [1, packed] })],
  decimals: [6, message({ minimum: [1, text], maximum: [2, text] })],
  dates: [7, message({ minimum: [1, sint64], maximum: [2, sint64] })],
  binaries: [8, message({ sum: [1, sint64] })],
  timestamps: [
    9,
    message({
      minimumUtc: [3, sint64],
      maximumUtc: [4, sint64],
      minimumNanos: [5, uint],
      maximumNanos: [6, uint],
    }),
  ],
  hasNull: [10, bool],
});
export type ColumnStatistics = ValueOf<typeof ColumnStatistics>;

export const StripeStatistics = message({ columns: [1, repeated(ColumnStatistics)] });

/** Each stripe's statistics stay encoded, to be decoded one at a time. */
export const Metadata = message({ stripes: [1, repeated(bytes)] });

const StripeInformation = message({
  offset: [1, uint],
  indexLength: [2, uint],
  dataLength: [3, uint],
  footerLength: [4, uint],
  numberOfRows: [5, uint],
});
export type StripeInformation = Required<ValueOf<typeof StripeInformation>>;

const Type = message({
  kind: [1, uint],
  subtypes: [2, packed],
  fieldNames: [3, repeated(text)],
  precision: [5, uint],
  scale: [6, uint],
  attributes: [7, repeated(message({ key: [1, text], value: [2, text] }))],
});
export type Type = ValueOf<typeof Type>;

export const Footer = message({
  headerLength: [1, uint],
  contentLength: [2, uint],
  stripes: [3, repeated(StripeInformation)],
  types: [4, repeated(Type)],
  numberOfRows: [6, uint],
  statistics: [7, repeated(ColumnStatistics)],
  rowIndexStride: [8, uint],
  writer: [9, uint],
  encryption: [10, bytes],
  calendar: [11, uint],
  softwareVersion: [12, text],
});
export type Footer = ValueOf<typeof Footer>;

const ColumnEncoding = message({ kind: [1, uint], dictionarySize: [2, uint] });
export type ColumnEncoding = ValueOf<typeof ColumnEncoding>;

export const StripeFooter = message({
  streams: [1, repeated(message({ kind: [1, uint], column: [2, uint], length: [3, uint] }))],
  columns: [2, repeated(ColumnEncoding)],
  writerTimezone: [3, text],
});
export type StripeFooter = ValueOf<typeof StripeFooter>;

/** The bit widths of integer run-length encoding version 2, by their five-bit codes. */
export const BIT_WIDTHS: readonly number[] = [
  ...Array.from({ length: 24 }, (_, code) => code + 1),
  ...[26, 28, 30, 32, 40, 48, 56, 64],
];

/** The four kinds of run, by the top two bits of their first byte. */
export const Run = { shortRepeat: 0, direct: 1, patchedBase: 2, delta: 3 } as const;

/** The most values in one run. */
export const MAX_RUN = 512;
