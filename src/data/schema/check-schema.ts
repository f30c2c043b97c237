import { LakesinkError } from '../../errors.js';
import { MAX_COLUMNS, MAX_DECIMAL_PRECISION, MAX_DEPTH } from './limits.js';
import { type DataType, type Field, foldName, formatType, quoteName, type Schema } from './types.js';

/** Refuses a schema that no table can have. */
export function checkSchema(schema: Schema): void {
  let count = 0;

  function checkFields(fields: readonly Field[], parent: string | undefined, depth: number): void {
    const owner = parent === undefined ? 'The schema' : `Column ${parent}`;
    if (fields.length === 0) throw invalid(`${owner} has no ${parent ? 'fields' : 'columns'}.`);
    count += fields.length;
    if (count > MAX_COLUMNS) {
      throw new LakesinkError('LIMIT_EXCEEDED', `The schema is over the limit of ${MAX_COLUMNS} columns.`);
    }
    const seen = new Map<string, string>();
    for (const { name, type } of fields) {
      if (!name.isWellFormed()) throw invalid(`The name ${JSON.stringify(name)} is not valid Unicode.`);
      if (name === '') throw invalid(`${owner} has an empty name in it. Give every column a name.`);
      const twin = seen.get(foldName(name));
      if (twin !== undefined) {
        throw invalid(
          `${owner} has both ${quoteName(twin)} and ${quoteName(name)}. ` +
            'Names must differ in more than letter case.',
        );
      }
      seen.set(foldName(name), name);
      checkType(type, parent === undefined ? quoteName(name) : `${parent}.${quoteName(name)}`, depth);
    }
  }

  function checkType(type: DataType, path: string, depth: number): void {
    if (depth > MAX_DEPTH) throw tooDeep(path.split('.')[0]);
    if (type.kind === 'struct') checkFields(type.fields, path, depth + 1);
    if (type.kind === 'array') checkType(type.element, path, depth + 1);
    if (type.kind === 'map') for (const part of [type.key, type.value]) checkType(part, path, depth + 1);
    if (type.kind === 'decimal' && !isDecimalShape(type.precision, type.scale)) {
      throw invalid(
        `Column ${path} is ${formatType(type)}. A decimal has 1 to ${MAX_DECIMAL_PRECISION} digits, ` +
          'and its scale is from 0 to that number.',
      );
    }
  }

  checkFields(schema.fields, undefined, 0);
}

/** The error for a column that nests past the limit. */
export function tooDeep(column: string): LakesinkError {
  return new LakesinkError(
    'LIMIT_EXCEEDED',
    `Column ${column} nests deeper than the limit of ${MAX_DEPTH} levels.`,
    {
      place: { column },
    },
  );
}

function isDecimalShape(precision: number, scale: number): boolean {
  const whole = Number.isInteger(precision) && Number.isInteger(scale);
  return whole && precision >= 1 && precision <= MAX_DECIMAL_PRECISION && scale >= 0 && scale <= precision;
}

function invalid(message: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', message);
}
