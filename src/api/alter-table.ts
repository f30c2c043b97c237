import {
  CHECKED_LATER,
  checkArgument,
  checkOptions,
  type Expected,
  NAMES,
  OBJECT,
  TEXT,
} from '../data/check-arguments.js';
import { isRecord } from '../data/rows/to-cell.js';
import type { Transform } from '../data/schema/transform.js';
import type { Schema } from '../data/schema/types.js';
import { LakesinkError } from '../errors.js';
import { withRetries } from '../operations/retries.js';
import type { RunOptions } from '../operations/run-options.js';
import { type AlterResult, alter } from '../operations/upkeep/alter.js';
import { parseTypedPaths, parseTypeOf, type TypedPath } from '../table/schema-change/paths.js';
import type { TableLocation } from '../table-formats/table-location.js';
import { RUN_OPTIONS, withRunOptions } from './run-arguments.js';
import { schemaArgument, transformArgument } from './schema-arguments.js';

/** Columns with their types: `'a int, b.c string'`, a list of such texts, `{ a: 'int' }`, or a schema. */
export type TypedColumns = string | readonly string[] | Readonly<Record<string, string>> | Schema;

/** What to change, and how it is run. A nested field is named by its path, such as `address.zip`. */
export interface AlterOptions extends RunOptions {
  /** New columns or fields. They go last, and are null in the rows that are there. */
  readonly add?: TypedColumns;
  /** The new name of each column, by its old one. */
  readonly rename?: Readonly<Record<string, string>>;
  readonly drop?: string | readonly string[];
  /** New types. Each value is converted, and one that cannot be kept fails the whole change. */
  readonly retype?: TypedColumns;
  /** All of the new partitioning, by the columns' new names. An empty list leaves the table with none. */
  readonly partitioning?: string | Transform | readonly (string | Transform)[];
}

const SOME_NAMES: Expected = {
  what: 'a name or a list of names',
  accepts: (value) => NAMES.accepts([value].flat()),
};
const TYPED_COLUMNS: Expected = {
  what: `columns with their types, such as 'price double' or { price: 'double' }`,
  accepts: (value) => SOME_NAMES.accepts(value) || isRecord(value),
};
const CHANGES = {
  add: TYPED_COLUMNS,
  rename: OBJECT,
  drop: SOME_NAMES,
  retype: TYPED_COLUMNS,
  partitioning: CHECKED_LATER,
};

export function alterTable(
  location: TableLocation,
  how: AlterOptions,
  run: RunOptions,
): Promise<AlterResult> {
  checkOptions('alter', how, { ...RUN_OPTIONS, ...CHANGES });
  const { add, rename, drop, retype, partitioning, ...options } = withRunOptions('alter', how, run);
  if ([add, rename, drop, retype, partitioning].every((change) => change === undefined)) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'Say what to alter, with add, rename, drop, retype or partitioning (--partition-by).',
    );
  }
  const renames = Object.entries(rename ?? {});
  for (const [from, to] of renames) checkArgument(`The new name of ${from}`, to, TEXT);
  const alteration = {
    add: typedPaths(add),
    rename: renames,
    drop: [drop ?? []].flat(),
    retype: typedPaths(retype),
    partitioning:
      partitioning === undefined
        ? undefined
        : [partitioning]
            .flat()
            .map((given) => (typeof given === 'string' ? given : transformArgument(given))),
  };
  return withRetries(options, async () => alter(await location.log(), alteration, options));
}

function typedPaths(given: TypedColumns = []): TypedPath[] {
  if (typeof given === 'string' || Array.isArray(given)) return [given].flat().flatMap(parseTypedPaths);
  if (isSchema(given)) {
    return (schemaArgument(given)?.fields ?? []).map(({ name, ...typed }) => ({ path: [name], ...typed }));
  }
  return Object.entries(given).map(([path, type]) => {
    checkArgument(`The type of ${path}`, type, TEXT);
    return parseTypeOf(path, type);
  });
}

function isSchema(given: object): given is Schema {
  return 'fields' in given && Array.isArray(given.fields);
}
