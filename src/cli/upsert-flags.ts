import type { Command } from 'commander';
import { LakesinkError } from '../errors.js';
import type { UpsertOptions } from '../index.js';
import { columnNames } from './flags.js';

/** The flags of `--mode upsert`, which `write` and `stream` share. */
export interface UpsertFlags {
  readonly on?: string[];
  readonly latestBy?: string;
  readonly deleteWhere?: string;
}

export function withUpsertFlags(command: Command): Command {
  return command
    .optionsGroup('With --mode upsert:')
    .option('--on <columns>', "the key, such as 'id' or 'origin,date'", columnNames)
    .option('--latest-by <column>', "of a key's rows, the one that is highest in this wins")
    .option(
      '--delete-where <condition>',
      `a winning row that meets this deletes its key, such as "op = 'd'"`,
    );
}

/** The upsert that the flags ask for, if that is the mode. */
export function upsertOf({
  mode,
  on,
  latestBy,
  deleteWhere,
}: UpsertFlags & { readonly mode: string }): UpsertOptions | undefined {
  if (mode === 'upsert') {
    if (on) return { on, latestBy, deleteWhere };
    throw new LakesinkError('INVALID_ARGUMENT', '--mode upsert needs the columns of the key, as in --on id.');
  }
  const given = Object.entries({ '--on': on, '--latest-by': latestBy, '--delete-where': deleteWhere });
  const [flag] = given.find(([, value]) => value !== undefined) ?? [];
  if (flag) throw new LakesinkError('INVALID_ARGUMENT', `${flag} goes only with --mode upsert.`);
  return undefined;
}
