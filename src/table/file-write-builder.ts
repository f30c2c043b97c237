import type { FileCommitProtocol, JobPlan } from '../commit-protocol/file-commit-protocol.js';
import type {
  LogicalWriteInfo,
  SupportsDynamicOverwrite,
  SupportsOverwriteV2,
  SupportsTruncate,
} from '../connector/write.js';
import { bindCondition } from '../data/condition/bind-condition.js';
import { type Condition, join } from '../data/condition/condition.js';
import { formatCondition } from '../data/condition/format-condition.js';
import { Options } from '../data/options.js';
import { formatSchema } from '../data/schema/types.js';
import { LakesinkError } from '../errors.js';
import { type Adoption, planAdoption } from '../table-formats/hive/adoption.js';
import { describeForeignFile } from '../table-formats/hive/foreign-table.js';
import { type TableLayout, toMetadata } from '../table-formats/table-layout.js';
import type { FileJob } from '../writers/file-batch-write.js';
import { FileWrite } from '../writers/file-write.js';
import type { Partition } from '../writers/partitioner.js';
import type { WriteDescription } from '../writers/write-description.js';
import { checkDialect } from './check-dialect.js';
import type { FileTable } from './file-table.js';
import { filesOf } from './files-of.js';
import { otherReaderWarnings } from './other-readers.js';
import { deletionFor, operationOf, type Replacement, readsOf, rowCondition } from './replacement.js';
import { RowOverwrite } from './row-level/row-overwrite.js';

/** How a write that also makes the table, or makes it anew, differs from one into a table that is there. */
export interface Staging {
  /** For the history. By default, the name of the write's mode. */
  readonly operation?: string;
  readonly mustCreate?: boolean;
  /** Whether the write leaves no other rows in the table, whoever wrote them. */
  readonly replaces?: boolean;
  /** The table that is being replaced. */
  readonly previous?: FileTable;
  onBuild(write: FileWrite): void;
}

/** Turns a mode into a FileWrite, and tells the commit protocol what that mode reads and replaces. */
export class FileWriteBuilder implements SupportsTruncate, SupportsOverwriteV2, SupportsDynamicOverwrite {
  #replacement: Replacement;

  constructor(
    private readonly table: FileTable,
    private readonly info: LogicalWriteInfo,
    private readonly staging?: Staging,
  ) {
    this.#replacement = { kind: staging?.replaces ? 'everything' : 'nothing' };
  }

  truncate(): this {
    this.#replacement = { kind: 'everything' };
    return this;
  }

  overwrite(predicates: readonly Condition[]): this {
    if (predicates.length === 0) return this.truncate();
    const all = join('and', predicates);
    this.#replacement = {
      kind: 'matching',
      condition: bindCondition(all, this.info.schema),
      text: formatCondition(all),
    };
    return this;
  }

  overwriteDynamicPartitions(): this {
    if (this.table.layout.partitioning.levels.length === 0) {
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        `${this.table.name()} has no partition directories, so overwriting its partitions would replace all of it. ` +
          'To do that, overwrite the whole table.',
      );
    }
    this.#replacement = { kind: 'partitions' };
    return this;
  }

  /** Makes the write that of a merge, an update or a delete. */
  changeRows(change: Omit<Extract<Replacement, { kind: 'rows' }>, 'kind'>): this {
    this.#replacement = { kind: 'rows', ...change };
    return this;
  }

  build(): FileWrite {
    const { layout } = this.table;
    const replacement = this.#replacement;
    if (
      this.#existing?.found === 'foreign' &&
      replacement.kind !== 'nothing' &&
      !this.info.options.boolean('adopt')
    ) {
      throw new LakesinkError(
        'NOT_A_TABLE',
        `${this.table.name()} holds files that another tool wrote. To replace them, pass the option adopt (--adopt).`,
      );
    }
    const write = new FileWrite(
      {
        schema: this.info.schema,
        transforms: layout.partitioning.transforms,
        format: layout.format,
        options: this.#options,
        sortedBy: this.info.sortedBy,
        clusterBy: this.info.clusterBy,
        rowsAreNew: replacement.kind !== 'rows',
        constraint: replacement.kind === 'matching' ? replacement : undefined,
      },
      {
        newJob: (description) => this.#newJob(description),
        countReplaced: (description, partitions) => this.#countReplaced(description, partitions),
      },
    );
    this.staging?.onBuild(write);
    return write;
  }

  /** What other readers cannot take is said once, by the write that brings it about. */
  warnings(): string[] {
    const { layout } = this.table;
    const known =
      this.staging || this.table.found === 'foreign' ? [] : otherReaderWarnings(layout, layout.schema);
    return [
      ...(this.#existing?.adoptionWarnings ?? []),
      ...otherReaderWarnings(layout, this.info.schema).filter((warning) => !known.includes(warning)),
    ];
  }

  get #options(): Options {
    return new Options(this.table.layout.options, this.info.options.toObject());
  }

  /** The table that is in the directory now, if there is one. */
  get #existing(): FileTable | undefined {
    return this.staging ? this.staging.previous : this.table;
  }

  async #newJob(description: WriteDescription): Promise<FileJob> {
    const { site } = this.table;
    const replacement = this.#replacement;
    const layout = await this.#layoutAfter(description);
    const found = this.#existing?.found;
    const adoption = await this.#adoption();
    const changesMetadata = this.staging || formatSchema(layout.schema) !== formatSchema(this.table.schema());
    const plan: JobPlan = {
      operation: this.staging?.operation ?? operationOf(replacement),
      base: found === 'foreign' ? undefined : found,
      adopt: adoption?.commit,
      metadata: changesMetadata ? toMetadata(layout) : undefined,
      mustCreate: this.staging?.mustCreate,
      reads: readsOf(replacement, layout),
      skipIfEmpty: replacement.kind === 'partitions' || replacement.kind === 'rows',
      id: this.info.writeId,
      epoch: this.info.epoch && { ...this.info.epoch, queryId: this.info.queryId },
      signal: this.info.signal,
    };
    const protocol = site.newProtocol(plan);
    return {
      fileSystem: site.directory.fileSystem,
      protocol,
      replaces: (added) => deletionFor(replacement, layout, added),
      rewrite: this.#rewriter(layout, adoption, protocol),
      staged: this.staging !== undefined,
    };
  }

  #rewriter(
    layout: TableLayout,
    adoption: Adoption | undefined,
    protocol: FileCommitProtocol,
  ): FileJob['rewrite'] {
    const replacement = this.#replacement;
    if (replacement.kind === 'rows') return async () => replacement.rewrite;
    const condition = rowCondition(replacement, layout);
    const existing = this.#existing;
    if (!condition || !existing) return undefined;
    const { directory } = this.table.site;
    return async (numTasks) => {
      const files = adoption?.files ?? (await filesOf(existing));
      const overwrite = new RowOverwrite({ directory, layout, files, condition }, this.info);
      return overwrite.copyKeptRows(protocol, this.#options, numTasks);
    };
  }

  /** A new table keeps the format's options for all later writes. */
  async #layoutAfter({ schema, partitioning, formatOptions }: WriteDescription): Promise<TableLayout> {
    const { layout } = this.table;
    if (this.staging) return { ...layout, schema, partitioning, options: formatOptions };
    await checkDialect(this.table, new Options(formatOptions));
    return { ...layout, schema, partitioning };
  }

  /** Another tool's files become version 1, just before this write commits. */
  async #adoption(): Promise<Adoption | undefined> {
    const existing = this.#existing;
    if (existing?.found !== 'foreign') return undefined;
    const { site, layout } = existing;
    const describe = describeForeignFile(site.directory, layout);
    return planAdoption(site.directory, { metadata: toMetadata(layout), describe, signal: this.info.signal });
  }

  async #countReplaced(description: WriteDescription, partitions: readonly Partition[]): Promise<number> {
    const replacement = this.#replacement;
    if (replacement.kind === 'rows') return replacement.rewrite.files.length;
    const layout = await this.#layoutAfter(description);
    const added = partitions.map(({ values }) => ({ partitionValues: values }));
    const deletion = deletionFor(replacement, layout, added);
    const existing = this.#existing;
    if (!deletion || !existing) return 0;
    const files = await filesOf(existing);
    const condition = rowCondition(replacement, layout);
    if (!condition) return files.filter((file) => deletion.where?.(file)).length;
    const { directory } = this.table.site;
    return new RowOverwrite({ directory, layout, files, condition }, this.info).countReplaced();
  }
}
