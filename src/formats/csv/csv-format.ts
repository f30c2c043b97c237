import type { FileFormat } from '../file-format.js';
import { CSV_DIALECT_OPTIONS, CSV_WRITE_OPTIONS, parseCsvDialect } from './csv-dialect.js';

/** A stream asks for this module once for each file, and `import` is slow even when it has loaded it. */
let records: typeof import('./csv-records.js') | undefined;

/** CSV, TSV and their kin. The reader and the writer each load when first used. */
export const csvFormat: FileFormat = {
  writeOptions: CSV_WRITE_OPTIONS,
  dialectOptions: CSV_DIALECT_OPTIONS,
  dialect: (options) => ({ ...parseCsvDialect(options) }),
  inputOptions: [
    'sep',
    'delimiter',
    'quote',
    'escape',
    'comment',
    'header',
    'skipRows',
    'skipFooter',
    'skipEmptyRows',
    'padRows',
    'ignoreLeadingWhiteSpace',
    'ignoreTrailingWhiteSpace',
    'nullValue',
    'encoding',
    'inferSchema',
    'decimalMark',
    'dateFormat',
    'timestampFormat',
    'timestampNTZFormat',
    'rejects',
  ],
  prepareWrite: async (schema, options) => (await import('./csv-writer.js')).prepareCsvWrite(schema, options),
  async *readStored(file, request) {
    yield* (await import('./read-stored-csv.js')).readStoredCsv(file, request);
  },
  planInput: async (inputs, request) => (await import('./plan-csv.js')).planCsvInput(inputs, request),
  async detectRecords(start, request) {
    records ??= await import('./csv-records.js');
    return records.detectCsvRecords(start, request);
  },
};
