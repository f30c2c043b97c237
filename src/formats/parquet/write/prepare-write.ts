import type { Options } from '../../../data/options.js';
import type { Schema } from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import { loadCodec } from '../../codecs.js';
import type { OutputWriterFactory } from '../../file-format.js';
import { Compression } from '../constants.js';
import { fileSchema } from './file-schema.js';
import { ParquetWriter, type WriterSettings } from './parquet-writer.js';

const CODECS = {
  snappy: { extension: '.snappy.parquet', maxLevel: 0 },
  zstd: { extension: '.zstd.parquet', maxLevel: 22 },
  gzip: { extension: '.gz.parquet', maxLevel: 9 },
  none: { extension: '.parquet', maxLevel: 0 },
};

/** Readers hold a whole page of every column at once. */
const MAX_PAGE_SIZE = 16 << 20;

export async function prepareWrite(schema: Schema, options: Options): Promise<OutputWriterFactory> {
  const chosen =
    options.choice('compression', ['snappy', 'zstd', 'gzip', 'none', 'uncompressed']) ?? 'snappy';
  const name = chosen === 'uncompressed' ? 'none' : chosen;
  const { extension, maxLevel } = CODECS[name];
  const level = options.integer('compressionLevel', 1);
  if (level !== undefined && level > maxLevel) {
    const hint = maxLevel > 0 ? `${name} has levels 1 to ${maxLevel}.` : 'Only zstd and gzip have levels.';
    throw new LakesinkError('INVALID_ARGUMENT', `The option compressionLevel cannot be ${level}. ${hint}`);
  }
  const pageSize = options.size('pageSize') ?? 1 << 20;
  if (pageSize > MAX_PAGE_SIZE) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The option pageSize cannot be ${options.get('pageSize')}. Give 16MB or less.`,
    );
  }
  const settings: WriterSettings = {
    schema: fileSchema(schema),
    pageSize,
    rowGroupSize: options.size('rowGroupSize') ?? 32 << 20,
    rowGroupRows: options.integer('rowGroupRows', 1) ?? 1 << 20,
    dictionary: options.boolean('dictionary') ?? true,
    compression: Compression[name],
    codec: name === 'none' ? undefined : await loadCodec(name, level),
  };
  return {
    extension,
    gathersStatistics: true,
    copiesBatches: true,
    newWriter: (sink, context) => new ParquetWriter(settings, sink, context),
  };
}
