import type { DataType } from '../schema/types.js';
import { Misfit } from '../values/misfit.js';

/** A Misfit that knows its row among those being converted. */
export class ArrowMisfit extends Misfit {
  constructor(
    public row: number,
    value: unknown,
    type: DataType,
    reason?: string,
  ) {
    super(value, type, reason);
  }
}

/** Converts the items of lists or of a dictionary, and blames a fault on the row that owns the item. */
export function blamingOwnerRow<T>(convert: () => T, ownerOf: (item: number) => number): T {
  try {
    return convert();
  } catch (error) {
    if (error instanceof ArrowMisfit) error.row = ownerOf(error.row);
    throw error;
  }
}
