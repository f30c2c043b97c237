import { IGNORED_WARNINGS, type ReaderWarnings } from '../../connector/reader-warnings.js';
import { type BatchBuilder, builderFor } from '../../data/batches/builders/batch-builder.js';
import type { ColumnBuilder } from '../../data/batches/builders/column-builder.js';
import { ListBuilder, StructBuilder } from '../../data/batches/builders/nested-builders.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { codeAdvice, extraAdvice, nullAdvice, valueAdvice } from '../../data/schema/type-advice.js';
import {
  type DataType,
  type Field,
  fieldPath,
  foldName,
  formatType,
  isScalar,
  itemPath,
  keyPath,
  type Schema,
} from '../../data/schema/types.js';
import { cellReader } from '../../data/values/cell.js';
import { showValue } from '../../data/values/misfit.js';
import { formatScalar, parseScalar } from '../../data/values/scalar-text.js';
import { codeRefusal } from '../../data/values/second-load.js';
import { textShape } from '../../data/values/value-shape.js';
import { JsonFault, under } from './json-fault.js';
import { EMPTY_KEY_COLUMN, Keys } from './keys.js';
import { misfit, scalarReader, type ValuePlace, type ValueReader } from './scalar-readers.js';
import { Scanner } from './scanner.js';
import { CLOSE_ARRAY, CLOSE_OBJECT, LETTER_N, OPEN_ARRAY, OPEN_OBJECT } from './syntax.js';

/** How far a schema rests on the records themselves, as plain data. */
export interface Guesses {
  /** Whose word the type at each of these paths is. A value that does not fit an inferred one has outgrown the schema. */
  readonly paths: readonly (readonly [path: string, typing: ValuePlace['typing']])[];
  /** Whether the types at all other paths are only the table's, and not the user's. */
  readonly fromTable: boolean;
  /** Whether the names were inferred, so that an unknown key has outgrown it too. */
  readonly names: boolean;
  /** The table that the types are from, for a refusal to name. */
  readonly guide?: Guide;
}

export const NO_GUESSES: Guesses = { paths: [], fromTable: false, names: false };

interface Context {
  typingOf(path: string): ValuePlace['typing'];
  readonly inferredNames: boolean;
  readonly warnings: ReaderWarnings;
  readonly guide?: Guide;
}

/** Gives a function that tells whose word the type at a path is. */
export function typingsOf({ paths, fromTable }: Guesses): Context['typingOf'] {
  const typings = new Map(paths);
  return (path) => typings.get(path) ?? (fromTable ? 'table' : 'declared');
}

function contextOf(guesses: Guesses, warnings: ReaderWarnings): Context {
  return { typingOf: typingsOf(guesses), inferredNames: guesses.names, warnings, guide: guesses.guide };
}

/** A column or a struct's field. It has no builder if it is not wanted. */
interface Member {
  readonly field: Field;
  readonly builder: ColumnBuilder | undefined;
  readonly read: ValueReader;
  notNull(what: string): JsonFault;
  /** The last object that had it. */
  seenIn: number;
}

/**
 * Gives a function that appends the object at the scanner as one row. After a fault, the caller
 * takes the half row back. Columns of `schema` that the builder lacks are checked and passed over.
 */
export function recordReader(
  builder: BatchBuilder,
  guesses = NO_GUESSES,
  schema: Schema = builder.schema,
  warnings = IGNORED_WARNINGS,
): (scanner: Scanner) => void {
  const wanted = new Map(
    builder.schema.fields.map(({ name }, index) => [foldName(name), builder.columns[index]]),
  );
  const builders = schema.fields.map(({ name }) => wanted.get(foldName(name)));
  const reader = new ObjectReader(schema.fields, builders, '', contextOf(guesses, warnings));
  return (scanner) => reader.read(scanner);
}

class ObjectReader {
  readonly #keys = new Keys();
  readonly #members: Member[];
  readonly #byName: Map<string, Member>;
  readonly #byCode: (Member | undefined)[] = [];
  #objects = 0;

  constructor(
    fields: readonly Field[],
    builders: readonly (ColumnBuilder | undefined)[],
    private readonly path: string,
    private readonly context: Context,
  ) {
    this.#members = fields.map((field, index) => {
      const builder = builders[index];
      const read = builder ? valueReader(field.type, builder, fieldPath(path, field.name), context) : skip;
      const notNull = (what: string): JsonFault =>
        new JsonFault(
          'INVALID_VALUE',
          `${what}, and is declared not null`,
          `Give it a value. ${nullAdvice(context.guide, fieldPath(path, field.name))}`,
        );
      return { field, builder, read, notNull, seenIn: 0 };
    });
    this.#byName = new Map(this.#members.map((member) => [foldName(member.field.name), member]));
  }

  /** Starts at the opening brace. */
  read(scanner: Scanner): void {
    const object = ++this.#objects;
    let count = 0;
    scanner.at++;
    if (!scanner.take(CLOSE_OBJECT)) {
      let code = -1;
      do {
        code = this.#keys.read(scanner, code);
        const member = this.#byCode[code] ?? this.#memberFor(code);
        if (member.seenIn === object) throw this.#repeated(code, member);
        member.seenIn = object;
        count++;
        readMember(scanner, member);
      } while (scanner.more(CLOSE_OBJECT));
    }
    if (count < this.#members.length) this.#fillMissing(object);
  }

  #fillMissing(object: number): void {
    for (const { field, builder, notNull, seenIn } of this.#members) {
      if (seenIn === object) continue;
      if (!field.nullable && builder) throw under(notNull('it is missing'), field.name);
      builder?.appendNull();
    }
  }

  #memberFor(code: number): Member {
    const key = this.#keys.names[code];
    const member = this.#byName.get(foldName(key === '' && this.path === '' ? EMPTY_KEY_COLUMN : key));
    // Inference makes a map of objects whose keys differ only in case, and so keeps both spellings.
    if (member && (member.field.name === key || this.context.typingOf(this.path) !== 'inferred')) {
      this.#byCode[code] = member;
      return member;
    }
    if (this.context.inferredNames) {
      throw new JsonFault('SCHEMA_OUTGROWN', `the key ${showValue(key)} is not in the inferred schema`);
    }
    throw new JsonFault(
      'SCHEMA_MISMATCH',
      `the key ${showValue(key)} is not in the schema`,
      extraAdvice(this.context.guide),
    );
  }

  #repeated(code: number, member: Member): JsonFault {
    const spellings = this.#byCode.filter((other) => other === member).length;
    return JsonFault.repeatedKey(this.#keys.names[code], spellings > 1 ? ', letter case aside' : '');
  }
}

function readMember(scanner: Scanner, member: Member): void {
  try {
    const byte = scanner.peek();
    if (byte !== LETTER_N) {
      member.read(scanner, byte);
      return;
    }
    scanner.readNull();
    if (!member.field.nullable) throw member.notNull('it is null');
    member.builder?.appendNull();
  } catch (error) {
    throw under(error, member.field.name);
  }
}

function readItem(scanner: Scanner, read: ValueReader, builder: ColumnBuilder, step: string | number): void {
  try {
    const byte = scanner.peek();
    if (byte !== LETTER_N) {
      read(scanner, byte);
      return;
    }
    scanner.readNull();
    builder.appendNull();
  } catch (error) {
    throw under(error, step);
  }
}

function skip(scanner: Scanner): void {
  scanner.skipValue(1);
}

function valueReader(type: DataType, builder: ColumnBuilder, path: string, context: Context): ValueReader {
  const place = { path, typing: context.typingOf(path), warnings: context.warnings, guide: context.guide };
  if (isScalar(type)) return scalarReader(type, builder, place);
  if (!(builder instanceof StructBuilder || builder instanceof ListBuilder)) throw wrongBuilder(type);
  const readParts = partsReader(type, builder, path, context);
  const opening = type.kind === 'array' ? OPEN_ARRAY : OPEN_OBJECT;
  return (scanner, byte) => {
    if (byte !== opening) throw misfit(scanner, scanner.at, type, place);
    readParts(scanner);
    builder.endRow();
  };
}

/** Reads from an opening bracket to its closing one. */
function partsReader(
  type: DataType,
  builder: StructBuilder | ListBuilder,
  path: string,
  context: Context,
): (scanner: Scanner) => void {
  if (builder instanceof StructBuilder) {
    if (type.kind !== 'struct') throw wrongBuilder(type);
    const reader = new ObjectReader(type.fields, builder.children, path, context);
    return (scanner) => reader.read(scanner);
  }
  const { items } = builder;
  if (type.kind === 'array') {
    const read = valueReader(type.element, items, itemPath(path), context);
    return (scanner) => {
      scanner.at++;
      if (scanner.take(CLOSE_ARRAY)) return;
      let index = 0;
      do readItem(scanner, read, items, index++);
      while (scanner.more(CLOSE_ARRAY));
    };
  }
  if (type.kind !== 'map' || !(items instanceof StructBuilder)) throw wrongBuilder(type);
  const [keys, values] = items.children;
  const appendKey = keyAppender(
    type.key,
    keys,
    context.typingOf(path) === 'table',
    keyPath(path),
    context.guide,
  );
  const read = valueReader(type.value, values, itemPath(path), context);
  return (scanner) => {
    scanner.at++;
    if (scanner.take(CLOSE_OBJECT)) return;
    const seen = new Set<string>();
    do {
      scanner.readKey();
      const key = scanner.tokenText();
      const standard = appendKey(key);
      if (seen.has(standard)) throw JsonFault.repeatedKey(key);
      seen.add(standard);
      readItem(scanner, read, values, key);
      items.endRow();
    } while (scanner.more(CLOSE_OBJECT));
  };
}

/** Appends a map's key, which is a scalar's text or a nested value's JSON. Gives text that is the same for equal keys. */
function keyAppender(
  type: DataType,
  builder: ColumnBuilder,
  fromTable: boolean,
  path: string,
  guide: Guide | undefined,
): (key: string) => string {
  const refusal = (key: string): JsonFault =>
    new JsonFault(
      'INVALID_VALUE',
      `the key ${showValue(key)} does not fit ${formatType(type)}`,
      `Correct the key or the type. ${valueAdvice(guide, path, textShape(key))}`,
    );
  if (isScalar(type)) {
    return (key) => {
      const code = fromTable && codeRefusal(type, key);
      if (code) throw new JsonFault('INVALID_VALUE', `the key ${code}`, codeAdvice(guide, path));
      const value = parseScalar(type, key);
      if (value === undefined) throw refusal(key);
      builder.append(value);
      return formatScalar(type, value);
    };
  }
  const [inner, parsed] = [new Scanner(), builderFor(type)];
  const read = valueReader(type, parsed, 'key', contextOf({ ...NO_GUESSES, fromTable }, IGNORED_WARNINGS));
  return (key) => {
    inner.load(Buffer.from(key));
    parsed.truncate(0);
    try {
      read(inner, inner.peek());
    } catch (error) {
      throw error instanceof JsonFault ? refusal(key) : error;
    }
    if (!inner.exhausted()) throw refusal(key);
    const cell = cellReader(type, parsed.finish())(0);
    builder.append(cell);
    return JSON.stringify(cell, (_, part) =>
      typeof part === 'bigint' || typeof part === 'number' ? String(part) : part,
    );
  };
}

function wrongBuilder(type: DataType): TypeError {
  return new TypeError(`The builder does not hold ${formatType(type)}`);
}
