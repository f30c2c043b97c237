import { IGNORED_WARNINGS, type ReaderWarnings } from '../../connector/reader-warnings.js';
import type { Column, ColumnBatch } from '../../data/batches/batch.js';
import type { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import type { ColumnBuilder } from '../../data/batches/builders/column-builder.js';
import { constantColumn } from '../../data/batches/select-rows.js';
import type { Schema } from '../../data/schema/types.js';
import { isScalar, quoteName } from '../../data/schema/types.js';
import { assumedUtcWarning, guessedTypeWarning } from '../../data/values/second-load.js';
import type { ScannedRows } from '../../kernels/csv.js';
import type { KernelMemory } from '../../kernels/kernels.js';
import type { TextColumnKernels } from '../../kernels/text-columns.js';
import { type Appender, appenderFor, zoneWatchingAppender } from '../text/appenders.js';
import { ColumnEvidence } from '../text/column-evidence.js';
import { type SpanColumn, spanColumn } from '../text/span-column.js';
import type { Spelling } from '../text/spelling.js';
import { isGuarded } from './formula-guard.js';
import { spells } from './row-rules.js';

/** Where one of a file's columns goes, and how it is read. */
export interface ColumnPlan {
  /** Its position in the file. */
  readonly source: number;
  /** Its position in the schema. A column with none must stay empty. */
  readonly target?: number;
  readonly spelling: Spelling;
  /** It is a string only because no value has been seen. */
  readonly unseen?: boolean;
  /** It is `unseen` and can be planned again, so a first value of another type does not fit. */
  readonly untried?: boolean;
  /** Text may have a formula guard in front. */
  readonly guarded?: boolean;
}

/** The two ways in which one column of a file is read: value by value, or by the kernels. */
export interface Feed {
  readonly plan: ColumnPlan;
  readonly nullable: boolean;
  readonly appender: Appender;
  readonly builder?: ColumnBuilder;
  /** Without it, the kernels take only chunks in which the column is null throughout. */
  readonly inBulk?: SpanColumn;
  /** The appender must see the next value that is not empty. */
  watched?: boolean;
}

const REFUSAL: Appender = { append: () => false };

/** Where the type cannot hold them, `""`, spaces and the null text in quotes are null as well. */
export function isNothing(bytes: Buffer, start: number, end: number, nullValue: Buffer): boolean {
  return (
    start === end || bytes.toString('utf8', start, end).trim() === '' || spells(bytes, start, end, nullValue)
  );
}

export function feedFor(
  plan: ColumnPlan,
  { schema, columns, reuse }: BatchBuilder,
  nullValue: Buffer,
  warnings: ReaderWarnings = IGNORED_WARNINGS,
): Feed {
  if (plan.target === undefined) return { plan, appender: REFUSAL, nullable: true, watched: true };
  const { name, type, nullable } = schema.fields[plan.target];
  const builder = columns[plan.target];
  if (!isScalar(type)) return { plan, appender: REFUSAL, builder, nullable };

  const { spelling } = plan;
  const onNoZone =
    type.kind === 'timestamp' && spelling.fromTable
      ? (): void => warnings.raise(assumedUtcWarning(quoteName(name)))
      : undefined;
  const inBulk = plan.guarded
    ? undefined
    : spanColumn(type, {
        spelling,
        reuse,
        onNoZone,
        isNothing: (bytes, start, end) => isNothing(bytes, start, end, nullValue),
      });
  let appender = onNoZone
    ? zoneWatchingAppender(builder, spelling, onNoZone)
    : appenderFor(type, builder, spelling);
  if (plan.unseen)
    appender = awaitingText(appender, plan, (isText) => {
      if (isText) warnings.withdraw(guessedTypeWarning(quoteName(name)));
      feed.watched = false;
    });
  if (plan.guarded) appender = unguarding(appender);
  const feed: Feed = { plan, appender, builder, nullable, inBulk, watched: plan.unseen };
  return feed;
}

/** Watches a column in which no value was seen, until one settles whether it is text. */
function awaitingText(
  appender: Appender,
  { spelling, untried }: ColumnPlan,
  onSettled: (isText: boolean) => void,
): Appender {
  let settled = false;
  return {
    append(bytes, start, end): boolean {
      if (!settled) {
        const evidence = new ColumnEvidence(spelling);
        evidence.observe(bytes, start, end, 0);
        const { shape, doubt, remark } = evidence.conclude();
        const isText = shape.kind === 'string' && doubt === undefined && remark === undefined;
        if (!isText && shape.kind !== 'empty' && untried) return false;
        // A pipe keeps the guess and its warning, and need not be watched any longer.
        settled = shape.kind !== 'empty';
        if (settled) onSettled(isText);
      }
      return appender.append(bytes, start, end);
    },
  };
}

function unguarding(appender: Appender): Appender {
  return {
    append: (bytes, start, end) =>
      appender.append(bytes, isGuarded(bytes, start, end) ? start + 1 : start, end),
  };
}

/** The batch of rows that a kernel has scanned, or `undefined` if JavaScript must look at some value. */
export function batchInBulk(
  schema: Schema,
  feeds: readonly Feed[],
  kernels: TextColumnKernels,
  memory: KernelMemory,
  { spansOf, numRows }: ScannedRows,
): ColumnBatch | undefined {
  const columns: (Column | undefined)[] = [];
  const { top } = memory;
  for (const { plan, nullable, inBulk, watched } of feeds) {
    const spans = spansOf(plan.source);
    const { at, stride } = spans;
    if (watched && kernels.measureStrings(at, stride, numRows) > 0) return undefined;
    if (plan.target === undefined) continue;
    if (inBulk) {
      const column = inBulk.read(kernels, memory, spans);
      if (!column || (column.validity && !nullable)) return undefined;
      columns[plan.target] = column;
    } else if (!nullable || kernels.markNulls(at, stride, numRows, memory.reserve(numRows)) < numRows) {
      return undefined;
    }
    memory.top = top;
  }
  return {
    schema,
    numRows,
    columns: schema.fields.map(({ type }, target) => columns[target] ?? constantColumn(type, null, numRows)),
  };
}
