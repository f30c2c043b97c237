import { checkArgument, checkOptions, type Expected, oneOf, TEXT } from '../data/check-arguments.js';
import { parseSchema } from '../data/schema/parse-schema.js';
import { formatTransform, parseTransforms, type Transform } from '../data/schema/transform.js';
import { formatSchema, type Schema } from '../data/schema/types.js';
import type { SortOrder } from '../data/sort/sort-key.js';
import { showValue } from '../data/values/misfit.js';
import { LakesinkError } from '../errors.js';

// Schemas, transforms and sort orders as users give them, checked.

/** The option `schema`, checked. An object goes through its DDL, which checks every part of it. */
export function schemaArgument(schema: Schema | string | undefined): Schema | undefined {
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
export function transformArgument(given: string | Transform): Transform {
  if (typeof given === 'string') return { kind: 'identity', column: given };
  try {
    return parseTransforms(formatTransform(given))[0];
  } catch (cause) {
    const message = `Expected a column's name or a transform such as days('ts'), and got ${showValue(given)}.`;
    throw new LakesinkError('INVALID_ARGUMENT', message, { cause });
  }
}

export function sortOrderArgument(given: string | SortOrder): SortOrder {
  const order = typeof given === 'string' ? { column: given } : given;
  checkOptions('sortedBy', order, {
    column: TEXT,
    direction: oneOf('ascending', 'descending'),
    nulls: oneOf('first', 'last'),
  });
  checkArgument('The column of sortedBy', order.column, TEXT);
  return order;
}

export const VALUE: Expected = {
  what: 'text, a number, true or false',
  accepts: (value) => ['string', 'number', 'boolean'].includes(typeof value),
};

/** Table properties as a user gives them, checked, and as the text that the log keeps. */
export function propertiesArgument(given: Readonly<Record<string, unknown>>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(given).map(([name, value]) => {
      checkArgument("A property's name", name, TEXT);
      checkArgument(`The property ${name}`, value, VALUE);
      return [name, String(value)];
    }),
  );
}
