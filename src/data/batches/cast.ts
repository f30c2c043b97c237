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
import { type Cell, partsOf, type Scalar } from '../values/cell.js';
import { Misfit, within } from '../values/misfit.js';
import { formatScalar, parseScalar } from '../values/scalar-text.js';

/** Converts a cell to another type, or throws a Misfit if that would change its value. */
export type Cast = (cell: Cell) => Cell;

const NUMBERS = new Set(['tinyint', 'smallint', 'int', 'bigint', 'float', 'double', 'decimal']);
const TIMES = new Set(['date', 'timestamp', 'timestamp_ntz']);

/**
 * The cast between two types, if there is one. Numbers become other numbers and times other times
 * (in UTC), each value checked. Nothing becomes text, and text becomes nothing else.
 */
export function castBetween(from: DataType, to: DataType, nullable = true): Cast | undefined {
  const cast = sameType(from, to) ? (cell: Cell): Cell => cell : presentCast(from, to);
  return cast && ((cell) => (cell === null ? toCell(to, null, nullable) : cast(cell)));
}

function presentCast(from: DataType, to: DataType): Cast | undefined {
  if (isScalar(from) && isScalar(to)) {
    const related = [NUMBERS, TIMES].some((family) => family.has(from.kind) && family.has(to.kind));
    return related ? (cell) => (typeof cell === 'object' ? cell : castScalar(from, to, cell)) : undefined;
  }
  if (from.kind === 'struct' && to.kind === 'struct') return structCast(from.fields, to.fields);
  if ((from.kind === 'array' && to.kind === 'array') || (from.kind === 'map' && to.kind === 'map')) {
    const cast = castBetween(itemType(from), itemType(to));
    return cast && ((cell) => partsOf(cell).map(cast));
  }
  return undefined;
}

function castScalar(from: ScalarType, to: ScalarType, value: Scalar): Cell {
  if (from.kind !== 'decimal' && NUMBERS.has(from.kind)) return toCell(to, value);
  const text = formatScalar(from, value);
  const cast = parseScalar(to, from.kind === 'timestamp' ? text.slice(0, -1) : text);
  if (cast === undefined) throw new Misfit(text, to);
  return cast;
}

function structCast(from: readonly Field[], to: readonly Field[]): Cast | undefined {
  if (from.some((field) => indexOfField(to, field.name) < 0)) return undefined;
  const casts: ((parts: readonly Cell[]) => Cell)[] = [];
  for (const { name, type, nullable } of to) {
    const source = indexOfField(from, name);
    const cast =
      source < 0 ? (nullable ? () => null : undefined) : castBetween(from[source].type, type, nullable);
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
