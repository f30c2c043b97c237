import { expectedFields, type Guide } from '../data/schema/expected-schema.js';
import { valueAdvice } from '../data/schema/type-advice.js';
import { type Field, foldName, isScalar, quoteName, type ScalarType } from '../data/schema/types.js';
import { typeToRead } from '../data/schema/wider-type.js';
import { CORRECT_IT, Misfit } from '../data/values/misfit.js';
import { formatScalar, parseScalar } from '../data/values/scalar-text.js';
import { EMPTY, joinShapes, textShape } from '../data/values/value-shape.js';
import { NULL_DIRECTORY, parsePartitionPath } from './partition-path.js';
import type { Partitioning } from './partitioning.js';

const CANDIDATES: readonly ScalarType[] = [{ kind: 'bigint' }, { kind: 'boolean' }, { kind: 'date' }];

/** Older releases of DuckDB wrote null so. Its later ones, Spark and pyarrow write the text `NULL` so. */
const OLD_NULL = 'NULL';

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
    const [known] = guide?.byPosition ? [] : expectedFields(guide, [name]);
    if (known && isScalar(known.type)) {
      const shape = [...texts]
        .filter((text) => text !== OLD_NULL)
        .map(textShape)
        .reduce(joinShapes, EMPTY);
      return { ...known, type: guide?.growth === 'types' ? typeToRead(known.type, shape) : known.type };
    }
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
  guide?: Guide,
): (string | null)[] {
  const given = new Map(parsePartitionPath(path).map(({ name, value }) => [foldName(name), value]));
  return columns.map(({ name, type }) => {
    const text = given.get(foldName(name)) ?? null;
    const isNull = text === null || (text === OLD_NULL && type.kind !== 'string');
    const value = isNull ? null : parseScalar(type, text);
    if (value !== undefined) return value === null ? null : formatScalar(type, value);
    const advice = `${CORRECT_IT} ${valueAdvice(guide, quoteName(name), textShape(text ?? ''))}`;
    throw new Misfit(text, type).at({ file: path, column: name }, 'INVALID_VALUE', advice);
  });
}

/** Tells of each text column in which a directory may mean null, unless another one spells null in the usual way. */
export function nullWarnings(
  paths: readonly string[],
  columns: readonly Pick<Field, 'name' | 'type'>[],
): string[] {
  const directories = [...new Set(paths.flatMap((path) => path.split('/').slice(0, -1)))];
  const find = (column: string, spelling: string): string | undefined =>
    directories.find(
      (directory) =>
        directory.endsWith(`=${spelling}`) &&
        parsePartitionPath(`${directory}/`).some(
          ({ name, value }) => foldName(name) === foldName(column) && (value ?? spelling) === spelling,
        ),
    );
  return columns.flatMap(({ name, type }) => {
    const doubtful = type.kind === 'string' && !find(name, NULL_DIRECTORY) && find(name, OLD_NULL);
    if (!doubtful) return [];
    return (
      `The directory ${doubtful} was read as the text NULL in column ${quoteName(name)}. Older releases of DuckDB wrote null so. ` +
      `If null is meant, the directory should be named ${doubtful.slice(0, -OLD_NULL.length)}${NULL_DIRECTORY}.`
    );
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
