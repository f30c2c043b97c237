import { CHECKED_LATER, checkArgument, NAMES, TEXT } from '../../data/check-arguments.js';
import type { Condition } from '../../data/condition/condition.js';
import { formatCondition } from '../../data/condition/format-condition.js';
import { toCondition } from '../../data/condition/to-condition.js';
import { foldName, quoteName } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';

/** How a feed of changes is applied to a table. */
export interface UpsertOptions {
  /** The columns of the key. No row may have a null in them. */
  readonly on: string | readonly string[];
  /** The column that says which of a key's rows is newest, such as a time or a version. Without it, a key may come only once. */
  readonly latestBy?: string;
  /** A key whose newest row meets this is deleted. The columns that only this names are not stored. */
  readonly deleteWhere?: Condition | string;
}

/** An upsert, checked in itself. */
export interface UpsertMode {
  readonly kind: 'upsert';
  readonly on: readonly string[];
  readonly latestBy?: string;
  readonly deleteWhere?: Condition;
}

export const UPSERT_OPTIONS = { on: CHECKED_LATER, latestBy: TEXT, deleteWhere: CHECKED_LATER };

/** Refuses an upsert that makes no sense for any table. */
export function upsertMode({ on: key, latestBy, deleteWhere }: UpsertOptions): UpsertMode {
  const on = keyArgument('upsert', key);
  if (latestBy !== undefined && on.some((name) => foldName(name) === foldName(latestBy))) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `${quoteName(latestBy)} is part of the key, so it cannot say which of a key's rows is newest. Take it out of on (--on).`,
    );
  }
  return {
    kind: 'upsert',
    on,
    latestBy,
    deleteWhere: deleteWhere === undefined ? undefined : toCondition(deleteWhere),
  };
}

/** The option `on` of a merge or an upsert, as a list. */
export function keyArgument(call: string, given: string | readonly string[]): string[] {
  const on = [given].flat();
  checkArgument(`The option on of ${call}`, given, {
    what: "the names of the key's columns, such as ['id']",
    accepts: () => on.length > 0 && NAMES.accepts(on),
  });
  return on;
}

/** For the fingerprint of an upsert. */
export function describeUpsert({ on, latestBy, deleteWhere }: UpsertMode): string {
  return [
    `upsert on ${on.map(quoteName).join(', ')}`,
    latestBy && `latest by ${quoteName(latestBy)}`,
    deleteWhere && `delete where ${formatCondition(deleteWhere)}`,
  ]
    .filter(Boolean)
    .join('; ');
}
