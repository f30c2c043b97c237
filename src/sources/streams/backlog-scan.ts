import type { Scan } from '../../connector/read.js';
import { amendedWarnings } from '../../connector/reader-warnings.js';
import type { StreamSource } from '../../connector/stream-source.js';
import type { Offset } from '../../connector/streaming.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { declaredSchema, type Guide } from '../../data/schema/expected-schema.js';
import type { Schema } from '../../data/schema/types.js';
import { bestEffort } from '../../errors.js';
import { conformScan } from '../../execution/scans/conform-scan.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import { localScan } from '../local-scan.js';
import { arraySource } from '../rows/row-sources.js';
import type { PlanRequest } from '../source.js';
import { readSlice, rowsOf, sameOffset } from './slice-rows.js';

/** All that a stream's source has now, as one scan. The first rows settle the schema, unless all are to be kept. */
export async function backlogScan(
  source: StreamSource,
  given: Schema | undefined,
  request: PlanRequest,
): Promise<Scan> {
  const signal = request.signal ?? new AbortController().signal;
  let guide: Guide | undefined = given ? declaredSchema(given) : request.guide;

  async function* scans(): AsyncGenerator<Scan, undefined> {
    try {
      for (let after: Offset | undefined; ; ) {
        const slice = await readSlice(source, after, { once: true, guide, signal });
        if (!slice || sameOffset(slice.offset, after)) return;
        const scan = await (await rowsOf(slice, given))?.plan({ ...request, guide, thorough: true });
        try {
          if (scan) yield scan;
        } finally {
          await scan?.close?.();
        }
        if (slice.last || slice.more === false) return;
        after = slice.offset;
      }
    } finally {
      await bestEffort(() => source.close?.());
    }
  }

  const all = scans();
  const { value: first } = await all.next();
  if (!first) return arraySource([], given).plan(request);
  const schema = first.readSchema();
  const keeps = request.spool && !given;
  guide =
    keeps && guide
      ? guide
      : { schema, byPosition: false, declared: guide?.declared, growth: keeps ? 'types' : undefined };
  const warnings = new Set<string>();
  async function* batches(): AsyncGenerator<ColumnBatch> {
    for (let scan = first; scan; scan = (await all.next()).value) {
      const heading = `Later rows of ${source.name} do not have the columns of its first ones`;
      const fitted = keeps ? scan : await conformScan(scan, schema, { heading });
      const reader = new PartitionBatches(
        fitted.createReaderFactory(),
        await fitted.planInputPartitions(),
        fitted.readSchema(),
        signal,
      );
      yield* reader;
      for (const warning of amendedWarnings(scan.warnings?.() ?? [], reader.metrics())) warnings.add(warning);
    }
  }
  if (keeps) {
    const { keptBatchesScan } = await import('../kept-batches.js');
    const kept = await keptBatchesScan(schema, batches(), signal).finally(
      () => void bestEffort(all.return(undefined)),
    );
    return { ...kept, warnings: () => [...warnings] };
  }
  const close = async (): Promise<void> => void (await all.return(undefined));
  return { ...localScan(schema, [batches]), replayable: () => false, close, warnings: () => [...warnings] };
}
