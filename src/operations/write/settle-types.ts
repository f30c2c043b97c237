// With `widenSchema`, a source gives each column a type that is sure to hold its values. That may be wider than they
// need, as a Parquet file's `bigint` is for small numbers, so the values are read before any type of the table grows.

import type { Scan } from '../../connector/read.js';
import { readerOf } from '../../connector/reader-of.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { type Cast, castBetween } from '../../data/batches/cast.js';
import { visitValues } from '../../data/batches/visit-values.js';
import { commonType } from '../../data/schema/common-type.js';
import { isVacant } from '../../data/schema/expected-schema.js';
import { joinSchemas } from '../../data/schema/next-schema.js';
import { isWithin, placesOf } from '../../data/schema/places.js';
import {
  type DataType,
  fieldPath,
  foldName,
  indexOfField,
  isFloating,
  isScalar,
  type Schema,
  sameType,
} from '../../data/schema/types.js';
import { longestDecimal, scaleOf, widerType } from '../../data/schema/wider-type.js';
import { nextTurn, turnIsDue } from '../../data/turns.js';
import type { Cell } from '../../data/values/cell.js';
import { Misfit } from '../../data/values/misfit.js';
import { parseNumeral } from '../../data/values/numbers.js';
import { bestEffort } from '../../errors.js';
import { conformScan } from '../../execution/scans/conform-scan.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import { keptBatchesScan } from '../../sources/kept-batches.js';
import type { PlanRequest, Source } from '../../sources/source.js';
import type { FileTable } from '../../table/file-table.js';

/** Plans the source so that each of its columns has the table's type, or the one that this type must grow to. */
export async function planWidened(source: Source, table: FileTable, request: PlanRequest): Promise<Scan> {
  const { signal } = request;
  const guide = request.guide && { ...request.guide, vacant: await vacantPaths(table, signal) };
  let scan = await source.plan({ ...request, guide, thorough: true });
  try {
    const given = scan.readSchema();
    const doubts = new Map<string, Doubt>();
    joinSchemas(table.schema(), given, (had, type, path) => {
      if (!holdsEvery(had, type)) doubts.set(foldName(path), new Doubt(had, type));
      return had;
    });
    if (doubts.size > 0) {
      if (scan.replayable?.() === false) scan = await kept(scan, signal);
      for await (const batch of batchesOf(scan, signal))
        visitValues(batch, (path) => doubts.get(foldName(path))?.weigh);
      await weighOldRows(table, doubts, signal);
    }
    // Where the source has only nulls, its type does not matter. Kinds that do not mix are refused before any row.
    let byValue = true;
    const next = joinSchemas(table.schema(), given, (had, type, path) => {
      const doubt = doubts.get(foldName(path));
      if (!doubt?.outgrown) return had;
      const wider = isVacant(guide, path) ? type : doubt.wider();
      byValue &&= wider !== undefined;
      return wider ?? had;
    });
    const heading = `The rows do not fit the table ${table.name()}`;
    return await conformScan(scan, withTypesOf(next, given), { heading, guide, byValue });
  } catch (error) {
    await bestEffort(() => scan.close?.());
    throw error;
  }
}

/** The paths at which the table has only nulls, or collections and structs with nothing else in them. */
async function vacantPaths(table: FileTable, signal: AbortSignal | undefined): Promise<string[]> {
  const vacant: string[] = [];
  for (const field of table.schema().fields) {
    const places = placesOf({ fields: [field] });
    const leaves = places.filter(({ type }) => isScalar(type));
    const empty = new Set(leaves.map(({ path }) => path));
    if (await table.holdsOnlyNulls([field.name], signal)) {
      vacant.push(...places.map(({ path }) => path));
      continue;
    }
    if (isScalar(field.type)) continue;
    for await (const batch of batchesOf(await table.newScan({ columns: [field.name] }), signal)) {
      visitValues(batch, (path) => (empty.has(path) ? () => empty.delete(path) : undefined));
      if (empty.size === 0) break;
    }
    const filled = leaves.filter(({ path }) => !empty.has(path));
    for (const { path } of places) if (!filled.some((leaf) => isWithin(leaf.path, path))) vacant.push(path);
  }
  return vacant.map(foldName);
}

/** A place at which the source's type has values that the table's cannot hold. The source may have none of them. */
class Doubt {
  outgrown = false;
  /** The table has a whole number here that a double would not tell from its neighbours. */
  unsafe = false;
  /** The most digits after the point, if the source's numbers are floating. */
  #scale = 0;
  readonly #cast: Cast | undefined;

  constructor(
    private readonly had: DataType,
    private readonly given: DataType,
  ) {
    this.#cast = castBetween(given, had);
  }

  readonly weigh = (cell: Cell): void => {
    if (isFloating(this.given) && !Number.isInteger(cell))
      this.#scale = Math.max(this.#scale, -(parseNumeral(String(cell))?.exponent ?? -Infinity));
    this.outgrown ||= !this.#cast;
    try {
      if (!this.outgrown) this.#cast?.(cell);
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      this.outgrown = true;
    }
  };

  /** Whether the choice between a double and a decimal rests on the table's own values. */
  get needsOldRows(): boolean {
    return this.outgrown && this.had.kind === 'bigint' && isFloating(this.given);
  }

  wider(): DataType | undefined {
    const { had, given } = this;
    if (isFloating(given) && (this.unsafe || had.kind === 'decimal'))
      return longestDecimal(0, Math.max(this.#scale, scaleOf(had)));
    return widerType(had, given);
  }
}

function holdsEvery(had: DataType, given: DataType): boolean {
  return sameType(had, commonType(had, given) ?? given);
}

async function weighOldRows(
  table: FileTable,
  doubts: ReadonlyMap<string, Doubt>,
  signal: AbortSignal | undefined,
): Promise<void> {
  const open = new Map([...doubts].filter(([, doubt]) => doubt.needsOldRows));
  const columns = table
    .schema()
    .fields.map(({ name }) => name)
    .filter((name) => [...open.keys()].some((path) => isWithin(path, foldName(fieldPath('', name)))));
  if (columns.length === 0) return;
  for await (const batch of batchesOf(await table.newScan({ columns }), signal)) {
    visitValues(batch, (path) => {
      const doubt = open.get(foldName(path));
      return doubt && ((cell) => (doubt.unsafe ||= !Number.isSafeInteger(Number(cell))));
    });
  }
}

/** The source's own columns, with the types that they have in `next`. */
function withTypesOf(next: Schema, given: Schema): Schema {
  return {
    fields: given.fields.map((field) => ({
      ...field,
      type: next.fields[indexOfField(next.fields, field.name)].type,
    })),
  };
}

async function* batchesOf(scan: Scan, signal: AbortSignal | undefined): AsyncGenerator<ColumnBatch> {
  for await (const batch of await openScan(scan, signal)) {
    yield batch;
    if (turnIsDue()) await nextTurn();
  }
}

async function openScan(scan: Scan, signal: AbortSignal | undefined): Promise<PartitionBatches> {
  const partitions = await scan.planInputPartitions();
  return new PartitionBatches(scan.createReaderFactory(), partitions, scan.readSchema(), signal);
}

/** Reads a scan that gives its rows only once, and gives one that has them for as long as it is open. */
async function kept(scan: Scan, signal: AbortSignal | undefined): Promise<Scan> {
  const reader = await openScan(scan, signal);
  const held = await keptBatchesScan(scan.readSchema(), reader, signal);
  return {
    ...held,
    detected: scan.detected,
    createReaderFactory: () => ({
      createColumnarReader: () =>
        readerOf(async function* (count) {
          yield* await openScan(held, undefined);
          for (const { name, value } of reader.metrics()) count(name, value);
        }),
    }),
    supportedCustomMetrics: () => scan.supportedCustomMetrics?.() ?? [],
    warnings: () => scan.warnings?.() ?? [],
    async close() {
      await held.close?.();
      await scan.close?.();
    },
  };
}
