import type { Scan } from '../../connector/read.js';
import {
  type ArrowData,
  arrowBatches,
  arrowSchema,
  arrowWarnings,
  isArrowData,
} from '../../data/arrow/arrow-batches.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { conformer } from '../../data/batches/conform.js';
import type { Schema } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';
import { localScan } from '../local-scan.js';
import type { Rows } from './row-feed.js';

/** Arrow tables or record batches, one after another, as columns. `parts` gives them all, `first` included. */
export function arrowScan(first: ArrowData, parts: () => Rows, given: Schema | undefined): Scan {
  const schema = given ?? arrowSchema(first);
  const heading = 'The Arrow data does not have the columns of the schema';
  conformer(arrowSchema(first), schema, { heading });
  const warnings = new Set(arrowWarnings(first, given !== undefined));
  async function* batches(): AsyncGenerator<ColumnBatch> {
    let row = 1;
    for await (const part of parts()) {
      if (!isArrowData(part))
        throw new LakesinkError('INVALID_VALUE', `Expected more Arrow data, and got ${showValue(part)}.`);
      const conform = conformer(arrowSchema(part), schema, { heading });
      for (const warning of arrowWarnings(part, given !== undefined)) warnings.add(warning);
      for (const batch of arrowBatches(part, row)) {
        yield conform(batch, { row });
        row += batch.numRows;
      }
    }
  }
  return { ...localScan(schema, [batches]), warnings: () => [...warnings] };
}
