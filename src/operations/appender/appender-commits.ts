import { randomInt, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Table } from '../../connector/table.js';
import type { Schema } from '../../data/schema/types.js';
import { hasCode, LakesinkError, messageOf } from '../../errors.js';
import { arraySource, siftedSource } from '../../sources/rows/row-sources.js';
import type { Source } from '../../sources/source.js';
import { sameOffset } from '../../sources/streams/slice-rows.js';
import { FileTable } from '../../table/file-table.js';
import { pauseAfter } from '../retries.js';
import { withJobOptions } from '../run-options.js';
import { caughtUp, loadTarget, upToDate } from '../target.js';
import { write } from '../write/run-write.js';
import type { StreamStep, WritePlan } from '../write/write-plan.js';
import { type WriteOutcome, writeResult } from '../write/write-result.js';

/**
 * Each commit is an epoch of a stream, with an offset that no other has, so the table can say whether it landed. A
 * table remembers every write's id and every stream's name for good, so all appenders share these few streams.
 */
const NUM_STREAMS = 64;
const anyStream = (): string => `lakesink.appender.${randomInt(NUM_STREAMS)}`;

/** What is known once some rows are durable. */
export interface Landed {
  readonly table?: Table;
  readonly schema?: Schema;
  readonly warnings: readonly string[];
}

/** A commit that may have landed, or may yet. */
interface Doubt {
  readonly step: StreamStep;
  readonly error: LakesinkError;
  /** Of the table that it went to, unless it was to make that table. */
  readonly uuid?: string;
}

/** Commits an appender's rows exactly once, through conflicts, passing failures and outcomes that are unknown. */
export class AppenderCommits {
  #stream = anyStream();

  constructor(
    private readonly plan: Omit<WritePlan, 'source'>,
    private readonly schema: Schema | undefined,
    private readonly retries: number,
  ) {}

  /** Refuses a table or options that no row could get past, and gives the columns if they are known. */
  async check(): Promise<Schema | undefined> {
    const table = await this.#load();
    if (!table && !this.schema) return undefined;
    await this.#write(arraySource([], this.schema), table);
    return this.schema ?? table?.schema();
  }

  /** Appends the good rows. If it fails with anything but `COMMIT_UNFINISHED`, the table has none of them. */
  async append(
    rows: readonly unknown[],
    onReject: (index: number, reason: LakesinkError) => void,
  ): Promise<Landed> {
    const rejected = new Set<number>();
    const report = (_row: unknown, reason: LakesinkError): void => {
      onReject((reason.place.row ?? 0) - 1, reason);
      if (rejected.size === rows.length) throw new RangeError('No row is left, and a commit would be empty.');
    };
    const source = siftedSource(rows, this.schema, report, rejected);
    let doubt: Doubt | undefined;
    for (let numRuns = 1; ; numRuns++) {
      let attempt: Omit<Doubt, 'error'> | undefined;
      try {
        const table = await this.#load();
        const fate = doubt && (await fateOf(doubt, table));
        if (fate === 'landed') return { table, warnings: [] };
        if (fate === 'lost') doubt = undefined;
        // While a commit may yet land, only the same epoch is safe to write: the table takes one of the two.
        attempt = doubt ?? { step: await this.#nextStep(table), uuid: table?.head?.uuid };
        const outcome = await this.#write(source, table, attempt.step);
        return {
          table: outcome.table,
          schema: this.schema ?? outcome.schema,
          warnings: writeResult(outcome).warnings,
        };
      } catch (error) {
        if (rejected.size === rows.length) return { warnings: [] };
        if (attempt && hasCode(error, 'COMMIT_UNFINISHED')) doubt ??= { ...attempt, error };
        const mayPass = doubt || hasCode(error, 'CONFLICT', 'IO_ERROR');
        if (!mayPass || numRuns > this.retries) throw doubt ? stillUnknown(doubt, error) : error;
        // Another appender may be using the same stream.
        if (hasCode(error, 'CONFLICT')) this.#stream = anyStream();
      }
      await sleep(pauseAfter(numRuns));
    }
  }

  async #load(): Promise<FileTable | undefined> {
    const table = await caughtUp(await loadTarget(await upToDate(this.plan.target)));
    if (table === undefined || table instanceof FileTable) return table;
    throw new LakesinkError(
      'UNSUPPORTED',
      `An appender needs a table of files, and ${table.name()} is another connector's. Use a stream.`,
    );
  }

  async #nextStep(table: FileTable | undefined): Promise<StreamStep> {
    const queryId = this.#stream;
    const epochId = ((await table?.lastEpoch(queryId))?.epochId ?? -1) + 1;
    return {
      queryId,
      epoch: { epochId, offset: { source: 'an appender', position: randomUUID() } },
      updates: false,
    };
  }

  /** With no step it is a dry run. It goes through the table that was loaded, so that later commits are its rivals. */
  #write(source: Source, table: FileTable | undefined, stream?: StreamStep): Promise<WriteOutcome> {
    const plan = { ...this.plan, source, target: table ? { table } : this.plan.target };
    return withJobOptions({ workers: 1 }, (job) =>
      write({ kind: 'append' }, { plan, job, stream, dryRun: !stream }),
    );
  }
}

/** Whether a doubtful commit is in the table, or can never be, as another has its epoch, or may still come. */
async function fateOf(
  { step, error, uuid }: Doubt,
  table: FileTable | undefined,
): Promise<'landed' | 'lost' | 'open'> {
  // A table that was renamed may have taken the rows along.
  if (uuid !== undefined && uuid !== table?.head?.uuid) throw error;
  let isOvertaken = false;
  for await (const { epochId, offset } of table?.epochs(step.queryId) ?? []) {
    if (epochId === step.epoch.epochId) return sameOffset(offset, step.epoch.offset) ? 'landed' : 'lost';
    if (epochId < step.epoch.epochId) break;
    isOvertaken = true;
  }
  // The table no longer remembers that far back.
  if (isOvertaken) throw error;
  return 'open';
}

function stillUnknown({ error }: Doubt, last: unknown): LakesinkError {
  const since = last === error ? '' : ` The last try to settle it failed too: ${messageOf(last)}`;
  return new LakesinkError(
    'COMMIT_UNFINISHED',
    `The row may be in the table. ${error.message}${since}`,
    error,
  );
}
