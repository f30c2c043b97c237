import { type Guide, guidedFields } from '../data/guide.js';
import { Misfit } from '../data/misfit.js';
import { formatScalar, parseScalar } from '../data/scalar-text.js';
import { type Field, foldName, isScalar, type ScalarType } from '../data/types.js';
import { parsePartitionPath } from '../writers/partition-path.js';
import type { Partitioning } from '../writers/partitioning.js';

const CANDIDATES: readonly ScalarType[] = [{ kind: 'bigint' }, { kind: 'boolean' }, { kind: 'date' }];

/**
 * The columns that the `name=value` directories of these relative paths stand for. A column is text
 * unless every value is spelled just as another type would spell it, so `01` stays `01`.
 */
export function hiveColumns(paths: readonly string[], guide?: Guide): (Field & { type: ScalarType })[] {
  const columns = new Map<string, { name: string; texts: Set<string> }>();
  for (const { name, value } of paths.flatMap(parsePartitionPath)) {
    const column = columns.get(foldName(name)) ?? { name, texts: new Set() };
    if (value !== null) column.texts.add(value);
    columns.set(foldName(name), column);
  }
  return [...columns.values()].map(({ name, texts }) => {
    const [known] = guide?.byPosition ? [] : guidedFields(guide, [name]);
    if (known && isScalar(known.type)) return { ...known, type: known.type };
    const fits = (type: ScalarType): boolean =>
      [...texts].every((text) => {
        const value = parseScalar(type, text);
        return value !== undefined && formatScalar(type, value) === text;
      });
    return { name, type: (texts.size > 0 && CANDIDATES.find(fits)) || { kind: 'string' }, nullable: true };
  });
}

/** The exact text of each column's value in a path, or null where the path gives none. */
export function hiveValues(
  path: string,
  columns: readonly { name: string; type: ScalarType }[],
): (string | null)[] {
  const given = new Map(parsePartitionPath(path).map(({ name, value }) => [foldName(name), value]));
  return columns.map(({ name, type }) => {
    const text = given.get(foldName(name)) ?? null;
    const value = text === null ? null : parseScalar(type, text);
    if (value !== undefined) return value === null ? null : formatScalar(type, value);
    throw new Misfit(text, type).at({ file: path, column: name });
  });
}

/** The values that the log would keep for a file at this path, if the path has just the table's levels. */
export function partitionValuesOf(path: string, { levels }: Partitioning): (string | null)[] | undefined {
  const keys = (parts: readonly { name: string }[]): string =>
    parts.map(({ name }) => foldName(name)).join('/');
  if (keys(parsePartitionPath(path)) !== keys(levels)) return undefined;
  return hiveValues(
    path,
    levels.map(({ kind, name, type }) => ({ name, type: kind === 'identity' ? type : { kind: 'string' } })),
  );
}
