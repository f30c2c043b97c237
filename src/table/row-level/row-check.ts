import type { RowCheck } from '../../commit-protocol/file-commit-protocol.js';
import type { DataFile } from '../../commit-protocol/table-state.js';
import type { JobRunner } from '../../connector/write.js';
import { hasCode } from '../../errors.js';
import { probe } from '../../execution/row-level/probe.js';
import type { ChangeRules } from '../../execution/row-level/rules.js';
import { type ChangeScope, CopyOnWrite } from './copy-on-write.js';

/** Asks of rivals' files what a change asked of the table's own, by reading the same few columns. */
export function rowCheck(scope: ChangeScope, rules: ChangeRules, runJob: JobRunner): RowCheck {
  const inserts = rules.source?.insert !== undefined;
  // Working out the inserted rows again would read every part of a divided source.
  const withoutInserts = { ...rules, source: rules.source && { ...rules.source, insert: undefined } };

  async function bearsOnChange(files: readonly DataFile[]): Promise<DataFile | undefined> {
    // A rival that added the same columns has values in them, which the reader of old files would take for nulls.
    const target = new CopyOnWrite({ ...scope, files, reader: undefined });
    const partitions = target.planInputPartitions();
    const { tallies } = await probe(target, partitions, withoutInserts, runJob);
    const touched = tallies.findIndex(
      ({ numMatched, byClause }) => byClause.some((count) => count !== 0) || (inserts && numMatched > 0),
    );
    return touched >= 0 ? partitions[touched].files[0] : undefined;
  }

  const find: RowCheck['find'] = async (files) => {
    try {
      const file = await bearsOnChange(files);
      return file && { file, isGone: false };
    } catch (error) {
      // Two source rows match one of a rival's. The next run meets that row in the table, and reports it.
      if (hasCode(error, 'INVALID_VALUE')) return { file: files[0], isGone: false };
      if (!hasCode(error, 'VERSION_UNAVAILABLE')) throw error;
      const gone = files.find(({ path }) => error.place.file?.replaceAll('\\', '/').endsWith(path));
      return { file: gone ?? files[0], isGone: gone !== undefined };
    }
  };
  return { inserts, find };
}
