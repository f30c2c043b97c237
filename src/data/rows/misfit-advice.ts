import type { Guide } from '../schema/expected-schema.js';
import { codeAdvice, extraAdvice, nullAdvice, valueAdvice } from '../schema/type-advice.js';
import { isNumeric, quoteName } from '../schema/types.js';
import { CORRECT_IT, type Misfit } from '../values/misfit.js';
import { offeredBy } from './known-place.js';
import { isRecord } from './to-cell.js';

/** What to do about a JavaScript value that was refused in a column. */
export function misfitAdvice(
  { value, type, typePath, isCode }: Misfit,
  column: string,
  guide: Guide | undefined,
): string {
  const path = quoteName(column) + typePath;
  if (isCode) return codeAdvice(guide, path);
  if (value === null || value === undefined) return `${CORRECT_IT} ${nullAdvice(guide, path)}`;
  if (type.kind === 'struct' && isRecord(value)) return extraAdvice(guide);
  const parsed = type.kind === 'decimal' || !(isNumeric(type) || type.kind === 'string');
  return `${CORRECT_IT} ${valueAdvice(guide, path, offeredBy(value, parsed))}`.trimEnd();
}
