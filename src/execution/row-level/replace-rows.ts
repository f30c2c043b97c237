import {
  BYTES_PER_VALUE,
  type Column,
  type DictionaryColumn,
  type FixedColumn,
  fixedColumn,
  type Validity,
  wordsOf,
} from '../../data/batches/batch.js';
import { compactDictionary } from '../../data/batches/compact-dictionaries.js';
import { concatColumns, joinStrings } from '../../data/batches/concat.js';
import { takeColumn } from '../../data/batches/select-rows.js';

/** A column of `numRows` like this one, but with `values` in the given rows, which are in order. */
export function replaceRows(column: Column, numRows: number, rows: Int32Array, values: Column): Column {
  if (rows.length === numRows) return values;
  if ('values' in column && 'values' in values) return replaceFixed(column, numRows, rows, values);
  // A dictionary that is shared by many batches is not worth copying for each.
  if (column.layout === 'dictionary' && column.dictionary.offsets.length <= numRows)
    if (values.layout === 'dictionary') return replaceCodes(column, rows, compactDictionary(values));
  // The new values go after the old ones, and this picks each row's from the two.
  const picks = new Int32Array(numRows);
  for (let row = 0; row < numRows; row++) picks[row] = row;
  for (let index = 0; index < rows.length; index++) picks[rows[index]] = numRows + index;
  return takeColumn(concatColumns([column, values], [numRows, rows.length]), picks);
}

function replaceFixed(column: FixedColumn, numRows: number, rows: Int32Array, values: FixedColumn): Column {
  const validity = replaceValidity(column.validity, numRows, rows, values.validity);
  if (column.layout === 'boolean' && values.layout === 'boolean')
    return { ...column, validity, values: scatter(new Uint8Array(column.values), rows, values.values, 1) };
  const width = BYTES_PER_VALUE[column.layout] / 4;
  const words = scatter(wordsOf(column.values).slice(), rows, wordsOf(values.values), width);
  return fixedColumn(column.layout, words.buffer, validity);
}

/** The new values' dictionary goes after the old one, as a dictionary may repeat an item. */
function replaceCodes(column: DictionaryColumn, rows: Int32Array, values: DictionaryColumn): Column {
  const firstNew = column.dictionary.offsets.length - 1;
  const newCodes = values.codes.map((code) => firstNew + code);
  const codes = scatter(column.codes.slice(), rows, newCodes, 1);
  return {
    layout: 'dictionary',
    validity: replaceValidity(column.validity, codes.length, rows, values.validity),
    codes,
    dictionary: joinStrings([column.dictionary, values.dictionary]),
  };
}

function replaceValidity(old: Validity, numRows: number, rows: Int32Array, values: Validity): Validity {
  if (old === null && values === null) return null;
  const copy = old ? new Uint8Array(old) : new Uint8Array(numRows).fill(1);
  return scatter(copy, rows, values ?? new Uint8Array(rows.length).fill(1), 1);
}

/** Writes `values` into the given rows of `into`. A row has `width` elements. */
function scatter<T extends Int32Array | Uint8Array>(into: T, rows: Int32Array, values: T, width: number): T {
  for (let index = 0; index < rows.length; index++)
    for (let part = 0; part < width; part++) into[width * rows[index] + part] = values[width * index + part];
  return into;
}

/** Writes one value into each of the given rows. */
export function fillRows(into: Int32Array | Uint8Array, rows: Int32Array, value: number): void {
  for (let index = 0; index < rows.length; index++) into[rows[index]] = value;
}
