import type { Guide } from '../../data/schema/expected-schema.js';
import { nullAdvice } from '../../data/schema/type-advice.js';
import {
  type Field,
  foldName,
  formatType,
  isScalar,
  quoteName,
  type Schema,
} from '../../data/schema/types.js';
import { typeToRead } from '../../data/schema/wider-type.js';
import { suggest } from '../../data/suggest.js';
import { describePlace } from '../../data/values/misfit.js';
import { guessedTypeWarnings } from '../../data/values/second-load.js';
import { EMPTY, joinShapes, type Shape, typeOfShape } from '../../data/values/value-shape.js';
import { LakesinkError } from '../../errors.js';
import type { InputRequest } from '../file-format.js';
import type { Verdict } from '../text/column-evidence.js';
import type { ColumnPlan } from './column-feeds.js';
import type { Survey, SurveyedColumn } from './survey.js';

/** The verdict on each column of each input. */
export function judgeColumns(surveys: readonly Survey[]): Verdict[][] {
  const patterns = new Map<string, (string | undefined)[]>();
  for (const { name, evidence } of surveys.flatMap(({ columns }) => columns)) {
    const known = patterns.get(foldName(name)) ?? [];
    if (!known.includes(evidence.provenPattern))
      patterns.set(foldName(name), [...known, evidence.provenPattern]);
  }
  return surveys.map(({ columns, layout }) => {
    const decimalMark = agreed(columns.map(({ evidence }) => evidence.provenMark));
    return columns.map(({ name, evidence }) =>
      evidence.conclude({
        sep: layout.syntax.sep,
        decimalMark,
        datePattern: agreed(patterns.get(foldName(name)) ?? []),
      }),
    );
  });
}

/** The one thing that all who have an opinion say. */
function agreed<T>(opinions: readonly (T | undefined)[]): T | undefined {
  const distinct = [...new Set(opinions)].filter((opinion) => opinion !== undefined);
  return distinct.length === 1 ? distinct[0] : undefined;
}

interface Merged {
  readonly column: SurveyedColumn;
  shape: Shape;
  /** The first input in which it is not text. */
  typedIn?: string;
}

/** The inputs' columns by folded name, in the order in which they are first met. */
function mergeColumns(surveys: readonly Survey[], verdicts: readonly Verdict[][]): Map<string, Merged> {
  const merged = new Map<string, Merged>();
  for (const [input, { columns, text }] of surveys.entries()) {
    for (const [position, column] of columns.entries()) {
      if (column.spare) continue;
      const entry: Merged = merged.get(foldName(column.name)) ?? { column, shape: EMPTY };
      const { shape } = verdicts[input][position];
      entry.shape = joinShapes(entry.shape, shape);
      if (shape.kind !== 'string' && shape.kind !== 'empty') entry.typedIn ??= text.name;
      merged.set(foldName(column.name), entry);
    }
  }
  return merged;
}

/** Tells of columns that become text for a reason that no one input's verdict gives. */
export function textColumnWarnings(
  surveys: readonly Survey[],
  verdicts: readonly Verdict[][],
  guide: Guide | undefined,
): string[] {
  const inferred = [...mergeColumns(surveys, verdicts).values()].filter(({ column }) => !column.declared);
  const blank = inferred.filter(
    ({ column, shape }) => shape.kind === 'empty' && !column.vacant && !guide?.partial,
  );
  const lost = inferred.flatMap(({ column, shape, typedIn }) => {
    if (typedIn === undefined || typeOfShape(shape).kind !== 'string') return [];
    const reason =
      shape.kind === 'number'
        ? 'no numeric type holds all of its numbers exactly'
        : `it has another type in ${typedIn} than in some other input`;
    return `Column ${quoteName(column.name)} is kept as text, because ${reason}.`;
  });
  return [...lost, ...guessedTypeWarnings(blank.map(({ column }) => quoteName(column.name)))];
}

/** The schema that holds every input, and where each input's columns go in it. */
export function matchColumns(
  surveys: readonly Survey[],
  verdicts: readonly Verdict[][],
  { schema: given, guide }: Pick<InputRequest, 'schema' | 'guide'>,
): { schema: Schema; plans: ColumnPlan[][] } {
  const merged = mergeColumns(surveys, verdicts);
  const schema = given ?? { fields: [...merged.values()].map((entry) => fieldOf(entry, guide)) };
  const targets = new Map(schema.fields.map(({ name }, target) => [foldName(name), target]));
  const plans = surveys.map((survey, input) =>
    survey.columns.map((column, source): ColumnPlan => {
      const { spelling } = verdicts[input][source];
      const target = targets.get(foldName(column.name));
      if (column.spare) return { source, spelling: { inferred: given === undefined } };
      if (target === undefined) throw notInSchema(survey, column, schema);
      const unseen =
        !column.declared && !column.vacant && merged.get(foldName(column.name))?.shape.kind === 'empty';
      return {
        source,
        target,
        spelling,
        unseen,
        untried: unseen && !survey.exhaustive && survey.text.replayable,
      };
    }),
  );
  return { schema, plans };
}

function fieldOf({ column: { name, declared, vacant }, shape }: Merged, guide: Guide | undefined): Field {
  if (vacant && shape.kind === 'empty' && isScalar(vacant.type)) return vacant;
  if (!declared) return { name, type: typeOfShape(shape), nullable: true };
  const { type } = declared;
  return guide?.growth === 'types' && isScalar(type)
    ? { ...declared, type: typeToRead(type, shape) }
    : declared;
}

/** Refuses an input that cannot fill the schema. */
export function checkMatch(
  { text, layout }: Survey,
  plans: readonly ColumnPlan[],
  schema: Schema,
  guide: Guide | undefined,
): void {
  const fed = new Set(plans.map(({ target }) => target));
  for (const [target, { name, type, nullable }] of schema.fields.entries()) {
    const place = { file: text.name, column: name };
    if (fed.has(target) && !isScalar(type)) {
      const message = `${describePlace(place)}: CSV cannot hold ${formatType(type)}. Give the rows as JSON or Parquet, or make the column a string with --schema or with lakesink alter and --retype.`;
      throw new LakesinkError('UNSUPPORTED', message, { place });
    }
    if (fed.has(target) || layout.width === 0) continue;
    if (!nullable) {
      throw new LakesinkError(
        'SCHEMA_MISMATCH',
        `${text.name} has no column ${quoteName(name)}, which is not null. ${nullAdvice(guide, quoteName(name))}`,
        { place },
      );
    }
  }
}

function notInSchema(
  { text, layout, columns }: Survey,
  { name }: SurveyedColumn,
  schema: Schema,
): LakesinkError {
  const names = schema.fields.map((field) => field.name);
  const place = { file: text.name, line: text.lineInFile(layout.skipRows + 1), column: name };
  const advice = columns.some(({ declared }) => declared)
    ? `Add it to the schema (--schema). ${suggest(name, names)}`
    : 'No name in the header is. If the file has no header, give --input-option header=false.';
  const message = layout.header
    ? `${describePlace(place)}: the column is not in the schema. ${advice}`
    : `${text.name} has ${columns.length} columns, and the schema has only ${names.length}. Give a schema with every column (--schema).`;
  return new LakesinkError('SCHEMA_MISMATCH', message, { place });
}
