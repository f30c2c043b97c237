import { showValue } from '../data/misfit.js';
import { formatTransform, parseTransforms, type Transform } from '../data/transform.js';
import { LakesinkError } from '../errors.js';

/** An argument of `partitionedBy`, checked. Text is a column's name, whatever is in it. */
export function givenTransform(given: string | Transform): Transform {
  if (typeof given === 'string') return { kind: 'identity', column: given };
  try {
    return parseTransforms(formatTransform(given))[0];
  } catch (cause) {
    const message = `Expected a column's name or a transform such as days('ts'), and got ${showValue(given)}.`;
    throw new LakesinkError('INVALID_ARGUMENT', message, { cause });
  }
}
