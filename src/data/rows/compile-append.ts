import { builderFor } from '../batches/builders/batch-builder.js';
import type { ColumnBuilder } from '../batches/builders/column-builder.js';
import { ListBuilder, StructBuilder } from '../batches/builders/nested-builders.js';
import type { DataType, Field } from '../schema/types.js';
import type { Cell } from '../values/cell.js';
import { INTEGER_BITS } from '../values/scalar-text.js';
import { isRecord, type OnParsed, strayKey, toCell, valueIn } from './to-cell.js';

/** V8 inlines only so much into one function, so a wide row is appended by several. */
const FIELDS_PER_FUNCTION = 8;

/** What any value counts for in `Appender.work`. A string adds its length, and other values their bytes. */
const VALUE_WORK = 16;

/** Builders for some fields, with the code that checks rows and appends them there. */
export interface Appender {
  readonly columns: readonly ColumnBuilder[];
  /** For each column, who is told of the strings that are parsed. */
  readonly watchers: (OnParsed | undefined)[];
  /** How many rows were begun, the one that failed included. */
  count: number;
  /** Grows with the time that the rows took, and with their size. Whoever reads it sets it back. */
  work: number;
  /** Gives false for a row that is no record or has a stray key, and throws a Misfit for a bad value. */
  appendRow(row: unknown): boolean;
  /** Appends from `rows[from]` on, until `to`, or until `work` reaches `limit`. It fails as `appendRow` does. */
  appendRows(rows: readonly unknown[], from: number, to: number, limit: number): boolean;
}

/**
 * Writes the code of an appender. The usual JavaScript value for each type is handled in line, and any
 * other goes through `toCell`, which throws a Misfit if it must.
 *
 * Generated code has a call site for each column, so V8 learns the one row shape and the one
 * builder that each site meets. The only text of the user's in it is names, as JSON string literals.
 */
export function compileAppender(fields: readonly Field[]): Appender {
  const constants: unknown[] = [];
  const refer = (value: unknown): string => `c${constants.push(value) - 1}`;
  const declarations: string[] = [];
  const declare = (code: string): string =>
    `d${declarations.push(`const d${declarations.length} = ${code};`) - 1}`;

  /** A record's keys are nearly always the first of the names, in order. Comparing them with string literals is fast. */
  function fitsFields(record: string, fields: readonly Field[]): string {
    const names = declare(JSON.stringify(fields.map(({ name }) => name)));
    const fits = declare(`(record) => {
      if (!(${isPlainObject('record')} || isRecord(record))) return false;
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
      const onParsed = inherited ?? `watchers[${index}]`;
      return `{ const value = ${read}; ${appendValue('value', type, nullable, columns[index], onParsed)} }`;
    });
    const calls = [`appender.work += ${VALUE_WORK * fields.length};`];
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
        `if (Array.isArray(${value})) {
          appender.work += ${VALUE_WORK} * ${value}.length;
          for (let index = 0; index < ${value}.length; index++) { const ${value}_ = ${value}[index]; ${item} }
          ${to}.endRow();
        }`,
      );
    }
    if (type.kind === 'struct' && column instanceof StructBuilder) {
      cases.push(
        `if (${fitsFields(value, type.fields)}) { ${appendFields(value, type.fields, column.children, onParsed)} ${to}.endRow(); }`,
      );
    }
    if (nullable) cases.push(`if (${value} == null) ${to}.appendNull();`);
    const cell = `toCell(${refer(type)}, ${value}, ${nullable}, ${onParsed})`;
    return [...cases, `appender.work += appendCell(${to}, ${cell});`].join(' else ');
  }

  const columns = fields.map(({ type }) => builderFor(type));
  const [fits, append] = [fitsFields('row', fields), appendFields('row', fields, columns)];
  const scope = { appendCell, isRecord, strayKey, toCell, valueIn, constants, columns };
  const source = `'use strict';
    ${constants.map((_, index) => `const c${index} = constants[${index}];`).join('\n')}
    ${declarations.join('\n')}
    const watchers = [];
    const appendRow = (row) => {
      appender.count++;
      if (!${fits}) return false;
      ${append}
      return true;
    };
    const appendRows = (rows, from, to, limit) => {
      for (let index = from; index < to && appender.work < limit; index++) if (!appendRow(rows[index])) return false;
      return true;
    };
    const appender = { columns, watchers, count: 0, work: 0, appendRow, appendRows };
    return appender;`;
  return new Function(...Object.keys(scope), source)(...Object.values(scope));
}

/**
 * Reading `constructor` shows V8 the object's shape, and then it knows the prototype without a call. It loses
 * track of that across an optional chain.
 */
function madeBy(value: string, name: string): string {
  return `${value} !== null && ${value} !== undefined && ${value}.constructor === ${name}`;
}

function isPlainObject(value: string): string {
  return `${madeBy(value, 'Object')} && Object.getPrototypeOf(${value}) === Object.prototype`;
}

/** Gives the bytes that the cell took. */
function appendCell(column: ColumnBuilder, cell: Cell): number {
  const before = column.byteLength;
  column.append(cell);
  return Math.max(0, column.byteLength - before);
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
      return [
        `if (typeof ${value} === 'string' && ${to}.appendString(${value})) appender.work += ${value}.length;`,
      ];
    case 'timestamp':
    case 'timestamp_ntz': {
      // Within 9e12 ms of 1970, the microseconds are a safe integer.
      const plainDate = `${madeBy(value, 'Date')} && ${value} instanceof Date`;
      return [
        `if (${plainDate} && Math.abs(${value}.getTime()) < 9e12) ${to}.appendNumber(${value}.getTime() * 1000);`,
      ];
    }
    default:
      return [];
  }
}
