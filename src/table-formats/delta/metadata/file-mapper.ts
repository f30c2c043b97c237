import {
  type DataFile,
  type Json,
  type NewFile,
  NO_CHECKSUM,
  type TableMetadata,
} from '../../../commit-protocol/table-state.js';
import { quoteName } from '../../../data/schema/types.js';
import {
  isStatisticsJson,
  statisticsFromJson,
  statisticsToJson,
} from '../../../data/statistics/statistics-json.js';
import { LakesinkError } from '../../../errors.js';
import { parseLayout } from '../../table-layout.js';
import type { Add } from '../actions.js';
import { fileKey } from '../log/replay.js';
import { parseDefinition } from './definition.js';
import { type DeltaField, toField } from './delta-schema.js';
import { isRecord } from './exact-json.js';
import { decodePath, encodePath } from './file-paths.js';
import { fromDeltaValue, toDeltaValue } from './partition-values.js';
import { tableActions } from './plan-write.js';
import { formatStatistics, parseStatistics, type StatisticsColumn } from './statistics.js';

const CRC32_TAG = 'lakesink.crc32';
const FILLED_TO_TAG = 'lakesink.filledTo';

/** Translates between the `add` actions of a table and lakesink's files. */
export interface FileMapper {
  /** The file's `numRows` counts its live rows, and is -1 if the log does not say. */
  toDataFile(add: Add): DataFile;
  toAdd(file: NewFile, commit: { readonly dataChange: boolean; readonly nowMs: number }): Add;
}

export function fileMapper(metadata: TableMetadata): FileMapper {
  const { levels, dataSchema, dataColumns } = parseLayout(metadata).partitioning;
  const table = parseDefinition(tableActions(metadata));
  const keyOf = (field: DeltaField): string => toField(field, table.mapping !== 'none').name;
  const partitionKeys = table.partitions.map(({ field }) => keyOf(field));
  const columns = dataSchema.fields.map(({ name, type }, index): StatisticsColumn => {
    const field = table.columns[dataColumns[index]];
    return { name, type, key: keyOf(field), wasFloat: wasFloat(field) };
  });
  const boundedColumns = table.configuration['delta.dataSkippingNumIndexedCols'] === '0' ? [] : columns;

  function partitionValuesOf(add: Add): (string | null)[] {
    return levels.map((level, index) => {
      const text = valueAt(add.partitionValues ?? {}, partitionKeys[index]);
      const value = fromDeltaValue(level, text);
      if (value !== undefined) return value;
      throw new LakesinkError(
        'TABLE_DAMAGED',
        `The log gives ${JSON.stringify(text)} as the ${quoteName(level.name)} of ${JSON.stringify(add.path)}, ` +
          `which is not a valid ${level.type.kind}.`,
      );
    });
  }

  function toDataFile(add: Add): DataFile {
    const { deletionVector, stats, tags } = add;
    const [crc32, filledTo] = [numberTag(tags, CRC32_TAG), numberTag(tags, FILLED_TO_TAG)];
    const origin = { numDeleted: deletionVector?.cardinality ?? 0, isOwn: crc32 !== undefined };
    const statistics = typeof stats === 'string' ? parseStatistics(stats, columns, origin) : undefined;
    return {
      id: fileKey(add),
      path: decodePath(add.path),
      size: add.size,
      crc32: crc32 ?? NO_CHECKSUM,
      numRows: statistics?.numRows ?? -1,
      partitionValues: partitionValuesOf(add),
      ...(statistics && { stats: { ...statisticsToJson(statistics) } satisfies Json }),
      ...(filledTo !== undefined && { filledTo }),
      ...(deletionVector && { native: { deletionVector } }),
    };
  }

  const toAdd: FileMapper['toAdd'] = (file, { dataChange, nowMs }) => {
    const values = levels.map((level, index) => {
      if (file.partitionValues[index] === '') throw emptyPartitionValue(level.name, file.path);
      return [partitionKeys[index], toDeltaValue(level, file.partitionValues[index])];
    });
    const known = isStatisticsJson(file.stats)
      ? statisticsFromJson(file.stats, dataSchema).columns
      : new Map();
    const tags = {
      ...(file.crc32 !== NO_CHECKSUM && { [CRC32_TAG]: String(file.crc32) }),
      ...(file.filledTo !== undefined && { [FILLED_TO_TAG]: String(file.filledTo) }),
    };
    return {
      path: encodePath(file.path),
      partitionValues: Object.fromEntries(values),
      size: file.size,
      modificationTime: nowMs,
      dataChange,
      ...(file.numRows >= 0 && {
        stats: formatStatistics({ numRows: file.numRows, columns: known }, boundedColumns),
      }),
      ...(Object.keys(tags).length > 0 && { tags }),
    };
  };

  return { toDataFile, toAdd };
}

/** Spark may spell a partition's name in another letter case than the schema does. */
function valueAt(values: Add['partitionValues'], key: string): string | null | undefined {
  if (Object.hasOwn(values, key)) return values[key];
  return Object.entries(values).find(([name]) => name.toLowerCase() === key.toLowerCase())?.[1];
}

function numberTag(tags: Add['tags'], name: string): number | undefined {
  const text = tags?.[name];
  return text && /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}

function wasFloat({ metadata }: DeltaField): boolean {
  const changes = metadata?.['delta.typeChanges'];
  return Array.isArray(changes) && changes.some((change) => isRecord(change) && change.fromType === 'float');
}

function emptyPartitionValue(column: string, path: string): LakesinkError {
  return new LakesinkError(
    'INVALID_VALUE',
    `${path} has the empty string as its ${quoteName(column)}, which Delta would read as null. ` +
      'Give those rows another value.',
    { place: { column } },
  );
}
