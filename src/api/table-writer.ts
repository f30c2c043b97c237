import { mergeSummary } from '../connector/delta.js';
import { checkArgument, checkOptions, FLAG, OBJECT, TEXT } from '../data/check-arguments.js';
import type { Condition } from '../data/condition/condition.js';
import { toCondition } from '../data/condition/to-condition.js';
import { Options, type OptionValues } from '../data/options.js';
import type { Transform } from '../data/schema/transform.js';
import type { SortOrder } from '../data/sort/sort-key.js';
import { LakesinkError } from '../errors.js';
import type { RowChangeResult } from '../operations/change-rows/run-change.js';
import type { UpsertMode, UpsertOptions } from '../operations/change-rows/upsert-options.js';
import { UPSERT_OPTIONS, upsertMode } from '../operations/change-rows/upsert-options.js';
import type { RunOptions } from '../operations/run-options.js';
import type { StreamOptions, StreamResult } from '../operations/stream/stream-options.js';
import { runWrite } from '../operations/write/run-write.js';
import type { Mode, WritePlan } from '../operations/write/write-plan.js';
import type { WriteResult } from '../operations/write/write-result.js';
import { asOfNow } from '../sources/source.js';
import { checkStreamOptions, RUN_OPTIONS, withRunOptions } from './run-arguments.js';
import { sortOrderArgument, transformArgument, VALUE } from './schema-arguments.js';

/** Describes a write. Each call gives a new builder, and nothing happens until the last, which is the mode. */
export class TableWriter {
  readonly #plan: WritePlan;

  /** Use `writeTo`. */
  constructor(plan: WritePlan) {
    this.#plan = plan;
  }

  /** The format: `parquet`, `csv`, `json` or `orc`, or `delta` for a Delta Lake table. By default the table's, or else `parquet`. */
  using(format: string): TableWriter {
    checkArgument('The format', format, TEXT);
    return this.#with({ format });
  }

  /** Columns by name, or `years`, `months`, `days`, `hours` or `bucket` of them. */
  partitionedBy(...columns: readonly (string | Transform)[]): TableWriter {
    return this.#with({ partitioning: columns.flat().map(transformArgument) });
  }

  /** Sorts the rows within each file: by a column's name, or as in `{ column: 'delay', direction: 'descending' }`. */
  sortedBy(...columns: readonly (string | SortOrder)[]): TableWriter {
    return this.#with({ sortedBy: columns.flat().map(sortOrderArgument) });
  }

  /** Sends rows that agree in these to one task. With the same as `partitionedBy`, each partition gets one file. */
  clusterBy(...columns: readonly (string | Transform)[]): TableWriter {
    return this.#with({ clusterBy: columns.flat().map(transformArgument) });
  }

  /** An option of the format or the table, such as `compression`. Names ignore letter case. */
  option(name: string, value: string | number | boolean): TableWriter {
    checkArgument("An option's name", name, TEXT);
    checkArgument(`The option ${name}`, value, VALUE);
    return this.options({ [name]: value });
  }

  /** Several options at once. */
  options(options: OptionValues): TableWriter {
    checkArgument('The options', options, OBJECT);
    for (const [name, value] of Object.entries(options))
      checkArgument(`The option ${name}`, value ?? '', VALUE);
    return this.#with({ options: new Options(this.#plan.options.toObject(), options) });
  }

  /** A property for the table that this write makes, such as `history.keep`. */
  tableProperty(name: string, value: string | number | boolean): TableWriter {
    checkArgument("A property's name", name, TEXT);
    checkArgument(`The property ${name}`, value, VALUE);
    return this.#with({ properties: { ...this.#plan.properties, [name]: String(value) } });
  }

  /** Matches columns to an existing table's by their order, and not by their names. */
  byPosition(): TableWriter {
    return this.#with({ byPosition: true });
  }

  /** Adds the rows. Makes the table if there is none. */
  append(options: RunOptions = {}): Promise<WriteResult> {
    return this.#run({ kind: 'append' }, options);
  }

  /** Replaces the rows that meet the condition, as every new row must. Makes the table if there is none. */
  async overwrite(condition: Condition | string, options: RunOptions = {}): Promise<WriteResult> {
    return this.#run({ kind: 'overwrite', condition: toCondition(condition) }, options);
  }

  /** Replaces every row, and keeps the schema and the partitioning. Makes the table if there is none. */
  overwriteAll(options: RunOptions = {}): Promise<WriteResult> {
    return this.#run({ kind: 'overwriteAll' }, options);
  }

  /** Replaces each partition for which there is a new row. Makes the table if there is none. */
  overwritePartitions(options: RunOptions = {}): Promise<WriteResult> {
    return this.#run({ kind: 'overwritePartitions' }, options);
  }

  /**
   * Applies a feed of changes by key: each key's newest row is inserted, replaces the table's or deletes it. Makes
   * the table if there is none.
   */
  async upsert(how: UpsertOptions & RunOptions, options: RunOptions = {}): Promise<RowChangeResult> {
    checkOptions('upsert', how, { ...RUN_OPTIONS, ...UPSERT_OPTIONS });
    const { on, latestBy, deleteWhere, ...run } = withRunOptions('upsert', how, options);
    const result = await this.#run(upsertMode({ on, latestBy, deleteWhere }), run);
    return { ...result, ...mergeSummary(result.metrics) };
  }

  /** Makes the table. If there is one it fails, or with `ifNotExists` leaves it alone. */
  async create(options: RunOptions & { readonly ifNotExists?: boolean } = {}): Promise<WriteResult> {
    checkOptions('create', options, { ...RUN_OPTIONS, ifNotExists: FLAG });
    const { ifNotExists = false, ...rest } = options;
    return this.#run({ kind: 'create', ifNotExists }, rest);
  }

  /** Replaces the table's rows, schema and partitioning. It fails if there is no table. */
  replace(options: RunOptions = {}): Promise<WriteResult> {
    return this.#run({ kind: 'replace' }, options);
  }

  /** Replaces the table, or makes it if there is none. */
  createOrReplace(options: RunOptions = {}): Promise<WriteResult> {
    return this.#run({ kind: 'createOrReplace' }, options);
  }

  /** Writes the rows as they come, one commit for each epoch. Makes the table if there is none. */
  stream(options: StreamOptions): Promise<StreamResult> {
    return asOfNow(this.#plan.source, async (source) => {
      checkStreamOptions(options);
      const { runStream } = await import('../operations/stream/run-stream.js');
      return runStream({ ...this.#plan, source }, options);
    });
  }

  /** Awaiting a builder would write nothing and say nothing, so it throws. */
  // biome-ignore lint/suspicious/noThenProperty: being awaited is the slip that this catches
  then(): never {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'This write has no mode, so nothing was written. End it with append(), create(), overwriteAll() or another mode.',
    );
  }

  #with(changes: Partial<WritePlan>): TableWriter {
    return new TableWriter({ ...this.#plan, ...changes });
  }

  async #run(mode: Mode | UpsertMode, options: RunOptions): Promise<WriteResult> {
    checkOptions(mode.kind, options, RUN_OPTIONS);
    return asOfNow(this.#plan.source, (source) => runWrite({ ...this.#plan, source }, mode, options));
  }
}
