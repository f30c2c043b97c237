import { randomUUID } from 'node:crypto';
import { toTarget } from '../api/to-target.js';
import type { Awaitable } from '../connector/awaitable.js';
import type { PartitionReaderFactory, Scan } from '../connector/read.js';
import { readerOf } from '../connector/reader-of.js';
import { ownRecipe } from '../connector/recipe.js';
import type { Epoch, SupportsStreamProgress } from '../connector/streaming.js';
import type { SupportsWrite, Table } from '../connector/table.js';
import type { BatchWrite, DataWriter, DataWriterFactory, Write } from '../connector/write.js';
import { Options, type OptionValues } from '../data/options.js';
import { parseSchema } from '../data/schema/parse-schema.js';
import type { Row } from '../data/schema/types.js';
import { bestEffort } from '../errors.js';
import { epochWrite } from '../execution/epoch-write.js';
import { Executor } from '../execution/executor.js';
import { runJob } from '../execution/run-job.js';
import { loadTarget } from '../operations/target.js';

/** A place made for one check, with no rows in it yet. */
export interface TableUnderTest {
  /** Gives the table as it is now, or the path of a lakesink table. It is called anew for each write. */
  load(): Awaitable<Table | string>;
  /** The rows that a reader would see now, in any order. Use a reader that shares no code with the connector. */
  read(): Awaitable<Iterable<Row> | AsyncIterable<Row>>;
  /** For every write. */
  readonly options?: OptionValues;
  /** Called last, whatever the outcome. */
  close?(): Awaitable<void>;
}

/** The one column of the rows that the checks write. */
export const TRIAL_SCHEMA = 'value string';

const MEMORY_PER_TASK = 16 << 20;

/** Calls a table as the engine would, one step at a time, so that a check can choose the order. */
export class Trial {
  readonly #open = new Set<DataWriter>();
  readonly #queryId = randomUUID();

  constructor(private readonly place: TableUnderTest) {}

  async table(): Promise<Table & Partial<SupportsWrite & SupportsStreamProgress>> {
    const given = await this.place.load();
    const table = await loadTarget(toTarget(given, {}));
    if (!table) throw new Error(`there is no table at ${given}. Make an empty one in \`create\``);
    return table;
  }

  /** An append, or one epoch of the trial's stream. */
  async newWrite(epoch?: Epoch): Promise<BatchWrite> {
    const queryId = epoch ? this.#queryId : randomUUID();
    const info = {
      schema: parseSchema(TRIAL_SCHEMA),
      options: new Options(this.place.options ?? {}),
      queryId,
      epoch,
    };
    const built = (await this.table()).newWriteBuilder?.(info).build();
    const write: Write = built && !('insert' in built) ? built : {};
    const streaming = epoch && (await write.toStreaming?.());
    const batch = epoch ? streaming && epochWrite(streaming, epoch.epochId) : await write.toBatch?.();
    if (!batch) throw new Error(`its Write has no ${epoch ? 'toStreaming' : 'toBatch'}`);
    return batch;
  }

  /** The epoch that the table says it has, if it keeps them. */
  async lastEpoch(): Promise<Epoch | undefined | 'not kept'> {
    const table = await this.table();
    return table.lastEpoch ? table.lastEpoch(this.#queryId) : 'not kept';
  }

  async begin(numPartitions: number): Promise<{ write: BatchWrite; factory: DataWriterFactory }> {
    const write = await this.newWrite();
    return {
      write,
      factory: await write.createBatchWriterFactory({ numPartitions, memoryPerTask: MEMORY_PER_TASK }),
    };
  }

  async newWriter(factory: DataWriterFactory, partitionId: number, taskId: number): Promise<DataWriter> {
    const writer = await factory.createWriter(partitionId, taskId);
    this.#open.add(writer);
    return writer;
  }

  async commitTask(writer: DataWriter): Promise<unknown> {
    const message = await writer.commit();
    await this.#close(writer);
    return message;
  }

  async abortTask(writer: DataWriter): Promise<void> {
    await writer.abort();
    await this.#close(writer);
  }

  /** Runs a whole job in the real engine, with a task for each list of values and no retry to hide a fault. */
  async runJob(write: BatchWrite, partitions: readonly (readonly string[])[], workers = 1): Promise<void> {
    const executor = new Executor({ workers });
    const scan: Scan<Values> = {
      readSchema: () => parseSchema(TRIAL_SCHEMA),
      planInputPartitions: () => partitions.map((values) => ({ values })),
      createReaderFactory: rebuildValuesReaderFactory,
    };
    await runJob(scan, write, { executor, maxAttempts: 1 }).finally(() => executor.close());
  }

  /** Throws unless a reader sees each of `values` once. With `spare`, each of those may be there any number of times. */
  async expect(when: string, values: readonly string[], spare: readonly string[] = []): Promise<void> {
    const counts = new Map<unknown, number>();
    for await (const { value } of await this.place.read()) counts.set(value, (counts.get(value) ?? 0) + 1);
    const [wanted, allowed] = [new Set<unknown>(values), new Set<unknown>(spare)];
    const extra = [...counts.keys()].filter((value) => !allowed.has(value));
    const faults = Object.entries({
      missing: values.filter((value) => !counts.has(value)),
      'there more than once': extra.filter((value) => wanted.has(value) && counts.get(value) !== 1),
      'there and should not be': extra.filter((value) => !wanted.has(value)),
    }).flatMap(([fault, found]) =>
      found.length === 0
        ? []
        : `${found.length} ${found.length === 1 ? 'row is' : 'rows are'} ${fault}, such as ${JSON.stringify(found[0])}`,
    );
    if (faults.length > 0) throw new Error(`${when}, ${faults.join('; ')}`);
  }

  /** A check that failed may have left writers open, and they would keep the test runner waiting. */
  async close(): Promise<void> {
    for (const writer of this.#open) {
      await bestEffort(() => writer.abort());
      await bestEffort(() => writer.close());
    }
    await this.place.close?.();
  }

  async #close(writer: DataWriter): Promise<void> {
    this.#open.delete(writer);
    await writer.close();
  }
}

type Values = { readonly values: readonly string[]; readonly sizeInBytes?: undefined };

/** Reads partitions that carry their own values. It is exported for its recipe. */
export function rebuildValuesReaderFactory(): PartitionReaderFactory<Values> {
  return {
    createReader: ({ values }) =>
      readerOf(async function* () {
        for (const value of values) yield { value };
      }),
    recipe: () => ownRecipe('rebuildValuesReaderFactory', null),
  };
}
