import { types } from 'node:util';
import { LakesinkError } from '../../errors.js';
import { checkSchema, tooDeep } from '../schema/check-schema.js';
import { expectedFields, type Guide, gapWarnings } from '../schema/expected-schema.js';
import { MAX_COLUMNS, MAX_DEPTH } from '../schema/limits.js';
import {
  type DataType,
  type Field,
  foldName,
  formatSchema,
  isScalar,
  quoteName,
  type Row,
  type Schema,
} from '../schema/types.js';
import { parseTimestamp } from '../values/calendar.js';
import { describePlace, Misfit, showValue } from '../values/misfit.js';
import { assumedUtcWarning, codeRefusal, guessedTypeWarnings } from '../values/second-load.js';
import { type TypeWatcher, watchKnown } from './known-place.js';
import { type Guesswork, notARow } from './row-encoder.js';
import { isPlain, isRecord, type OnParsed, valueIn } from './to-cell.js';

type Kind = 'boolean' | 'number' | 'string' | 'binary' | 'timestamp' | 'array' | 'map' | 'struct';

/** What has been seen at one place in the rows. */
class Shape {
  kind?: Kind;
  /** The first value that was not null, and its row, for errors. */
  first = '';
  fractional = false;
  over64Bits = false;
  /** A struct's fields, or a list's `element`, or a map's `key` and `value`. */
  readonly parts = new Map<string, Shape>();

  part(name: string): Shape {
    let part = this.parts.get(name);
    if (!part) {
      part = new Shape();
      this.parts.set(name, part);
    }
    return part;
  }
}

/** Works out the schema that holds every row it is shown, with no value changed. */
export class SchemaInference {
  readonly #root = new Shape();
  readonly #expectedNames = new Set<string>();
  /** When the expected schema is `partial`, how many rows have each column. */
  readonly #counts = new Map<string, number>();
  /** The columns in which a time with no zone was taken as UTC. */
  readonly #zoneless = new Set<string>();
  /** When the table's schema may grow, the columns that it has. */
  readonly #watchers = new Map<string, TypeWatcher>();
  /** The places within those whose types are inferred, by their paths. */
  readonly #added = new Map<string, Shape>();
  #numRows = 0;
  #row = 0;
  #column = '';

  constructor(private readonly expected?: Guide) {}

  get hasRows(): boolean {
    return this.#row > 0;
  }

  /** Whether each column has shown its type. */
  get settled(): boolean {
    return [...this.#root.parts].every(([name, shape]) => shape.kind || this.#expectedNames.has(name));
  }

  observe(row: unknown, rowNumber: number): void {
    if (!isRecord(row)) throw notARow(row, rowNumber);
    this.#row = rowNumber;
    for (const name in row) {
      if (!this.#root.parts.has(name)) this.#addColumn(name);
      this.#column = name;
      if (this.#expectedNames.has(name)) this.#watchers.get(name)?.observe(row[name]);
      else this.#observe(this.#root.part(name), row[name], 0);
    }
    if (this.expected?.partial) this.#countColumns(row, this.expected.schema);
  }

  warnings(): string[] {
    const uneven = [...this.#counts].filter(([, count]) => count < this.#numRows);
    const inferred = [...this.#root.parts].filter(
      ([name]) => !this.#expectedNames.has(name) && !this.expected?.partial,
    );
    return [
      ...gapWarnings(
        this.expected,
        uneven.map(([name]) => name),
      ),
      ...guessedTypeWarnings([
        ...inferred.flatMap(([name, shape]) => unseenPaths(shape, quoteName(name))),
        ...[...this.#added].flatMap(([path, shape]) => unseenPaths(shape, path)),
      ]),
      ...[...this.#zoneless].map((name) => assumedUtcWarning(quoteName(name))),
    ];
  }

  /** Lets an encoder that starts with `schema` go on inferring from later rows. */
  guesswork(schema: Schema): Guesswork {
    return {
      guide: this.expected,
      widen: (row, number) => {
        this.observe(row, number);
        const wider = this.schema();
        return formatSchema(wider) === formatSchema(schema) ? undefined : wider;
      },
      watch: (column) => this.#watch(column),
    };
  }

  schema(): Schema {
    const names = [...this.#root.parts.keys()];
    const known = expectedFields(this.expected, names);
    const fields = names.map((name, index) => {
      const field = known[index] ?? fieldOf(name, this.#root.part(name));
      return { ...field, type: this.#watchers.get(name)?.type() ?? field.type };
    });
    fields.push(...this.#unseenFields(names));
    if (fields.length === 0) {
      throw new LakesinkError(
        'AMBIGUOUS_INPUT',
        'There are no values to infer a schema from. Pass the option `schema`.',
      );
    }
    checkSchema({ fields });
    return { fields };
  }

  #watch(column: string): OnParsed {
    if (this.expected?.declared) return () => {};
    return (type, text) => {
      if (type.kind === 'timestamp' && !this.#zoneless.has(column) && lacksZone(text))
        this.#zoneless.add(column);
      const message = type.kind === 'decimal' && codeRefusal(type, text);
      if (message) throw Object.assign(new Misfit(text, type), { message, isCode: true });
    };
  }

  /** The table's other columns, which later rows may yet fill. */
  #unseenFields(names: readonly string[]): readonly Field[] {
    if (!this.expected || !this.hasRows) return this.expected?.schema.fields ?? [];
    if (this.expected.byPosition || this.expected.partial) return [];
    const seen = new Set(names.map(foldName));
    return this.expected.schema.fields.filter((field) => field.nullable && !seen.has(foldName(field.name)));
  }

  #countColumns(row: Row, table: Schema): void {
    // A class's getters are not listed with its keys.
    for (const { name } of isPlain(row) ? [] : table.fields)
      if (!this.#root.parts.has(name) && valueIn(row, name) !== undefined) this.#addColumn(name);
    this.#numRows++;
    for (const name of this.#expectedNames)
      this.#counts.set(name, (this.#counts.get(name) ?? 0) + Number(valueIn(row, name) !== undefined));
  }

  #addColumn(name: string): void {
    const position = this.#root.parts.size;
    this.#checkWidth(this.#root);
    this.#root.part(name);
    const known = this.expected?.byPosition
      ? this.expected.schema.fields[position]
      : expectedFields(this.expected, [name])[0];
    if (!known) return;
    this.#expectedNames.add(name);
    const guide = this.expected;
    if (guide?.growth !== 'types' && (!guide?.growth || isScalar(known.type))) return;
    const infer = (path: string): TypeWatcher => this.#inferAt(path);
    this.#watchers.set(name, watchKnown(known.type, quoteName(name), { guide, infer }));
  }

  #inferAt(path: string): TypeWatcher {
    const shape = new Shape();
    this.#added.set(path, shape);
    return { observe: (value) => this.#observe(shape, value, 0), type: () => typeOf(shape) };
  }

  #observe(shape: Shape, value: unknown, depth: number): void {
    if (value === null || value === undefined) return;
    if (depth > MAX_DEPTH) throw tooDeep(this.#column);
    const kind = kindOf(value);
    if (kind === undefined) throw this.#invalid(`${showValue(value)} is of no type that a table can hold.`);
    if (shape.kind === undefined) {
      shape.kind = kind;
      shape.first = `row ${this.#row} has ${showValue(value)}`;
    } else if (shape.kind !== kind) {
      throw this.#invalid(
        `${showValue(value)} is not of the same type as the values before it: ${shape.first}.`,
      );
    }

    if (typeof value === 'number') shape.fractional ||= !Number.isSafeInteger(value) || Object.is(value, -0);
    else if (typeof value === 'bigint') shape.over64Bits ||= BigInt.asIntN(64, value) !== value;
    else if (Array.isArray(value))
      for (const item of value) this.#observe(shape.part('element'), item, depth + 1);
    else if (kind === 'map' && types.isMap(value)) this.#observeMap(shape, value, depth + 1);
    else if (isRecord(value)) this.#observeStruct(shape, value, depth + 1);
  }

  #observeMap(shape: Shape, map: ReadonlyMap<unknown, unknown>, depth: number): void {
    for (const [key, value] of map) {
      this.#observe(shape.part('key'), key, depth);
      this.#observe(shape.part('value'), value, depth);
    }
  }

  #observeStruct(shape: Shape, record: Row, depth: number): void {
    for (const name in record) {
      if (!shape.parts.has(name)) this.#checkWidth(shape);
      this.#observe(shape.part(name), record[name], depth);
    }
  }

  #checkWidth(shape: Shape): void {
    if (shape.parts.size < MAX_COLUMNS) return;
    const message = `Row ${this.#row} takes the rows past the limit of ${MAX_COLUMNS} columns. Put keys that vary in a Map.`;
    throw new LakesinkError('LIMIT_EXCEEDED', message, { place: { row: this.#row } });
  }

  #invalid(problem: string): LakesinkError {
    const place = { row: this.#row, column: this.#column };
    return new LakesinkError(
      'INVALID_VALUE',
      `${describePlace(place)}: ${problem} Convert it first, so that the column has one type.`,
      {
        place,
      },
    );
  }
}

/** The text is a valid time. Most that have a zone end in Z, which spares parsing them again. */
function lacksZone(text: string): boolean {
  return !text.endsWith('Z') && !parseTimestamp(text)?.zoned;
}

/** The paths at or below `path` whose type is a guess, because no value was seen there. */
function unseenPaths(shape: Shape, path: string): string[] {
  if (shape.kind === undefined) return [path];
  if (shape.kind === 'array') return unseenPaths(shape.part('element'), `${path}[]`);
  if (shape.kind === 'map') return unseenPaths(shape.part('value'), `${path}[]`);
  if (shape.kind === 'struct' && shape.parts.size === 0) return [`${path}[]`];
  return [...shape.parts].flatMap(([name, part]) => unseenPaths(part, `${path}.${quoteName(name)}`));
}

function kindOf(value: unknown): Kind | undefined {
  if (typeof value === 'string') return 'string';
  if (typeof value === 'number' || typeof value === 'bigint') return 'number';
  if (typeof value === 'boolean') return 'boolean';
  if (Array.isArray(value)) return 'array';
  // An instance with no keys keeps its contents where they cannot be seen.
  if (isRecord(value)) return isPlain(value) || Object.keys(value).length > 0 ? 'struct' : undefined;
  if (types.isDate(value)) return 'timestamp';
  if (types.isUint8Array(value)) return 'binary';
  return types.isMap(value) ? 'map' : undefined;
}

function fieldOf(name: string, shape: Shape): Field {
  return { name, type: typeOf(shape), nullable: true };
}

function typeOf(shape: Shape): DataType {
  switch (shape.kind) {
    case undefined:
      return { kind: 'string' };
    case 'number':
      if (shape.fractional) return { kind: 'double' };
      return shape.over64Bits ? { kind: 'decimal', precision: 38, scale: 0 } : { kind: 'bigint' };
    case 'array':
      return { kind: 'array', element: typeOf(shape.part('element')) };
    case 'map':
      return { kind: 'map', key: typeOf(shape.part('key')), value: typeOf(shape.part('value')) };
    case 'struct':
      // No format has a struct without fields, and an empty map says the same.
      if (shape.parts.size === 0) return { kind: 'map', key: { kind: 'string' }, value: { kind: 'string' } };
      return { kind: 'struct', fields: [...shape.parts].map(([name, part]) => fieldOf(name, part)) };
    default:
      return { kind: shape.kind };
  }
}
