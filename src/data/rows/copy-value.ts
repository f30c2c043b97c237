import { types } from 'node:util';
import { MAX_DEPTH } from '../schema/limits.js';
import type { DataType, Row } from '../schema/types.js';
import { Timestamp } from '../values/timestamp.js';
import { isPlain, isRecord, valueIn } from './to-cell.js';

/** Makes deep copies of rows that must wait to be encoded, since their source may reuse them. */
export class ValueCopier {
  /** About how many bytes the copies take. */
  size = 0;
  #isTooDeep = false;
  /** Whether the copies hold only what a structured clone keeps. Anything else will be refused by its column. */
  onlyData = true;

  /**
   * A structured clone turns a `Timestamp` into a `Date`. So the copies of `Timestamp`s are noted in `micros`, if it
   * is given, and a `Date` that is noted there already becomes a `Timestamp` again.
   */
  constructor(private readonly micros?: Map<Date, bigint>) {}

  /** `type`, where it is known, names the getters of a class that are fields too. */
  copy(value: unknown, type?: DataType, depth = 0): unknown {
    this.size += typeof value === 'string' ? 16 + value.length : 16;
    // A row that is too deep is left to be refused. If it holds itself twice, a whole copy would never end.
    this.#isTooDeep = depth > 0 && (this.#isTooDeep || depth > MAX_DEPTH + 2);
    if (typeof value === 'function' || typeof value === 'symbol' || this.#isTooDeep)
      return this.#uncopied(value);
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) {
      return Array.from(value, (item) =>
        this.copy(item, type?.kind === 'array' ? type.element : undefined, depth + 1),
      );
    }
    if (isRecord(value)) return this.#copyRecord(value, type, depth + 1);
    if (types.isDate(value)) return this.#copyDate(value);
    if (types.isUint8Array(value)) {
      this.size += value.length;
      return new Uint8Array(value);
    }
    if (!types.isMap(value)) return this.#uncopied(value);
    const valueType = type?.kind === 'map' ? type.value : undefined;
    return new Map(
      [...value].map(([key, item]) => [
        this.copy(key, undefined, depth + 1),
        this.copy(item, valueType, depth + 1),
      ]),
    );
  }

  #uncopied(value: unknown): unknown {
    this.onlyData = false;
    return value;
  }

  #copyDate(date: Date): Date {
    const precise = date instanceof Timestamp && !Number.isNaN(date.getTime());
    const micros = precise ? date.micros : this.micros?.get(date);
    if (micros === undefined) return new Date(date.getTime());
    const copy = Timestamp.fromMicros(micros);
    this.micros?.set(copy, micros);
    return copy;
  }

  #copyRecord(record: Row, type: DataType | undefined, depth: number): Row {
    const copy = { ...record };
    const fields = type?.kind === 'struct' ? type.fields : [];
    const typeOf = (name: string): DataType | undefined =>
      type?.kind === 'map' ? type.value : fields.find((field) => field.name === name)?.type;
    for (const name in record) {
      const value = record[name];
      copy[name] = this.copy(value, typeof value === 'object' ? typeOf(name) : undefined, depth);
    }
    for (const { name, type } of fields) {
      if (Object.hasOwn(copy, name) || valueIn(record, name) === undefined) continue;
      copy[name] = this.copy(record[name], type, depth);
    }
    // An instance with no keys is left to be refused too, and must not pass for an empty object.
    return fields.length > 0 || isPlain(record) || Object.keys(copy).length > 0 ? copy : record;
  }
}
