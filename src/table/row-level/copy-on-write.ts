import type { DataFile } from '../../commit-protocol/table-state.js';
import type { RowLevelPartition, RowLevelRead, SupportsDelta } from '../../connector/delta.js';
import type { PartitionReaderFactory } from '../../connector/read.js';
import type { BoundCondition } from '../../data/condition/bound-condition.js';
import { mayMatch, mustMatch } from '../../data/condition/match-statistics.js';
import type { Schema } from '../../data/schema/types.js';
import { fileStatistics, type TableLayout } from '../../table-formats/table-layout.js';
import type { TableLog } from '../../table-formats/table-log.js';
import type { Rewrite } from '../../writers/file-batch-write.js';
import { type FilePartition, fileReaderFactory } from '../file-scan.js';

/** All files of one version of a table, and the condition that a row must meet to change. */
export interface ChangeScope {
  readonly log: TableLog;
  readonly layout: TableLayout;
  readonly files: readonly DataFile[];
  readonly condition: BoundCondition;
}

type Candidate = FilePartition & RowLevelPartition;

/** The reading half of a change to files. Each file that holds a changed row is written anew, so plain readers stay right. */
export class CopyOnWrite implements Omit<SupportsDelta<Candidate>, 'newWriteBuilder'> {
  #replaced: readonly DataFile[] = [];

  constructor(protected readonly scope: ChangeScope) {}

  /** A row goes with its file, so nothing has to find it again. */
  rowIdSchema(): Schema {
    return { fields: [] };
  }

  planInputPartitions(): Candidate[] {
    const { layout, files, condition } = this.scope;
    return files.flatMap((file) => {
      const statistics = fileStatistics(layout, file);
      if (!mayMatch(condition, statistics)) return [];
      return {
        files: [file],
        sizeInBytes: file.size,
        numRows: file.numRows,
        matchesWholly: mustMatch(condition, statistics),
      };
    });
  }

  createReaderFactory({ columns, mayFilter }: RowLevelRead): PartitionReaderFactory<Candidate> {
    const { log, layout, condition } = this.scope;
    return fileReaderFactory(log.fileReader(layout), {
      layout,
      columns,
      where: mayFilter ? condition : undefined,
      loosely: true,
    });
  }

  replacePartitions(partitions: readonly Candidate[]): void {
    this.#replaced = partitions.flatMap(({ files }) => files);
  }

  /** What the commit takes out. */
  get rewrite(): Rewrite {
    return { files: this.#replaced, leavesFiles: this.#replaced.length < this.scope.files.length };
  }
}
