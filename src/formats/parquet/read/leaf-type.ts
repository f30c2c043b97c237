import { MAX_INT64_PRECISION } from '../../../data/batches/batch.js';
import { columnOf } from '../../../data/batches/builders/batch-builder.js';
import {
  type Meaning,
  type Remark,
  remarkOn,
  spellColumn,
  wantsStoredNumbers,
} from '../../../data/meanings/meaning.js';
import { MAX_DECIMAL_PRECISION } from '../../../data/schema/limits.js';
import { type DataType, isScalar, type ScalarType, type SimpleKind } from '../../../data/schema/types.js';
import { Physical } from '../constants.js';
import {
  type Convert,
  checkRange,
  checkText,
  fromFloat16,
  fromInt96,
  fromMillis,
  fromNanos,
  fromUuid,
  toDecimal,
  widenUnsigned,
} from './conversions.js';
import { ensure, Refusal } from './faults.js';
import type { Element } from './schema-tree.js';
import { fromHybridDates, fromHybridTimes, type SparkNotes } from './spark-times.js';
import { asValues } from './values.js';

export interface LeafType {
  readonly type: ScalarType;
  readonly convert: Convert;
  readonly remark?: Remark;
}

const unchanged: Convert = (values) => values;

function simple(kind: SimpleKind, convert = unchanged): LeafType {
  return { type: { kind }, convert };
}

const UNANNOTATED: Readonly<Record<number, LeafType | undefined>> = {
  [Physical.BOOLEAN]: simple('boolean'),
  [Physical.INT32]: simple('int'),
  [Physical.INT64]: simple('bigint'),
  [Physical.FLOAT]: simple('float'),
  [Physical.DOUBLE]: simple('double'),
  [Physical.BYTE_ARRAY]: simple('binary'),
  [Physical.FIXED_LEN_BYTE_ARRAY]: simple('binary'),
};

/** An unsigned type becomes the next wider one. */
const INTEGERS: Readonly<Record<string, LeafType | undefined>> = {
  int8: simple('tinyint', checkRange(-0x80, 0x7f)),
  int16: simple('smallint', checkRange(-0x8000, 0x7fff)),
  int32: simple('int'),
  int64: simple('bigint'),
  uint8: simple('smallint', checkRange(0, 0xff)),
  uint16: simple('int', checkRange(0, 0xffff)),
  uint32: simple('bigint', widenUnsigned),
  uint64: { type: { kind: 'decimal', precision: 20, scale: 0 }, convert: widenUnsigned },
};

const TO_MICROS = { millis: fromMillis, micros: unchanged, nanos: fromNanos };

/** The type that holds a leaf's values exactly. `wanted` settles only what the file leaves open. */
export function leafType(element: Element, wanted: DataType | undefined): LeafType {
  const type = knownType(element, wanted);
  ensure(type !== undefined, 'its logical type does not suit its physical type');
  const { meaning } = element;
  if (!meaning) return type;
  return { ...(wantsStoredNumbers(wanted) ? type : spelled(meaning)), remark: remarkOn(meaning, wanted) };
}

function spelled({ what, spell }: Meaning): LeafType {
  if (!spell) throw unsupportedType(what);
  return simple('string', (values) => spellColumn(values, spell));
}

function knownType(
  { annotation, physical = -1, spark }: Element,
  wanted: DataType | undefined,
): LeafType | undefined {
  const isFixed = physical === Physical.FIXED_LEN_BYTE_ARRAY;
  const isBytes = isFixed || physical === Physical.BYTE_ARRAY;
  const when = (suits: boolean, type: LeafType | undefined): LeafType | undefined =>
    suits ? type : undefined;
  switch (annotation.kind) {
    case 'none':
      if (physical === Physical.INT96) return int96Type(spark, wanted);
      // Early writers did not mark text.
      return isBytes && wanted?.kind === 'string' ? simple('string', checkText) : UNANNOTATED[physical];
    case 'text':
      return when(isBytes, simple('string', checkText));
    case 'date':
      return when(
        physical === Physical.INT32,
        simple('date', spark?.hybridDates ? fromHybridDates : unchanged),
      );
    case 'time':
      return when(physical === Physical.INT32 || physical === Physical.INT64, UNANNOTATED[physical]);
    case 'uuid':
      return when(isFixed, simple('string', fromUuid));
    case 'float16':
      return when(isFixed, simple('float', fromFloat16));
    case 'timestamp': {
      const toMicros = TO_MICROS[annotation.unit];
      return when(
        physical === Physical.INT64,
        annotation.isInstant
          ? simple('timestamp', spark?.hybridDates ? fromHybridTimes(toMicros, spark) : toMicros)
          : simple('timestamp_ntz', toMicros),
      );
    }
    case 'integer':
      return when(
        physical === (annotation.bits === 64 ? Physical.INT64 : Physical.INT32),
        INTEGERS[`${annotation.signed ? '' : 'u'}int${annotation.bits}`],
      );
    case 'decimal': {
      const { precision, scale } = annotation;
      if (precision > MAX_DECIMAL_PRECISION) {
        throw new Refusal(
          'UNSUPPORTED',
          `its decimals have ${precision} digits, and lakesink keeps up to ${MAX_DECIMAL_PRECISION}`,
        );
      }
      const isInteger = physical === Physical.INT32 || physical === Physical.INT64;
      if (precision < 1 || scale < 0 || scale > precision) return undefined;
      return when(isBytes || (isInteger && precision <= MAX_INT64_PRECISION), {
        type: { kind: 'decimal', precision, scale },
        convert: toDecimal(annotation),
      });
    }
    case 'null': {
      const type: ScalarType = wanted && isScalar(wanted) ? wanted : { kind: 'string' };
      const convert: Convert = (values) => {
        ensure(
          'values' in values
            ? values.values.length === 0
            : 'offsets' in values && values.offsets.length === 1,
          'a column of nulls has a value',
        );
        return asValues(columnOf(type, []));
      };
      return { type, convert };
    }
    case 'unsupported':
      throw unsupportedType(annotation.name);
    default:
      return undefined;
  }
}

/** INT96 does not say whether it is an instant. Spark uses it for nothing else. */
function int96Type(spark: SparkNotes | undefined, wanted: DataType | undefined): LeafType {
  const isInstant = spark ? wanted?.kind !== 'timestamp_ntz' : wanted?.kind === 'timestamp';
  return simple(
    isInstant ? 'timestamp' : 'timestamp_ntz',
    spark?.hybridInt96 ? fromHybridTimes(fromInt96, spark) : fromInt96,
  );
}

export function unsupportedType(name: string): Refusal {
  return new Refusal('UNSUPPORTED', `lakesink has no type that holds ${name} exactly`);
}
