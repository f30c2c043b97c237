import { types } from 'node:util';
import { type Guide, isVacant } from '../schema/expected-schema.js';
import type { Offered } from '../schema/type-advice.js';
import {
  type DataType,
  type Field,
  fieldPath,
  indexOfField,
  isNumeric,
  isScalar,
  itemPath,
  keyPath,
  type ScalarType,
} from '../schema/types.js';
import { isGuess, typeToRead } from '../schema/wider-type.js';
import { MS_PER_DAY } from '../values/calendar.js';
import { Timestamp } from '../values/timestamp.js';
import { EMPTY, joinShapes, numberShape, type Shape, TEXT, textShape } from '../values/value-shape.js';
import { isRecord } from './to-cell.js';

/** Is shown the values at one place in the rows, and then gives the type in which to encode them. */
export interface TypeWatcher {
  observe(value: unknown): void;
  type(): DataType;
}

/** What the watchers of one column share. */
export interface Watching {
  readonly guide: Guide;
  /** Starts to infer a type for a place at which the table has none. */
  infer(path: string): TypeWatcher;
}

/**
 * Watches a place at which the table has a type that may grow. A value of another kind is left for the encoder to
 * refuse, unless the table has no value here yet, in which case the type is inferred as that of a new column is.
 */
export function watchKnown(type: DataType, path: string, watching: Watching): TypeWatcher {
  const known = isScalar(type) ? new KnownScalar(type, watching.guide) : knownNested(type, path, watching);
  const vacant = isVacant(watching.guide, path);
  let anew: TypeWatcher | undefined;
  return {
    observe(value) {
      if (value === null || value === undefined) return;
      const takesKeys = vacant && type.kind === 'map' && isGuess(type) && isRecord(value);
      const taken = takesKeys ? Object.keys(value).length === 0 : known.take(value);
      if (taken || !vacant) return;
      anew ??= watching.infer(path);
      anew.observe(value);
    },
    type: () => (anew ?? known).type(),
  };
}

interface Known {
  /** Takes in a value that is not null, and tells whether it is of the type's kind. */
  take(value: unknown): boolean;
  type(): DataType;
}

function knownNested(type: Exclude<DataType, ScalarType>, path: string, watching: Watching): Known {
  if (type.kind === 'struct') return new KnownStruct(type.fields, path, watching);
  const items = watchKnown(type.kind === 'array' ? type.element : type.value, itemPath(path), watching);
  if (type.kind === 'array') {
    return {
      take(value) {
        if (Array.isArray(value)) for (const item of value) items.observe(item);
        return Array.isArray(value);
      },
      type: () => ({ ...type, element: items.type() }),
    };
  }
  const keys = watchKnown(type.key, keyPath(path), watching);
  return {
    take(value) {
      const entries = types.isMap(value) ? value : isRecord(value) && Object.entries(value);
      for (const [key, item] of entries || []) {
        keys.observe(key);
        items.observe(item);
      }
      return entries !== false;
    },
    type: () => ({ ...type, key: keys.type(), value: items.type() }),
  };
}

class KnownStruct implements Known {
  /** By the rows' own spelling of each name. */
  readonly #parts = new Map<string, TypeWatcher>();

  constructor(
    private readonly fields: readonly Field[],
    private readonly path: string,
    private readonly watching: Watching,
  ) {}

  take(value: unknown): boolean {
    if (!isRecord(value)) return false;
    for (const name in value)
      if (value[name] !== undefined) (this.#parts.get(name) ?? this.#addPart(name)).observe(value[name]);
    return true;
  }

  type(): DataType {
    const fields = [...this.fields];
    const named = new Set<number>();
    for (const [name, part] of this.#parts) {
      const index = indexOfField(this.fields, name);
      if (index < 0 || named.has(index)) fields.push({ name, type: part.type(), nullable: true });
      else fields[index] = { ...fields[index], name, type: part.type() };
      named.add(index);
    }
    return { kind: 'struct', fields };
  }

  #addPart(name: string): TypeWatcher {
    const field: Field | undefined = this.fields[indexOfField(this.fields, name)];
    const path = fieldPath(this.path, name);
    const part = field ? watchKnown(field.type, path, this.watching) : this.watching.infer(path);
    this.#parts.set(name, part);
    return part;
  }
}

class KnownScalar implements Known {
  #shape: Shape = EMPTY;
  /** Most numbers are safe and whole, and of those only the largest needs a shape. */
  #largest = 0;
  readonly #numeric: boolean;

  constructor(
    private readonly had: ScalarType,
    private readonly guide: Guide,
  ) {
    this.#numeric = isNumeric(had);
  }

  take(value: unknown): boolean {
    const { kind } = this.had;
    if (this.guide.growth !== 'types') return true;
    if (kind === 'string' || kind === 'boolean') return typeof value === kind;
    if (kind === 'binary') return types.isUint8Array(value);
    if (this.#numeric && typeof value === 'number' && (kind === 'double' || Number.isSafeInteger(value))) {
      this.#largest = Math.max(this.#largest, Math.abs(value));
      return true;
    }
    // Text is taken for a number only by a decimal.
    if (this.#numeric && kind !== 'decimal' && typeof value === 'string') return false;
    const shape = offeredBy(value, true);
    if (shape.kind !== 'number' && shape.kind !== 'date' && shape.kind !== 'timestamp_ntz')
      return !this.#numeric && shape.kind === 'timestamp';
    if (this.#numeric !== (shape.kind === 'number')) return false;
    this.#shape = joinShapes(this.#shape, shape);
    return true;
  }

  type(): DataType {
    const largest = (this.#numeric && numberShape(String(this.#largest))) || EMPTY;
    return typeToRead(this.had, joinShapes(this.#shape, largest));
  }
}

/** What a value is. With `parsed`, a string is what its text spells. A `Date` is its reading in UTC. */
export function offeredBy(value: unknown, parsed: boolean): Offered {
  if (typeof value === 'string') return parsed ? textShape(value) : TEXT;
  if (typeof value === 'boolean') return { kind: 'boolean' };
  if (typeof value === 'bigint' || typeof value === 'number') {
    const shape = numberShape(String(value));
    const isDouble = typeof value === 'number' && !Number.isSafeInteger(value);
    return shape && isDouble ? { ...shape, whole: false, fitsBigint: false, unsafe: false } : (shape ?? TEXT);
  }
  if (!types.isDate(value)) return { kind: types.isUint8Array(value) ? 'binary' : 'nested' };
  const atMidnight =
    value.getTime() % MS_PER_DAY === 0 && !(value instanceof Timestamp && value.micros % 1000n !== 0n);
  return { kind: atMidnight ? 'date' : 'timestamp_ntz' };
}
