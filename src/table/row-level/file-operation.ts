import type { RowCheck, TaskCommitMessage } from '../../commit-protocol/file-commit-protocol.js';
import type { DeltaBatchWrite, DeltaWrite, DeltaWriteBuilder } from '../../connector/delta.js';
import type { RequiresDistributionAndOrdering } from '../../connector/distribution.js';
import type { JobRunner, LogicalWriteInfo } from '../../connector/write.js';
import type { ChangeRules } from '../../execution/row-level/rules.js';
import type { FileWrite } from '../../writers/file-write.js';
import type { FileWriteBuilder } from '../file-write-builder.js';
import { type ChangeScope, CopyOnWrite, fileDeltaWriters } from './copy-on-write.js';
import { rowCheck } from './row-check.js';

/** A merge, an update or a delete on the version that a table was loaded at. */
export class FileOperation extends CopyOnWrite {
  #rows?: RowCheck;

  constructor(
    private readonly table: { newWriteBuilder(info: LogicalWriteInfo): FileWriteBuilder },
    private readonly command: string,
    scope: ChangeScope,
  ) {
    super(scope);
  }

  /** With the change's rules, its commit loses only to rivals whose rows bear on it, and not to all that might. */
  checkRivalsBy(rules: ChangeRules, runJob: JobRunner): void {
    this.#rows = rowCheck(this.scope, rules, runJob);
  }

  newWriteBuilder(info: LogicalWriteInfo): DeltaWriteBuilder {
    const { command, rewrite } = this;
    const builder = this.table.newWriteBuilder(info).changeRows({
      command,
      condition: this.scope.condition,
      rewrite,
      rows: this.#rows,
    });
    return { build: () => deltaWrite(builder.build()) };
  }
}

function deltaWrite(write: FileWrite): DeltaWrite & RequiresDistributionAndOrdering {
  return {
    description: () => write.description(),
    requiredDistribution: () => write.requiredDistribution(),
    requiredNumPartitions: () => write.requiredNumPartitions(),
    requiredOrdering: () => write.requiredOrdering(),
    scratchSpace: () => write.scratchSpace(),
    async toBatch(): Promise<DeltaBatchWrite<TaskCommitMessage>> {
      const batch = await write.toBatch();
      return {
        createBatchWriterFactory: async (info) =>
          fileDeltaWriters(await batch.createBatchWriterFactory(info)),
        useCommitCoordinator: () => batch.useCommitCoordinator(),
        onDataWriterCommit: (message) => batch.onDataWriterCommit(message),
        commit: (messages, summary) => batch.commit(messages, summary),
        abort: () => batch.abort(),
      };
    },
    dryRun: (batches) => write.dryRun(batches),
    supportedCustomMetrics: () => write.supportedCustomMetrics(),
    reportDriverMetrics: () => write.reportDriverMetrics(),
  };
}
