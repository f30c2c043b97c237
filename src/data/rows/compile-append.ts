import type { BatchBuilder } from '../batches/builders/batch-builder.js';
import type { ColumnBuilder } from '../batches/builders/column-builder.js';
import { ListBuilder, StructBuilder } from '../batches/builders/nested-builders.js';
import type { DataType, Field } from '../schema/types.js';
import { INTEGER_BITS } from '../values/scalar-text.js';
import { isRecord, type OnParsed, strayKey, toCell, valueIn } from './to-cell.js';

/** V8 inlines only so much into one function, so a wide row is appended by several. */
const FIELDS_PER_FUNCTION = 8;

/**
 * Writes one function that checks a row and appends it to the builder's columns. It gives false for
 * a row that is no record or has a stray key. The usual JavaScript value for each type is handled in
 * line, and any other goes through `toCell`, which throws a Misfit if it must.
 *
 * A generated function has a call site for each column, so V8 learns the one row shape and the one
 * builder that each site meets. The only text of the user's in it is names, as JSON string literals.
 */
export function compileAppend(
  builder: BatchBuilder,
  watch?: (column: string) => OnParsed,
): (row: unknown) => boolean {
  const constants: unknown[] = [];
  const refer = (value: unknown): string => `c${constants.push(value) - 1}`;
  const declarations: string[] = [];
  const declare = (code: string): string =>
    `d${declarations.push(`const d${declarations.length} = ${code};`) - 1}`;

  /** A record's keys are nearly always the first of the names, in order. Comparing them with string literals is fast. */
  function fitsFields(record: string, fields: readonly Field[]): string {
    const names = declare(JSON.stringify(fields.map(({ name }) => name)));
    const fits = declare(`(record) => {
      if (!isRecord(record)) return false;
      let position = 0;
      for (const key in record) if (key !== ${names}[position++]) return strayKey(record, ${refer(fields)}) === undefined;
      return true;
    }`);
    return `${fits}(${record})`;
  }

  function appendFields(
    record: string,
    fields: readonly Field[],
    columns: readonly ColumnBuilder[],
    inherited?: string,
  ): string {
    const steps = fields.map(({ name, type, nullable }, index) => {
      const key = JSON.stringify(name);
      const read = name in Object.prototype ? `valueIn(record, ${key})` : `record[${key}]`;
      const onParsed = inherited ?? refer(watch?.(name));
      return `{ const value = ${read}; ${appendValue('value', type, nullable, columns[index], onParsed)} }`;
    });
    const calls: string[] = [];
    while (steps.length > 0)
      calls.push(
        `${declare(`(record) => { ${steps.splice(0, FIELDS_PER_FUNCTION).join('\n')} }`)}(${record});`,
      );
    return calls.join(' ');
  }

  function appendValue(
    value: string,
    type: DataType,
    nullable: boolean,
    column: ColumnBuilder,
    onParsed: string,
  ): string {
    const to = refer(column);
    const cases = scalarCases(value, type, to);
    if (type.kind === 'array' && column instanceof ListBuilder) {
      const item = appendValue(`${value}_`, type.element, true, column.items, onParsed);
      cases.push(
        `if (Array.isArray(${value})) { for (const ${value}_ of ${value}) { ${item} } ${to}.endRow(); }`,
      );
    }
    if (type.kind === 'struct' && column instanceof StructBuilder) {
      cases.push(
        `if (${fitsFields(value, type.fields)}) { ${appendFields(value, type.fields, column.children, onParsed)} ${to}.endRow(); }`,
      );
    }
    if (nullable) cases.push(`if (${value} == null) ${to}.appendNull();`);
    return [...cases, `${to}.append(toCell(${refer(type)}, ${value}, ${nullable}, ${onParsed}));`].join(
      ' else ',
    );
  }

  const { fields } = builder.schema;
  const body = `if (!(${fitsFields('row', fields)})) return false;\n${appendFields('row', fields, builder.columns)}`;
  const scope = { isRecord, strayKey, toCell, valueIn, constants };
  const bindings = constants.map((_, index) => `const c${index} = constants[${index}];`).join('\n');
  const source = `'use strict'; ${bindings}\n${declarations.join('\n')}\nreturn function appendRow(row) { ${body}\nreturn true; };`;
  return new Function(...Object.keys(scope), source)(...Object.values(scope));
}

function scalarCases(value: string, type: DataType, to: string): string[] {
  switch (type.kind) {
    case 'boolean':
      return [`if (typeof ${value} === 'boolean') ${to}.appendBoolean(${value});`];
    case 'tinyint':
    case 'smallint':
    case 'int': {
      const spare = 32 - INTEGER_BITS[type.kind];
      return [
        `if (typeof ${value} === 'number' && ${value} << ${spare} >> ${spare} === ${value}) ${to}.appendNumber(${value});`,
      ];
    }
    case 'bigint':
      return [
        `if (Number.isSafeInteger(${value})) ${to}.appendNumber(${value});`,
        `if (typeof ${value} === 'bigint' && BigInt.asIntN(64, ${value}) === ${value}) ${to}.appendBigInt(${value});`,
      ];
    case 'double':
      return [`if (typeof ${value} === 'number') ${to}.appendNumber(${value});`];
    case 'string':
      return [`if (typeof ${value} === 'string' && ${to}.appendString(${value}));`];
    case 'timestamp':
    case 'timestamp_ntz': {
      // Within 9e12 ms of 1970, the microseconds are a safe integer.
      const plainDate = `${value} instanceof Date && ${value}.constructor === Date`;
      return [
        `if (${plainDate} && Math.abs(${value}.getTime()) < 9e12) ${to}.appendNumber(${value}.getTime() * 1000);`,
      ];
    }
    default:
      return [];
  }
}
