import type { Meaning, Remark } from '../../../data/meanings/meaning.js';
import { sparkMeaning, timesOfDay, timesSince1970 } from '../../../data/meanings/time-meanings.js';
import { tooDeep } from '../../../data/schema/check-schema.js';
import { MAX_DECIMAL_PRECISION, MAX_DEPTH } from '../../../data/schema/limits.js';
import type { DataType } from '../../../data/schema/types.js';
import { TYPE_KINDS, type Type } from '../messages.js';

/** A column of a file, at any depth. */
export interface TypeNode {
  readonly id: number;
  readonly type: DataType;
  readonly children: readonly TypeNode[];
  /** What its integers stand for, if Spark has put a type there that ORC lacks. */
  readonly meaning?: Meaning;
  /** The type that the streams hold, where it is read as another. */
  readonly stored?: DataType;
  readonly remark?: Remark;
}

/** Spark's `timestamp_ntz`, which is just what the type of that name holds here. */
export const CLOCK_TIMES = timesSince1970(6);

/** A top-level column. One that lakesink has no type for only matters to whoever asks for it. */
export type FileColumn =
  | { readonly name: string; readonly node: TypeNode }
  | { readonly name: string; readonly node?: undefined; readonly refusal: string };

/** Hive 0.11 gave decimals no shape. A value that does not fit this one is refused. */
const SHAPELESS_DECIMAL = { kind: 'decimal', precision: MAX_DECIMAL_PRECISION, scale: 18 } as const;

/** The columns that a footer's list of types describes. A file that is not of structs has one, `value`. */
export function fileColumns(types: readonly Type[]): FileColumn[] {
  let nextId = 0;

  function columnAt(id: number, name: string): FileColumn {
    let refusal: string | undefined;
    function nodeAt(id: number, depth: number): TypeNode {
      // Each type is listed just before its parts, which also rules out cycles and shared parts.
      if (id !== nextId++ || id >= types.length) throw new RangeError('its types do not form a tree');
      if (depth > MAX_DEPTH) throw tooDeep(name);
      const children = (types[id].subtypes ?? []).map((child) => nodeAt(child, depth + 1));
      const type = typeOf(
        types[id],
        children.map((child) => child.type),
      );
      if (typeof type !== 'string') return { id, type, children, meaning: meaningOf(types[id], type) };
      refusal ??= type;
      return { id, type: { kind: 'binary' }, children };
    }
    const node = nodeAt(id, 0);
    return refusal === undefined ? { name, node } : { name, refusal };
  }

  if (types[0]?.kind !== TYPE_KINDS.indexOf('struct')) return [columnAt(0, 'value')];
  const { subtypes = [], fieldNames = [] } = types[nextId++];
  if (subtypes.length !== fieldNames.length)
    throw new RangeError('its columns and their names differ in number');
  return subtypes.map((id, index) => columnAt(id, fieldNames[index]));
}

function meaningOf({ attributes = [] }: Type, { kind }: DataType): Meaning | undefined {
  const name = attributes.find(({ key }) => key === 'spark.sql.catalyst.type')?.value;
  if (name === undefined || (kind !== 'int' && kind !== 'bigint')) return undefined;
  if (name === 'timestamp_ntz') return kind === 'bigint' ? CLOCK_TIMES : undefined;
  return /^time\(\d\)$/.test(name) ? timesOfDay(9) : sparkMeaning(name);
}

/** The type, or else what it is that lakesink cannot hold. */
function typeOf(entry: Type, parts: readonly DataType[]): DataType | string {
  const kind = TYPE_KINDS.at(entry.kind ?? 0);
  const { fieldNames = [], precision = 0, scale = 0 } = entry;
  if (kind === undefined) return `the unknown type ${entry.kind}`;
  if (kind === 'union') return 'a union';
  const arity = kind === 'struct' ? fieldNames.length : kind === 'map' ? 2 : Number(kind === 'array');
  if (parts.length !== arity) throw new RangeError(`a type ${kind} has ${parts.length} parts`);
  switch (kind) {
    case 'array':
      return { kind, element: parts[0] };
    case 'map':
      return { kind, key: parts[0], value: parts[1] };
    case 'struct':
      if (arity === 0) return 'a struct without fields';
      return {
        kind,
        fields: parts.map((type, index) => ({ name: fieldNames[index], type, nullable: true })),
      };
    case 'decimal':
      if (precision === 0) return SHAPELESS_DECIMAL;
      return precision <= MAX_DECIMAL_PRECISION && scale <= precision
        ? { kind, precision, scale }
        : `decimal(${precision},${scale})`;
    case 'char':
    case 'varchar':
      return { kind: 'string' };
    default:
      return { kind };
  }
}
