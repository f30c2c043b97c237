import type { Scan } from '../../connector/read.js';
import { ownRecipe } from '../../connector/recipe.js';
import { constantColumn } from '../../data/batches/select-rows.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { codeAdvice } from '../../data/schema/type-advice.js';
import {
  type Field,
  indexOfField,
  quoteName,
  type ScalarType,
  type Schema,
} from '../../data/schema/types.js';
import { describePlace } from '../../data/values/misfit.js';
import { parseScalar } from '../../data/values/scalar-text.js';
import { codeRefusal } from '../../data/values/second-load.js';
import { LakesinkError } from '../../errors.js';
import { deriveScan, type Step } from '../../execution/scans/derive-scan.js';
import type { InputScan, InputSplit } from '../../formats/file-format.js';
import { hiveColumns, hiveValues, nullWarnings } from '../../writers/hive-columns.js';
import { parsePartitionPath } from '../../writers/partition-path.js';

interface PathColumns {
  readonly schema: Schema;
  readonly columns: readonly (Field & { type: ScalarType })[];
  /** For each input, the text of each column. */
  readonly texts: readonly (readonly (string | null)[])[];
}

/** Adds the columns that `name=value` directories stand for, unless the files have them. `paths` are the inputs'. */
export function withPathColumns(scan: InputScan, paths: readonly string[], guide: Guide | undefined): Scan {
  const { fields } = scan.readSchema();
  const columns = hiveColumns(paths, guide).filter(({ name }) => indexOfField(fields, name) < 0);
  if (columns.length === 0) return scan;
  if (!guide?.declared) for (const path of paths) refuseCodes(path, columns, guide);
  const schema = { fields: [...fields, ...columns] };
  const input: PathColumns = {
    schema,
    columns,
    texts: paths.map((path) => hiveValues(path, columns, guide)),
  };
  const derived = deriveScan(
    scan,
    schema,
    rebuildPathColumnsStep(input),
    ownRecipe('rebuildPathColumnsStep', input),
  );
  const doubts = nullWarnings(paths, columns);
  return Object.assign(derived, { warnings: () => [...(scan.warnings?.() ?? []), ...doubts] });
}

/** A directory such as `zip=02134` would have made a text column, had the table not given it a type. */
function refuseCodes(path: string, columns: PathColumns['columns'], guide: Guide | undefined): void {
  for (const { name, value } of parsePartitionPath(path)) {
    const column = columns[indexOfField(columns, name)];
    const code = column && value !== null && codeRefusal(column.type, value);
    if (!code) continue;
    const place = { file: path, column: name };
    throw new LakesinkError(
      'INVALID_VALUE',
      `${describePlace(place)}: ${code}. ${codeAdvice(guide, quoteName(column.name))}`,
      { place },
    );
  }
}

export function rebuildPathColumnsStep({ schema, columns, texts }: PathColumns): Step<InputSplit> {
  return async function* (batches, { input }) {
    for await (const { numRows, columns: own } of batches) {
      const added = columns.map(({ type }, index) => {
        const text = texts[input][index];
        return constantColumn(type, text === null ? null : (parseScalar(type, text) ?? null), numRows);
      });
      yield { schema, numRows, columns: [...own, ...added] };
    }
  };
}
