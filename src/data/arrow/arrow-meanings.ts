import type { Meaning } from '../meanings/meaning.js';
import { pandasPeriods } from '../meanings/pandas-periods.js';
import { durations, timesOfDay } from '../meanings/time-meanings.js';
import { showValue } from '../values/misfit.js';
import { type ArrowField, type ArrowType, TYPE_ID } from './arrow-shapes.js';

const PERIOD = 'pandas.period';
/** Their stored values say all that there is to say. */
const PLAIN_EXTENSIONS = ['arrow.json', 'arrow.uuid'];

/** What the numbers of a duration or a time of day stand for. */
export function typeMeaning({ typeId, unit = 0 }: ArrowType): Required<Meaning> | undefined {
  if (typeId === TYPE_ID.Duration) return durations(3 * unit);
  return typeId === TYPE_ID.Time ? timesOfDay(3 * unit) : undefined;
}

/** What a field's numbers stand for, if it has an extension type that makes them something else. */
export function extensionMeaning(field: ArrowField): Meaning | undefined {
  const { name, parameters } = extensionOf(field);
  return name === PERIOD ? pandasPeriods(/"freq":\s*"([^"]*)"/.exec(parameters)?.[1] ?? '') : undefined;
}

/** The other extension types in a field, at any depth, as `Remark.what` would name them. */
export function extensionLabels(field: ArrowField): string[] {
  const { name, parameters } = extensionOf(field);
  const inner = partsOf(field.type).flatMap(extensionLabels);
  if (name === undefined || name === PERIOD || PLAIN_EXTENSIONS.includes(name)) return inner;
  return [`values of the extension type ${showValue(`${name} ${parameters}`.trim())}`, ...inner];
}

/** The fields in a field that have no parts, in order. */
export function leafFields(field: ArrowField): ArrowField[] {
  const parts = partsOf(field.type);
  if (parts.length > 0) return parts.flatMap(leafFields);
  return [{ ...field, type: field.type.dictionary ?? field.type }];
}

function partsOf(type: ArrowType): readonly ArrowField[] {
  const children = (type.dictionary ?? type).children ?? [];
  // Its first child says only where each run ends.
  return type.typeId === TYPE_ID.RunEndEncoded ? children.slice(1) : children;
}

function extensionOf({ metadata }: ArrowField): { name: string | undefined; parameters: string } {
  return {
    name: metadata?.get('ARROW:extension:name'),
    parameters: metadata?.get('ARROW:extension:metadata') ?? '',
  };
}
