// The registry of lakesink's own recipes. `ownRecipe` names an export of this module, and a worker on another
// machine follows no other export of lakesink. Each entry loads its code only when a task needs it.

type Rebuilder = (input: never) => unknown;

function lazily<Name extends string>(name: Name, load: () => Promise<Record<Name, Rebuilder>>): Rebuilder {
  return async (input) => (await load())[name](input);
}

const READERS: Readonly<Record<string, () => Promise<unknown>>> = {
  csv: () => import('./formats/csv/csv-reader.js'),
  json: () => import('./formats/json/json-reader-factory.js'),
  orc: () => import('./formats/orc/read/plan-input.js'),
  parquet: () => import('./formats/parquet/read/plan-input.js'),
};

/** Loads what a thread needs to read these formats, and to write Parquet, which most tables hold. */
export async function rebuildPreloads(formats: readonly string[]): Promise<void> {
  await Promise.all([
    ...formats.map((name) => READERS[name]?.()),
    import('./formats/parquet/write/parquet-writer.js'),
  ]);
}

export const rebuildTaskStaging = lazily(
  'rebuildTaskStaging',
  () => import('./commit-protocol/staging/task-staging.js'),
);
export const rebuildStoreStaging = lazily(
  'rebuildStoreStaging',
  () => import('./commit-protocol/upload/store-staging.js'),
);
export const rebuildEpochFactory = lazily('rebuildEpochFactory', () => import('./execution/epoch-write.js'));
export const rebuildChangeStep = lazily(
  'rebuildChangeStep',
  () => import('./execution/row-level/change-scan.js'),
);
export const rebuildInsertFactory = lazily(
  'rebuildInsertFactory',
  () => import('./execution/row-level/change-scan.js'),
);
export const rebuildChangeWriters = lazily(
  'rebuildChangeWriters',
  () => import('./execution/row-level/delta-write.js'),
);
export const rebuildNumberingStep = lazily(
  'rebuildNumberingStep',
  () => import('./execution/row-level/probe.js'),
);
export const rebuildTallyingFactory = lazily(
  'rebuildTallyingFactory',
  () => import('./execution/row-level/probe.js'),
);
export const rebuildPartNumbers = lazily(
  'rebuildPartNumbers',
  () => import('./execution/row-level/divided/probe-parts.js'),
);
export const rebuildProbingFactory = lazily(
  'rebuildProbingFactory',
  () => import('./execution/row-level/divided/probe-parts.js'),
);
export const rebuildChangePartFactory = lazily(
  'rebuildChangePartFactory',
  () => import('./execution/row-level/divided/change-parts.js'),
);
export const rebuildConformStep = lazily(
  'rebuildConformStep',
  () => import('./execution/scans/conform-scan.js'),
);
export const rebuildDerivedFactory = lazily(
  'rebuildDerivedFactory',
  () => import('./execution/scans/derive-scan.js'),
);
export const rebuildUnionFactory = lazily(
  'rebuildUnionFactory',
  () => import('./execution/scans/union-scan.js'),
);
export const rebuildShuffleReaderFactory = lazily(
  'rebuildShuffleReaderFactory',
  () => import('./execution/shuffle/shuffle.js'),
);
export const rebuildShuffleWriterFactory = lazily(
  'rebuildShuffleWriterFactory',
  () => import('./execution/shuffle/shuffle-writer.js'),
);
export const rebuildSortingFactory = lazily(
  'rebuildSortingFactory',
  () => import('./execution/shuffle/sort-scan.js'),
);
export const rebuildCsvReaderFactory = lazily(
  'rebuildCsvReaderFactory',
  () => import('./formats/csv/csv-reader.js'),
);
export const rebuildJsonReaderFactory = lazily(
  'rebuildJsonReaderFactory',
  () => import('./formats/json/json-reader-factory.js'),
);
export const rebuildOrcReaderFactory = lazily(
  'rebuildOrcReaderFactory',
  () => import('./formats/orc/read/plan-input.js'),
);
export const rebuildParquetReaderFactory = lazily(
  'rebuildParquetReaderFactory',
  () => import('./formats/parquet/read/plan-input.js'),
);
export const rebuildKafkaWriterFactory = lazily(
  'rebuildKafkaWriterFactory',
  () => import('./kafka/kafka-writer.js'),
);
export const rebuildPathColumnsStep = lazily(
  'rebuildPathColumnsStep',
  () => import('./sources/files/with-path-columns.js'),
);
export const rebuildVersionChecks = lazily(
  'rebuildVersionChecks',
  () => import('./sources/files/with-version-checks.js'),
);
export const rebuildFileReaderFactory = lazily(
  'rebuildFileReaderFactory',
  () => import('./table/file-scan.js'),
);
export const rebuildConversionStep = lazily(
  'rebuildConversionStep',
  () => import('./table/schema-change/conversion.js'),
);
export const rebuildConvertingReader = lazily(
  'rebuildConvertingReader',
  () => import('./table/schema-change/old-files.js'),
);
export const rebuildFileDeltaWriters = lazily(
  'rebuildFileDeltaWriters',
  () => import('./table/row-level/copy-on-write.js'),
);
export const rebuildValuesReaderFactory = lazily(
  'rebuildValuesReaderFactory',
  () => import('./testing/connector-trial.js'),
);
export const rebuildFileWriterFactory = lazily(
  'rebuildFileWriterFactory',
  () => import('./writers/file-writer-factory.js'),
);
export const rebuildDeltaFileReader = lazily(
  'rebuildDeltaFileReader',
  () => import('./table-formats/delta/files/data-files.js'),
);
export const rebuildHiveFileReader = lazily(
  'rebuildHiveFileReader',
  () => import('./table-formats/hive/data-files.js'),
);
