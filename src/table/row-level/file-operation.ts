import type { RowCheck, TaskCommitMessage } from '../../commit-protocol/file-commit-protocol.js';
import type { DeltaBatchWrite, DeltaWrite, DeltaWriteBuilder } from '../../connector/delta.js';
import type { JobRunner, LogicalWriteInfo } from '../../connector/write.js';
import type { ChangeRules } from '../../execution/row-level/rules.js';
import type { FileWrite } from '../../writers/file-write.js';
import type { LoadedTable } from '../file-write-builder.js';
import { FileWriteBuilder } from '../file-write-builder.js';
import { type ChangeScope, CopyOnWrite, fileDeltaWriters } from './copy-on-write.js';
import { rowCheck } from './row-check.js';

/** A merge, an update or a delete on the version that a table was loaded at. */
export class FileOperation extends CopyOnWrite {
  #rows?: RowCheck;

  constructor(
    private readonly table: LoadedTable,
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
    const builder = new FileWriteBuilder(this.table, info).changeRows({
      command,
      condition: this.scope.condition,
      rewrite,
      rows: this.#rows,
    });
    return { build: () => deltaWrite(builder.build()) };
  }
}

function deltaWrite(write: FileWrite): DeltaWrite {
  return {
    description: () => write.description(),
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
