import type { Deletion, JobPlan } from '../commit-protocol/file-commit-protocol.js';
import type { DataFile } from '../commit-protocol/table-state.js';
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
import { loadFormat } from '../formats/registry.js';
import { type TableLayout, toMetadata } from '../table-formats/table-layout.js';
import type { ForeignFiles, TableHead, TableLog } from '../table-formats/table-log.js';
import type { FileJob } from '../writers/file-batch-write.js';
import { FileBatchWrite } from '../writers/file-batch-write.js';
import { FileWrite } from '../writers/file-write.js';
import type { Partition } from '../writers/partitioner.js';
import type { WriteDescription } from '../writers/write-description.js';
import { newReaderWarnings } from './reader-warnings.js';
import { deletionFor, operationOf, type Replacement, readsOf, rowCondition } from './replacement.js';
import type { Conversion } from './schema-change/conversion.js';
import { filesUnder, type PlannedChange, planSchemaChange } from './schema-change/planned-change.js';

/** A file table as a write found it. */
export interface LoadedTable {
  readonly log: TableLog;
  readonly layout: TableLayout;
  readonly head?: TableHead;
  readonly foreign?: ForeignFiles;
  files(): Promise<readonly DataFile[]>;
}

/** How a write that also makes the table, or makes it anew, differs from one into a table that is there. */
export interface Staging {
  /** For the history. By default, the name of the write's mode. */
  readonly operation?: string;
  readonly mustCreate?: boolean;
  /** Whether the write leaves no other rows in the table, whoever wrote them. */
  readonly replaces?: boolean;
  /** The table that is being replaced. */
  readonly previous?: LoadedTable;
  onBuild(write: FileWrite): void;
}

/** Turns a mode into a FileWrite, and tells the commit protocol what that mode reads and replaces. */
export class FileWriteBuilder implements SupportsTruncate, SupportsOverwriteV2, SupportsDynamicOverwrite {
  #replacement: Replacement;
  /** Set by `build`, if the write gives a table that is there another schema. */
  #change?: PlannedChange;

  constructor(
    private readonly table: LoadedTable,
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
        `${this.table.log.path} has no partition directories, so overwriting its partitions would replace all of it. ` +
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
    const { schema } = this.info;
    this.#change = this.staging ? undefined : planSchemaChange(this.table, schema);
    const replaces = replacement.kind !== 'nothing' || this.#converts;
    if (this.#existing?.foreign && replaces && !this.info.options.boolean('adopt')) {
      throw new LakesinkError(
        'NOT_A_TABLE',
        `${this.table.log.path} holds files that another tool wrote. To replace them, pass the option adopt (--adopt).`,
      );
    }
    const operation = this.staging?.operation ?? operationOf(replacement);
    const { metadata, rules } = this.table.log.planWrite(
      toMetadata(this.#change?.after ?? { ...layout, schema }),
      operation,
    );
    const write = new FileWrite(
      {
        schema,
        rules,
        transforms: layout.partitioning.transforms,
        format: layout.format,
        options: this.#options,
        sortedBy: this.info.sortedBy,
        clusterBy: this.info.clusterBy,
        rowsAreNew: replacement.kind !== 'rows',
        constraint: replacement.kind === 'matching' ? replacement : undefined,
      },
      {
        newBatchWrite: (description) => this.#newBatchWrite(description, operation, metadata.native),
        countReplaced: (description, partitions) => this.#countReplaced(description, partitions),
      },
    );
    this.staging?.onBuild(write);
    return write;
  }

  warnings(): string[] {
    const { layout } = this.table;
    const before = this.staging || this.table.foreign ? undefined : layout;
    return [
      ...(this.#existing?.foreign?.warnings ?? []),
      ...newReaderWarnings(before, { ...layout, schema: this.info.schema }),
    ];
  }

  get #options(): Options {
    return new Options(this.table.layout.options, this.info.options.toObject());
  }

  /** Whether old files that the write leaves in the table must be written anew, in its schema. */
  get #converts(): boolean {
    return this.#change?.rewritesFiles === true && this.#replacement.kind !== 'everything';
  }

  /** The table that is in the directory now, if there is one. */
  get #existing(): LoadedTable | undefined {
    return this.staging ? this.staging.previous : this.table;
  }

  async #newBatchWrite(
    description: WriteDescription,
    operation: string,
    native: unknown,
  ): Promise<FileBatchWrite> {
    const { log } = this.table;
    const replacement = this.#replacement;
    const layout = await this.#layoutAfter(description);
    const existing = this.#existing;
    // Another tool's files become the first version, just before this write commits.
    const adoption = await existing?.foreign?.planAdoption(this.info.signal);
    const changesMetadata =
      this.staging || formatSchema(layout.schema) !== formatSchema(this.table.layout.schema);
    const plan: JobPlan = {
      operation,
      base: existing?.head,
      adopt: adoption?.commit,
      metadata: changesMetadata ? toMetadata({ ...layout, native }) : undefined,
      mustCreate: this.staging?.mustCreate,
      // A rival's new files would keep the old types.
      reads: this.#converts ? () => true : readsOf(replacement, layout),
      skipIfEmpty: replacement.kind === 'partitions' || replacement.kind === 'rows',
      id: this.info.writeId,
      epoch: this.info.epoch && { ...this.info.epoch, queryId: this.info.queryId },
      signal: this.info.signal,
    };
    const oldFiles = async (): Promise<readonly DataFile[]> =>
      adoption?.files ?? (await existing?.files()) ?? [];
    const conversion = await this.#conversion();
    const protocol = log.newProtocol(plan);
    const job: FileJob = {
      scratch: log.scratch,
      protocol,
      replaces: (added) => {
        const deletion = deletionFor(replacement, layout, added);
        return conversion ? conversion.ofOldFiles(deletion) : deletion;
      },
      convert:
        conversion &&
        (async (leaving, firstTask) =>
          conversion.copy(filesLeft(await oldFiles(), leaving), protocol, description.rules, firstTask)),
      rewrite: replacement.kind === 'rows' ? replacement.rewrite : undefined,
      staged: this.staging !== undefined,
    };
    const condition = rowCondition(replacement, layout);
    if (!condition || !existing) return new FileBatchWrite(description, job);
    const scope = { ...(await filesUnder(this.table, await oldFiles(), this.#change)), layout, condition };
    const { RowOverwrite, RowOverwriteWrite } = await import('./row-level/row-overwrite.js');
    const overwrite = new RowOverwrite(scope, this.info);
    return new RowOverwriteWrite(description, job, overwrite, this.#options);
  }

  async #conversion(): Promise<Conversion | undefined> {
    if (!this.#change || !this.#converts) return undefined;
    const { Conversion } = await import('./schema-change/conversion.js');
    return new Conversion(this.table.log, this.#change, this.info);
  }

  /** A new table keeps the format's options for all later writes. */
  async #layoutAfter({ schema, partitioning, formatOptions }: WriteDescription): Promise<TableLayout> {
    const { layout } = this.table;
    if (this.staging) return { ...layout, schema, partitioning, options: formatOptions };
    await checkDialect(this.table, new Options(formatOptions));
    return { ...layout, schema, partitioning };
  }

  async #countReplaced(description: WriteDescription, partitions: readonly Partition[]): Promise<number> {
    const replacement = this.#replacement;
    const conversion = await this.#conversion();
    if (replacement.kind === 'rows' && !conversion) return replacement.rewrite.files.length;
    const layout = await this.#layoutAfter(description);
    const added = partitions.map(({ values }) => ({ partitionValues: values }));
    const deletion = deletionFor(replacement, layout, added);
    const existing = this.#existing;
    if (!existing || !(deletion || conversion)) return 0;
    const files = await existing.files();
    if (conversion) {
      await conversion.rehearse(filesLeft(files, [conversion.ofOldFiles(deletion) ?? {}]), description.rules);
      return files.length;
    }
    const condition = rowCondition(replacement, layout);
    if (!condition) return files.filter((file) => deletion?.where?.(file)).length;
    const { RowOverwrite } = await import('./row-level/row-overwrite.js');
    return new RowOverwrite({ log: this.table.log, layout, files, condition }, this.info).countReplaced();
  }
}

function filesLeft(files: readonly DataFile[], leaving: readonly Deletion[]): DataFile[] {
  const named = new Set(leaving.flatMap((deletion) => deletion.files ?? []).map(({ id }) => id));
  return files.filter((file) => !named.has(file.id) && !leaving.some(({ where }) => where?.(file)));
}

/** Refuses options that would write files which the table could not read along with its others. */
async function checkDialect({ log, layout }: LoadedTable, options: Options): Promise<void> {
  const format = await loadFormat(layout.format);
  const [kept, asked] = [format.dialect?.(new Options(layout.options)), format.dialect?.(options)];
  const name = Object.keys(kept ?? {}).find((key) => kept?.[key] !== asked?.[key]);
  if (name === undefined) return;
  throw new LakesinkError(
    'SCHEMA_MISMATCH',
    `The files of ${log.path} have ${name}=${JSON.stringify(kept?.[name])}, and this write has ` +
      `${name}=${JSON.stringify(asked?.[name])}. Leave the option out, or replace the table.`,
  );
}
