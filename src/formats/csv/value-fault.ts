import type { Guide } from '../../data/schema/expected-schema.js';
import { codeAdvice, nullAdvice, valueAdvice } from '../../data/schema/type-advice.js';
import { formatType, isScalar, quoteName, type Schema } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import { codeRefusal, isNumberText } from '../../data/values/second-load.js';
import { textShape } from '../../data/values/value-shape.js';
import { COMMON_DATE_PATTERNS, UNSURE_DATE_PATTERNS } from '../text/date-pattern.js';
import { readValue, type Spelling, standardNumber, standardTime } from '../text/spelling.js';
import { isNullWord, nullValueOption } from '../text/stray-evidence.js';
import type { ColumnPlan } from './column-feeds.js';
import { CsvFault } from './csv-fault.js';
import type { RecordScanner } from './record-scanner.js';

const OR_REJECT = 'or set bad rows aside with --input-option rejects=<file>.';

/**
 * What is wrong with a value that its column did not take. It has outgrown the plan if its type was a
 * guess or, when `respell` allows, if a look at the whole file might find a spelling that takes it.
 */
export function faultOfValue(
  records: RecordScanner,
  record: number,
  { source, target, spelling }: ColumnPlan,
  schema: Schema,
  respell = false,
  guide?: Guide,
): CsvFault {
  const line = records.lines[record];
  const text = records.fieldsOf(record)[source];
  if (target === undefined) {
    const reason = `${showValue(text)} is in field ${source + 1}, which has no name in the header`;
    return new CsvFault(
      spelling.inferred ? 'SCHEMA_OUTGROWN' : 'SCHEMA_MISMATCH',
      line,
      reason,
      `Name the column, ${OR_REJECT}`,
    );
  }
  const { name, type } = schema.fields[target];
  if (text.trim() === '') {
    return new CsvFault(
      'INVALID_VALUE',
      line,
      'there is no value, and the column is not null',
      `Fill it in, ${OR_REJECT} ${nullAdvice(guide, quoteName(name))}`,
      name,
    );
  }
  const misfit = `${showValue(text)} does not fit ${formatType(type)}`;
  const written = text.trim();
  const asNull = isNullWord(written)
    ? `If it stands for no value, give ${nullValueOption(written)}`
    : undefined;
  if (spelling.inferred) {
    return new CsvFault(
      'SCHEMA_OUTGROWN',
      line,
      `${misfit}, the type of the rows before it${asNull ? `. ${asNull}` : ''}`,
      'Give the types with --schema.',
      name,
    );
  }
  if (asNull) return new CsvFault('INVALID_VALUE', line, misfit, `${asNull}, ${OR_REJECT}`, name);
  if (spelling.fromTable && isScalar(type)) {
    const code = codeRefusal(type, written, standardNumber(written, spelling.decimalMark ?? '.'));
    if (code) return new CsvFault('INVALID_VALUE', line, code, codeAdvice(guide, quoteName(name)), name);
  }
  const others: [string, Spelling][] = [
    ['decimalMark=.', { decimalMark: '.' }],
    ['decimalMark=,', { decimalMark: ',' }],
    ...[...COMMON_DATE_PATTERNS, ...UNSURE_DATE_PATTERNS].map((pattern): [string, Spelling] => [
      `'dateFormat=${pattern}'`,
      { datePatterns: [pattern] },
    ]),
  ];
  const options = others
    .filter(
      ([, other]) =>
        isScalar(type) && readValue(type, written, { ...other, fromTable: spelling.fromTable }) !== undefined,
    )
    .map(([option]) => option);
  if (options.length === 0) {
    const standard = standardNumber(written, spelling.decimalMark ?? '.') ?? written;
    const shape = textShape(
      standardTime(isNumberText(standard) ? standard : written, spelling.datePatterns ?? []),
    );
    const advice = `Correct the value or the type, ${OR_REJECT} ${valueAdvice(guide, quoteName(name), shape)}`;
    return new CsvFault('INVALID_VALUE', line, misfit, advice.trimEnd(), name);
  }
  const advice = `Give --input-option ${options.join(' or ')} if the whole column is written so, ${OR_REJECT}`;
  return new CsvFault(respell ? 'SCHEMA_OUTGROWN' : 'INVALID_VALUE', line, misfit, advice, name);
}
