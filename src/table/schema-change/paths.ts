// A path names a part of a schema, as in `address.zip`. It goes into an array by `element`, which may be left out
// before a field, and into a map by `key` or `value`.

import { parseType } from '../../data/schema/parse-schema.js';
import { Tokens } from '../../data/schema/tokens.js';
import { type DataType, foldName, quoteName, type Schema } from '../../data/schema/types.js';
import { suggest } from '../../data/suggest.js';
import { LakesinkError } from '../../errors.js';

/** A path, as text or as its steps, with a type for it. */
export interface TypedPath {
  readonly path: string | readonly string[];
  readonly type: DataType;
  readonly nullable: boolean;
}

/** A part of a schema. */
export interface FoundPart {
  /** The position of each step among its siblings, such as `/2/0`. A change of names leaves it as it is. */
  readonly address: string;
  readonly steps: readonly string[];
  readonly text: string;
  readonly type: DataType;
  /** Whether it is a column or a struct's field, and so has a name of its own. */
  readonly isField: boolean;
}

export function formatPath(steps: readonly string[]): string {
  return steps.map(quoteName).join('.');
}

/** A name needs backticks only if it has a dot in it. */
export function parsePath(text: string): string[] {
  if (!text.includes('`')) return text.replaceAll('[]', '.element').split('.');
  const tokens = new Tokens(text, 'name');
  const steps = takePath(tokens);
  tokens.expectEnd('a dot');
  return steps;
}

function takePath(tokens: Tokens): string[] {
  const steps = [tokens.name()];
  for (;;) {
    if (tokens.accept('.')) steps.push(tokens.name());
    else if (tokens.accept('[')) {
      tokens.expect(']');
      steps.push('element');
    } else return steps;
  }
}

/** Reads a list such as `note string, address.zip int`. */
export function parseTypedPaths(text: string): TypedPath[] {
  const tokens = new Tokens(text, 'columns');
  const list = tokens.list(() => {
    const path = takePath(tokens);
    tokens.accept(':');
    return { path, ...takeType(tokens, formatPath(path)) };
  });
  tokens.expectEnd('a comma');
  return list;
}

/** Reads the type for a path. */
export function parseTypeOf(path: string, text: string): TypedPath {
  const tokens = new Tokens(text, 'type');
  const typed = takeType(tokens, path);
  tokens.expectEnd('the end');
  return { path, ...typed };
}

function takeType(tokens: Tokens, column: string): Omit<TypedPath, 'path'> {
  const type = parseType(tokens, column, 0);
  const required = tokens.accept('not');
  if (required) tokens.expect('null');
  return { type, nullable: !required };
}

/** With no steps, it finds the schema itself, as a struct. */
export function findPart({ fields }: Schema, steps: readonly string[]): FoundPart | undefined {
  let [address, isField] = ['', false];
  let type: DataType = { kind: 'struct', fields };
  for (let at = 0; at < steps.length; ) {
    const parts = partsOf(type);
    const index = parts.findIndex(({ name }) => foldName(name) === foldName(steps[at]));
    if (index < 0 && type.kind !== 'array') return undefined;
    if (index >= 0) at++;
    address += `/${Math.max(index, 0)}`;
    isField = type.kind === 'struct';
    type = parts[Math.max(index, 0)].type;
  }
  return { address, steps, text: formatPath(steps), type, isField };
}

function partsOf(type: DataType): readonly { readonly name: string; readonly type: DataType }[] {
  if (type.kind === 'array') return [{ name: 'element', type: type.element }];
  if (type.kind !== 'map') return type.kind === 'struct' ? type.fields : [];
  return [
    { name: 'key', type: type.key },
    { name: 'value', type: type.value },
  ];
}

/** Refuses a path that `findPart` does not find, at its first wrong step. */
export function noSuchPart(schema: Schema, steps: readonly string[], verb: string): never {
  const wrong = steps.findIndex((_, index) => !findPart(schema, steps.slice(0, index + 1)));
  let type = findPart(schema, steps.slice(0, wrong))?.type;
  while (type?.kind === 'array') type = type.element;
  const names = (type ? partsOf(type) : []).map(({ name }) => quoteName(name));
  const advice =
    names.length > 0 ? suggest(steps[wrong], names) : `${formatPath(steps.slice(0, wrong))} has no fields.`;
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `Cannot ${verb} ${formatPath(steps)}: the table has no such column. ${advice}`,
  );
}
