// Every refusal about a table's type ends with the option or the command that gets past it. They are all made here.

import { type Shape, typeOfShape } from '../values/value-shape.js';
import type { Guide } from './expected-schema.js';
import { MAX_DECIMAL_PRECISION } from './limits.js';
import { type Place, placesOf } from './places.js';
import { type DataType, foldName, formatType, isNumeric, isScalar, quoteName, sameType } from './types.js';
import { longestDecimal, typeToRead, widerType } from './wider-type.js';

const WIDEN = 'the option widenSchema (--widen-schema)';
export const MERGE_ADVICE = 'To add it, pass the option mergeSchema (--merge-schema).';
const SCHEMA_ADVICE = 'The option schema (--schema) sets the type.';
/** A double has no scale to go by, so the decimal that takes its place gets this many digits after the point. */
const USUAL_SCALE = 18;

/** What a refused value is. A scalar's shape says more than a type would. */
export type Offered = Shape | { readonly kind: 'binary' } | { readonly kind: 'nested' };

/** How to get a value past the type that the guide has at `path`. */
export function valueAdvice(guide: Guide | undefined, path: string, value: Offered): string {
  const place = placeIn(guide, path);
  if (!guide || !place) return SCHEMA_ADVICE;
  const { type } = place;
  if (value.kind === 'nested') return typeAdvice(guide, path, { kind: 'array', element: type });
  if (value.kind === 'binary') return typeAdvice(guide, path, { kind: 'binary' });
  // A date is no instant, so only the user can say that the old dates are to mean midnight in UTC.
  if (value.kind === 'timestamp' && type.kind === 'date')
    return retypeAdvice(guide, place, { kind: 'timestamp' });
  if (value.kind !== 'number' || !isScalar(type) || !isNumeric(type))
    return typeAdvice(guide, path, typeOfShape(value));
  const roomy = typeToRead(type, value);
  if (!sameType(roomy, type)) return typeAdvice(guide, path, roomy);
  const scale = Math.max(value.scale, Math.min(USUAL_SCALE, MAX_DECIMAL_PRECISION - value.wholeDigits));
  const decimal = type.kind !== 'decimal' && longestDecimal(value.wholeDigits, scale);
  const fitsDouble = value.fitsDouble && !value.unsafe;
  return retypeAdvice(guide, place, decimal || { kind: fitsDouble ? 'double' : 'string' });
}

/** How to get values of the `given` type past the type that the guide has at `path`. */
export function typeAdvice(guide: Guide | undefined, path: string, given: DataType): string {
  const place = placeIn(guide, path);
  if (!guide || !place) return SCHEMA_ADVICE;
  const { type } = place;
  if (sameType(type, given)) return '';
  const widens = guide.growth === 'types';
  const wider = widerType(type, given);
  if (wider && !widens) return `To let the type grow, pass ${WIDEN}, or run: ${retype(guide, place, wider)}`;
  if (isNumeric(type) && isNumeric(given)) {
    const decimal = [given, type].find(({ kind }) => kind === 'decimal') ?? longestDecimal(0, USUAL_SCALE);
    return retypeAdvice(guide, place, decimal && !sameType(decimal, type) ? decimal : { kind: 'double' });
  }
  const ifVacant = widens ? '' : `If it holds only nulls or empty collections so far, pass ${WIDEN}. `;
  if (isScalar(type) && isScalar(given) && (given.kind === 'string' || wider))
    return ifVacant + retypeAdvice(guide, place, given);
  const { name, field } = place.holder;
  const rename = alterCommand(guide, 'rename', `${name}=${quoteName(`${field.name}_old`)}`);
  const again = guide.growth ? '' : ' with mergeSchema (--merge-schema)';
  const asText = type.kind === 'string' ? 'To keep it as text, give it as a string. ' : '';
  return `${ifVacant}These kinds do not mix. ${asText}To keep the old values apart, run this and write again${again}: ${rename}`;
}

/** How to get a null, or no value at all, past a `not null` at `path`. */
export function nullAdvice(guide: Guide | undefined, path: string): string {
  const place = placeIn(guide, path);
  if (!guide || !place) return 'To allow null, take `not null` out of the option schema (--schema).';
  return `To allow null, run: ${retype(guide, place, place.type)}`;
}

/** How to get past a column or a field that the guide lacks. */
export function extraAdvice(guide: Guide | undefined): string {
  return guide?.table === undefined || guide.declared
    ? 'Add it to the option schema (--schema).'
    : MERGE_ADVICE;
}

/** What to do about a value that `codeRefusal` refuses. */
export function codeAdvice(guide: Guide | undefined, path: string): string {
  const place = placeIn(guide, path);
  const command = guide && place ? ` ${retypeAdvice(guide, place, { kind: 'string' })}` : '';
  return `If it is a number, give a schema that says so (--schema). If it is a code, it needs a text column.${command}`;
}

/** The place, if its type is a table's that `alter` can change. */
function placeIn(guide: Guide | undefined, path: string): Place | undefined {
  if (guide?.table === undefined || guide.declared) return undefined;
  return placesOf(guide.schema).find((place) => foldName(place.path) === foldName(path));
}

function retypeAdvice(guide: Guide, place: Place, type: DataType): string {
  return `To change the type, run: ${retype(guide, place, type)}`;
}

function retype(guide: Guide, { name }: Place, type: DataType): string {
  return alterCommand(guide, 'retype', `${name} ${formatType(type)}`);
}

function alterCommand({ table = '' }: Guide, flag: string, change: string): string {
  return `lakesink alter ${shellWord(table)} --${flag} ${shellWord(change)}`;
}

/** Names come from the data, and the command will be pasted into a shell. */
function shellWord(text: string): string {
  return /^[\w./:=][\w./:=-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
