import type { SupportsRead } from '../connector/table.js';
import { checkOptions } from '../data/check-arguments.js';
import type { Row } from '../data/schema/types.js';
import { requireCapability } from '../operations/write/apply-mode.js';
import type { Dataset } from './dataset.js';
import { SCAN_OPTIONS, type ScanOptions, scanned } from './scan-options.js';
import { checkConnectorTable } from './to-target.js';

/** Rows from any connector's table. For a table of files, `openTable` gives this and more. */
export function fromTable<R = Row>(table: SupportsRead, options: ScanOptions = {}): Dataset<R> {
  checkOptions('fromTable', options, SCAN_OPTIONS);
  checkConnectorTable(table);
  requireCapability(table, 'a scan', ['BATCH_READ']);
  return scanned(async (request) => table.newScan(request), options);
}
