import type { Table } from '../../connector/table.js';
import { bestEffort } from '../../errors.js';
import type { Rehearsal } from '../../sources/source.js';
import { asItIs, createTable } from './create-table.js';
import { writeInto } from './write-into.js';
import { isCreateMode, type Mode, type WriteMode, type WriteRun } from './write-plan.js';

const APPEND: WriteMode = { kind: 'append' };

/** A write's rehearsal is a dry run. It only appends, since what a mode would replace says nothing about a row. */
export function rehearsalOf(existing: Table | undefined, mode: Mode, real: WriteRun): Rehearsal {
  const run = { ...real, dryRun: true };
  return {
    replaces: existing !== undefined && mode.kind !== 'append',
    creates: !existing && !run.stream,
    async run(scan) {
      const target =
        existing && !isCreateMode(mode)
          ? asItIs(existing)
          : await createTable(existing, scan.readSchema(), existing ? mode : APPEND, run);
      try {
        if (target.table) await writeInto(target.table, scan, APPEND, run);
      } finally {
        await bestEffort(() => target.discard(undefined));
      }
    },
  };
}
