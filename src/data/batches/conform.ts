import { type ErrorPlace, LakesinkError } from '../../errors.js';
import type { Guide } from '../schema/expected-schema.js';
import { joinSchemas } from '../schema/next-schema.js';
import { placesOf } from '../schema/places.js';
import { extraAdvice, nullAdvice, typeAdvice, valueAdvice } from '../schema/type-advice.js';
import { type Field, foldName, formatType, quoteName, type Schema, sameType } from '../schema/types.js';
import { suggest } from '../suggest.js';
import { cellReader } from '../values/cell.js';
import { CORRECT_IT, Misfit } from '../values/misfit.js';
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
  /** Types that do not mix are no fault until a value comes that is neither null nor an empty collection. */
  readonly byValue?: boolean;
  /** How the list of differences begins. */
  readonly heading?: string;
  /** What to do about a column that has no place to go. */
  readonly extraAdvice?: string;
  /** The table whose types these are. A refusal then says how to change them. */
  readonly guide?: Guide;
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
        differences.push(
          `${name} is missing, and by position every column must be given. Give it, or leave out byPosition (--by-position).`,
        );
      else if (!field.nullable)
        differences.push(`${name} is missing, and is declared not null. ${nullAdvice(options.guide, name)}`);
      return [(batch) => constantColumn(field.type, null, batch.numRows)];
    }
    const given = from.fields[source];
    const cast = castBetween(given.type, field.type, field.nullable, options.byValue);
    if (cast) return [columnCast(source, given, field, cast, options.guide)];
    const advice = mismatchAdvice(given, field, options.guide);
    differences.push(
      `${name} is ${formatType(given.type)}, which cannot become ${formatType(field.type)}. ${advice}`,
    );
    return [];
  });

  const used = new Set(sources);
  const unfilled = to.fields.filter((_, index) => sources[index] === undefined).map((field) => field.name);
  for (const { name } of from.fields.filter((_, index) => !used.has(index))) {
    const hint = suggest(name, unfilled);
    const way = options.extraAdvice ?? extraAdvice(undefined);
    const advice = hint.endsWith('?') ? `${hint} ${way}` : way;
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

/** How to get past the first place at which a column's two types have no cast between them. */
function mismatchAdvice(given: Field, field: Field, guide: Guide | undefined): string {
  let advice: string | undefined;
  const source = { fields: [{ ...given, name: field.name }] };
  const joined = joinSchemas({ fields: [field] }, source, (had, type, path) => {
    if (!castBetween(type, had)) advice ??= typeAdvice(guide, path, type);
    return had;
  });
  if (advice !== undefined) return advice;
  if (!sameType(joined.fields[0].type, field.type)) return `It has a new field. ${extraAdvice(guide)}`;
  const present = new Set(placesOf(source).map(({ path }) => foldName(path)));
  const missing = placesOf(joined).find(
    ({ path, holder }) => !holder.field.nullable && !present.has(foldName(path)),
  );
  return nullAdvice(guide, missing?.path ?? '');
}

function columnCast(
  source: number,
  from: Field,
  to: Field,
  cast: Cast,
  guide: Guide | undefined,
): MakeColumn {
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
      const row = place.row === undefined ? undefined : place.row + builder.length;
      throw error.at({ ...place, row, column: to.name }, 'INVALID_VALUE', castAdvice(error, from, to, guide));
    }
    return builder.finish();
  };
}

function castAdvice({ value, typePath }: Misfit, from: Field, to: Field, guide: Guide | undefined): string {
  const path = quoteName(to.name) + typePath;
  if (value === null) return `${CORRECT_IT} ${nullAdvice(guide, path)}`;
  // No wider type has both NaN and the digits that made this one stay.
  if (guide?.growth === 'types' && typeof value === 'number' && !Number.isFinite(value))
    return `${CORRECT_IT} ${valueAdvice(guide, path, { kind: 'nested' })}`;
  const given = placesOf({ fields: [{ ...from, name: to.name }] }).find(
    (place) => foldName(place.path) === foldName(path),
  );
  return `${CORRECT_IT} ${typeAdvice(guide, path, given?.type ?? from.type)}`;
}
