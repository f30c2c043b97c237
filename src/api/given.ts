import { showValue } from '../data/misfit.js';
import { parseSchema } from '../data/parse-schema.js';
import type { SortOrder } from '../data/sort-key.js';
import { formatTransform, parseTransforms, type Transform } from '../data/transform.js';
import { formatSchema, type Schema } from '../data/types.js';
import { LakesinkError } from '../errors.js';
import { checkArgument, checkOptions, oneOf, TEXT } from './check-arguments.js';

// Schemas, transforms and sort orders as users give them, checked.

/** The option `schema`, checked. An object goes through its DDL, which checks every part of it. */
export function givenSchema(schema: Schema | string | undefined): Schema | undefined {
  if (schema === undefined) return undefined;
  return parseSchema(typeof schema === 'string' ? schema : ddlOf(schema));
}

function ddlOf(schema: Schema): string {
  try {
    return formatSchema(schema);
  } catch (cause) {
    const message = `Expected a schema, such as "id bigint, name string" or one from schema(), and got ${showValue(schema)}.`;
    throw new LakesinkError('INVALID_ARGUMENT', message, { cause });
  }
}

/** Text is a column's name, whatever is in it. */
export function givenTransform(given: string | Transform): Transform {
  if (typeof given === 'string') return { kind: 'identity', column: given };
  try {
    return parseTransforms(formatTransform(given))[0];
  } catch (cause) {
    const message = `Expected a column's name or a transform such as days('ts'), and got ${showValue(given)}.`;
    throw new LakesinkError('INVALID_ARGUMENT', message, { cause });
  }
}

export function givenSortOrder(given: string | SortOrder): SortOrder {
  const order = typeof given === 'string' ? { column: given } : given;
  checkOptions('sortedBy', order, {
    column: TEXT,
    direction: oneOf('ascending', 'descending'),
    nulls: oneOf('first', 'last'),
  });
  checkArgument('The column of sortedBy', order.column, TEXT);
  return order;
}
