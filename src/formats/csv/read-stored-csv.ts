import type { ColumnBatch } from '../../data/batches/batch.js';
import { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import { indexOfField } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import type { ReadableFile } from '../../storage/file-system.js';
import type { StoredRead } from '../file-format.js';
import { rangeChunks } from '../text/byte-chunks.js';
import { decompressed } from '../text/decompress.js';
import { decoded, encodingNamed, Undecodable } from '../text/encoding.js';
import type { ColumnPlan } from './column-feeds.js';
import { type CsvDialect, parseCsvDialect } from './csv-dialect.js';
import { CsvFault } from './csv-fault.js';
import { isGuarded } from './formula-guard.js';
import { RecordScanner } from './record-scanner.js';
import { RowFiller } from './row-filler.js';
import { faultOfRecord } from './row-rules.js';
import { faultOfValue } from './value-fault.js';

/** Reads one file of a table by the table's dialect, guessing nothing. */
export async function* readStoredCsv(file: ReadableFile, request: StoredRead): AsyncIterable<ColumnBatch> {
  const dialect = parseCsvDialect(request.options);
  const records = new RecordScanner(dialect);
  const text = decoded(
    decompressed(rangeChunks(file, { start: 0, end: file.size }), request.name),
    encodingNamed('utf-8'),
  );
  let filler: RowFiller | undefined;
  try {
    for await (const _ of records.pushAll(text)) {
      if (!filler && records.scan()) {
        filler = fillerFor(records, dialect, request);
        yield* filler.fill(dialect.header ? 1 : 0);
      }
      if (filler) yield* filler.drain();
    }
    if (filler) yield* filler.finish();
  } catch (error) {
    const advice = "The file is not as the table's schema and options say it should be.";
    if (error instanceof Undecodable)
      throw new CsvFault('TABLE_DAMAGED', records.line, 'the text is not UTF-8', advice).in(request.name);
    if (!(error instanceof CsvFault)) throw error;
    const { message, place } = error.in(request.name, 0, advice);
    throw new LakesinkError(error.code === 'LIMIT_EXCEEDED' ? error.code : 'TABLE_DAMAGED', message, {
      place,
    });
  }
}

/** The first record says which columns the file has. With no header, they are the table's first ones. */
function fillerFor(records: RecordScanner, dialect: CsvDialect, { schema, columns }: StoredRead): RowFiller {
  const names = dialect.header
    ? records.fieldsOf(0).map((name) => (dialect.excel ? unguarded(name) : name))
    : schema.fields.slice(0, records.widthOf(0)).map(({ name }) => name);
  const plans = names.flatMap((name, source): ColumnPlan[] => {
    const target = indexOfField(columns.fields, name);
    if (target < 0) return [];
    const { kind } = columns.fields[target].type;
    return [
      { source, target, spelling: {}, guarded: dialect.excel && (kind === 'string' || kind === 'binary') },
    ];
  });
  if (new Set(plans.map(({ target }) => target)).size < plans.length) {
    throw new CsvFault('TABLE_DAMAGED', 1, 'the header names a column twice', '');
  }
  const rules = { width: names.length, skipEmptyRows: false, nullValue: dialect.nullValue };
  return new RowFiller(records, rules, new BatchBuilder(columns), plans, {
    onBadRow(record, column): never {
      throw column
        ? faultOfValue(records, record, column, columns)
        : faultOfRecord(records, record, rules.width);
    },
  });
}

function unguarded(name: string): string {
  const bytes = Buffer.from(name);
  return isGuarded(bytes, 0, bytes.length) ? name.slice(1) : name;
}
