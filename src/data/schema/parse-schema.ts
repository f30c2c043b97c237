import { suggest } from '../suggest.js';
import { checkSchema, tooDeep } from './check-schema.js';
import { MAX_DEPTH } from './limits.js';
import { Tokens } from './tokens.js';
import { type DataType, type Field, type Schema, SIMPLE_KINDS, type SimpleKind } from './types.js';

/** Spark's and SQL's other names for the types. */
const ALIASES = new Map<string, SimpleKind>([
  ['bool', 'boolean'],
  ['byte', 'tinyint'],
  ['short', 'smallint'],
  ['integer', 'int'],
  ['long', 'bigint'],
  ['real', 'float'],
  ['text', 'string'],
  ['varchar', 'string'],
  ['timestamp_ltz', 'timestamp'],
]);

const KINDS = [...SIMPLE_KINDS, 'decimal', 'array', 'map', 'struct'];

/** Reads DDL such as `id bigint not null, price decimal(10,2), tags array<string>`. */
export function parseSchema(ddl: string): Schema {
  const tokens = new Tokens(ddl, 'schema');
  const schema = { fields: tokens.list(() => parseField(tokens, 0)) };
  tokens.expectEnd('a comma');
  checkSchema(schema);
  return schema;
}

function parseField(tokens: Tokens, depth: number): Field {
  const name = tokens.name();
  tokens.accept(':');
  const type = parseType(tokens, name, depth);
  const required = tokens.accept('not');
  if (required) tokens.expect('null');
  return { name, type, nullable: !required };
}

export function parseType(tokens: Tokens, column: string, depth: number): DataType {
  if (depth > MAX_DEPTH) throw tooDeep(column);
  const inner = (): DataType => parseType(tokens, column, depth + 1);
  const bracketed = (parse: () => DataType): DataType => {
    tokens.expect('<');
    const type = parse();
    tokens.expect('>');
    return type;
  };

  if (tokens.accept('decimal') || tokens.accept('numeric')) return parseDecimalType(tokens);
  if (tokens.accept('array')) return bracketed(() => ({ kind: 'array', element: inner() }));
  if (tokens.accept('struct')) {
    return bracketed(() => ({ kind: 'struct', fields: tokens.list(() => parseField(tokens, depth + 1)) }));
  }
  if (tokens.accept('map')) {
    return bracketed(() => {
      const key = inner();
      tokens.expect(',');
      return { kind: 'map', key, value: inner() };
    });
  }

  const word = tokens.peek().text.toLowerCase();
  const kind = SIMPLE_KINDS.find((simple) => simple === word) ?? ALIASES.get(word);
  if (kind && tokens.accept(word)) return { kind };
  return tokens.fail(`a type for ${column}`, `${suggest(word, KINDS)} A name with spaces goes in backticks.`);
}

function parseDecimalType(tokens: Tokens): DataType {
  if (!tokens.accept('(')) return { kind: 'decimal', precision: 10, scale: 0 };
  const precision = tokens.wholeNumber();
  const scale = tokens.accept(',') ? tokens.wholeNumber() : 0;
  tokens.expect(')');
  return { kind: 'decimal', precision, scale };
}
