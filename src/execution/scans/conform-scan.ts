import type { Scan } from '../../connector/read.js';
import { ownRecipe } from '../../connector/recipe.js';
import { type ConformOptions, conformer } from '../../data/batches/conform.js';
import { formatSchema, type Schema } from '../../data/schema/types.js';
import { deriveScan, type Step } from './derive-scan.js';

interface Conformance extends ConformOptions {
  readonly from: Schema;
  readonly to: Schema;
  /** Whether a row's number in its partition is its number in the whole input. */
  readonly numbered: boolean;
}

/** The scan's rows with the columns of `to`. Throws `SCHEMA_MISMATCH` at once if they cannot have them. */
export async function conformScan(scan: Scan, to: Schema, options: ConformOptions): Promise<Scan> {
  const from = scan.readSchema();
  if (formatSchema(from) === formatSchema(to)) return scan;
  const input: Conformance = {
    ...options,
    from,
    to,
    numbered: (await scan.planInputPartitions()).length === 1,
  };
  return deriveScan(scan, to, rebuildConformStep(input), ownRecipe('rebuildConformStep', input));
}

export function rebuildConformStep(input: Conformance): Step {
  const conform = conformer(input.from, input.to, input);
  return async function* (batches) {
    let row = 1;
    for await (const batch of batches) {
      yield conform(batch, input.numbered ? { row } : {});
      row += batch.numRows;
    }
  };
}
