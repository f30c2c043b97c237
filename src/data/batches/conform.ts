import { type ErrorPlace, LakesinkError } from '../../errors.js';
import { type Field, foldName, formatType, quoteName, type Schema, sameType } from '../schema/types.js';
import { suggest } from '../suggest.js';
import { cellReader } from '../values/cell.js';
import { Misfit } from '../values/misfit.js';
import type { Column, ColumnBatch } from './batch.js';
import { builderFor } from './builders/batch-builder.js';
import { type Cast, castBetween } from './cast.js';
import { constantColumn } from './select-rows.js';

/** Gives a batch another schema. `place.row` is the number of the batch's first row, for errors. */
export type Conform = (batch: ColumnBatch, place?: ErrorPlace) => ColumnBatch;

type MakeColumn = (batch: ColumnBatch, place: ErrorPlace) => Column;

export interface ConformOptions {
  /** Match columns by their order, and not by their names. */
  readonly byPosition?: boolean;
  /** How the list of differences begins. */
  readonly heading?: string;
  /** What to do about a column that has no place to go. */
  readonly extraAdvice?: string;
}

/**
 * Plans how batches of one schema take on another: columns are matched by name, letter case aside,
 * and cast without loss, and a missing nullable one is null. Throws `SCHEMA_MISMATCH`, listing every
 * difference, if that cannot be done.
 */
export function conformer(from: Schema, to: Schema, options: ConformOptions = {}): Conform {
  const positions = new Map(from.fields.map((field, index) => [foldName(field.name), index]));
  const sources = to.fields.map((field, index) => {
    if (options.byPosition) return index < from.fields.length ? index : undefined;
    return positions.get(foldName(field.name));
  });

  const differences: string[] = [];
  const makers = to.fields.flatMap((field, index): MakeColumn[] => {
    const source = sources[index];
    const name = quoteName(field.name);
    if (source === undefined) {
      if (options.byPosition)
        differences.push(`${name} is missing, and by position every column must be given.`);
      else if (!field.nullable) differences.push(`${name} is missing, and is declared not null.`);
      return [(batch) => constantColumn(field.type, null, batch.numRows)];
    }
    const given = from.fields[source];
    const cast = castBetween(given.type, field.type, field.nullable);
    if (cast) return [columnCast(source, given, field, cast)];
    differences.push(`${name} is ${formatType(given.type)}, which cannot become ${formatType(field.type)}.`);
    return [];
  });

  const used = new Set(sources);
  const unfilled = to.fields.filter((_, index) => sources[index] === undefined).map((field) => field.name);
  for (const { name } of from.fields.filter((_, index) => !used.has(index))) {
    const hint = suggest(name, unfilled);
    const advice = hint.endsWith('?') ? hint : (options.extraAdvice ?? '');
    differences.push(`${quoteName(name)} is an extra column. ${advice}`.trimEnd());
  }
  if (differences.length > 0) {
    const heading = options.heading ?? 'The columns do not match';
    throw new LakesinkError('SCHEMA_MISMATCH', [`${heading}:`, ...differences].join('\n  '));
  }
  return (batch, place = {}) => ({
    schema: to,
    numRows: batch.numRows,
    columns: makers.map((make) => make(batch, place)),
  });
}

function columnCast(source: number, from: Field, to: Field, cast: Cast): MakeColumn {
  const same = sameType(from.type, to.type);
  return (batch, place) => {
    const column = batch.columns[source];
    if (same && (to.nullable || !column.validity?.includes(0))) return column;
    const read = cellReader(from.type, column);
    const builder = builderFor(to.type);
    builder.reserve(batch.numRows);
    try {
      for (let row = 0; row < batch.numRows; row++) builder.append(cast(read(row)));
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      throw error.at({
        ...place,
        row: place.row === undefined ? undefined : place.row + builder.length,
        column: to.name,
      });
    }
    return builder.finish();
  };
}
