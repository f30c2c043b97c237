import { showValue } from '../data/misfit.js';
import { parseSchema } from '../data/parse-schema.js';
import { formatSchema, type Schema } from '../data/types.js';
import { LakesinkError } from '../errors.js';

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
