import { toCell } from '../rows/to-cell.js';
import {
  type DataType,
  type Field,
  indexOfField,
  isScalar,
  itemType,
  quoteName,
  type ScalarType,
  sameType,
} from '../schema/types.js';
import { type Cell, partsOf, type Scalar, scalarOf } from '../values/cell.js';
import { Misfit, within } from '../values/misfit.js';
import { formatScalar, parseScalar } from '../values/scalar-text.js';

/** Converts a cell to another type, or throws a Misfit if that would change its value. */
export type Cast = (cell: Cell) => Cell;

const NUMBERS = new Set(['tinyint', 'smallint', 'int', 'bigint', 'float', 'double', 'decimal']);
const TIMES = new Set(['date', 'timestamp', 'timestamp_ntz']);

/**
 * The cast between two types, if there is one. Numbers become other numbers and times other times
 * (in UTC), each value checked. Nothing becomes text, and text becomes nothing else. With `byValue` there is
 * always a cast, which between other types takes only nulls and empty collections.
 */
export function castBetween(
  from: DataType,
  to: DataType,
  nullable = true,
  byValue = false,
): Cast | undefined {
  const present = sameType(from, to) ? (cell: Cell): Cell => cell : presentCast(from, to, byValue);
  const cast = present ?? (byValue ? emptyCast(from, to) : undefined);
  return cast && ((cell) => (cell === null ? toCell(to, null, nullable) : cast(cell)));
}

/** An empty collection says no more than a null does. It becomes the emptiest value that the other type has. */
export function emptyCast(from: DataType, to: DataType): Cast {
  return (cell) => {
    if (isScalar(from)) throw new Misfit(formatScalar(from, scalarOf(cell)), to);
    if (from.kind === 'struct' || partsOf(cell).length > 0) throw new Misfit(cell, to);
    if (isScalar(to)) return null;
    return to.kind === 'struct' ? toCell(to, {}) : [];
  };
}

function presentCast(from: DataType, to: DataType, byValue: boolean): Cast | undefined {
  if (isScalar(from) && isScalar(to)) {
    const related = [NUMBERS, TIMES].some((family) => family.has(from.kind) && family.has(to.kind));
    return related ? (cell) => (typeof cell === 'object' ? cell : castScalar(from, to, cell)) : undefined;
  }
  if (from.kind === 'struct' && to.kind === 'struct') return structCast(from.fields, to.fields, byValue);
  if ((from.kind === 'array' && to.kind === 'array') || (from.kind === 'map' && to.kind === 'map')) {
    const cast = castBetween(itemType(from), itemType(to), true, byValue);
    return cast && listCast(cast, to.kind);
  }
  return undefined;
}

function listCast(cast: Cast, kind: 'array' | 'map'): Cast {
  return (cell) => {
    try {
      return partsOf(cell).map(cast);
    } catch (error) {
      // A map's items are structs here, whose two fields have other names in a path.
      if (kind === 'array' || !(error instanceof Misfit)) throw within(error, '', '[]');
      error.typePath = error.typePath.replace(/^\.value/, '[]').replace(/^\.key/, '{}');
      throw error;
    }
  };
}

function castScalar(from: ScalarType, to: ScalarType, value: Scalar): Cell {
  if (from.kind !== 'decimal' && NUMBERS.has(from.kind)) return toCell(to, value);
  const text = formatScalar(from, value);
  const cast = parseScalar(to, from.kind === 'timestamp' ? text.slice(0, -1) : text);
  if (cast === undefined) throw new Misfit(text, to);
  return cast;
}

function structCast(from: readonly Field[], to: readonly Field[], byValue: boolean): Cast | undefined {
  if (from.some((field) => indexOfField(to, field.name) < 0)) return undefined;
  const casts: ((parts: readonly Cell[]) => Cell)[] = [];
  for (const { name, type, nullable } of to) {
    const source = indexOfField(from, name);
    const cast =
      source < 0
        ? nullable
          ? () => null
          : undefined
        : castBetween(from[source].type, type, nullable, byValue);
    if (!cast) return undefined;
    casts.push((parts) => {
      try {
        return cast(parts[source]);
      } catch (error) {
        throw within(error, `.${quoteName(name)}`);
      }
    });
  }
  return (cell) => casts.map((cast) => cast(partsOf(cell)));
}
