import type { TaskCommitMessage } from '../../commit-protocol/file-commit-protocol.js';
import type {
  DeltaBatchWrite,
  DeltaWrite,
  DeltaWriteBuilder,
  RowLevelOperationInfo,
  SupportsDelta,
} from '../../connector/delta.js';
import type { LogicalWriteInfo } from '../../connector/write.js';
import { bindCondition } from '../../data/condition/bind-condition.js';
import { LakesinkError } from '../../errors.js';
import type { FileWrite } from '../../writers/file-write.js';
import type { FileTable } from '../file-table.js';
import { filesOf } from '../files-of.js';
import { type ChangeScope, CopyOnWrite } from './copy-on-write.js';
import { fileDeltaWriters } from './file-delta-writer.js';

/** Starts a merge, an update or a delete on the version that `table` was loaded at. */
export async function fileOperation(
  table: FileTable,
  { command, where }: RowLevelOperationInfo,
): Promise<SupportsDelta> {
  if (table.found === 'foreign') {
    throw new LakesinkError(
      'NOT_A_TABLE',
      `${table.name()} holds files that another tool wrote. To change their rows, first adopt them with an append.`,
    );
  }
  const { site, layout } = table;
  const condition = bindCondition(where, layout.schema);
  return new FileOperation(table, command, {
    directory: site.directory,
    layout,
    files: await filesOf(table),
    condition,
  });
}

class FileOperation extends CopyOnWrite {
  constructor(
    private readonly table: FileTable,
    private readonly command: string,
    scope: ChangeScope,
  ) {
    super(scope);
  }

  newWriteBuilder(info: LogicalWriteInfo): DeltaWriteBuilder {
    const { command, rewrite } = this;
    const builder = this.table
      .newWriteBuilder(info)
      .changeRows({ command, condition: this.scope.condition, rewrite });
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
