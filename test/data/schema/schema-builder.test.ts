import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { schema, t } from '../../../src/data/schema/schema-builder.js';

test('a built schema is the same plain data as its DDL', () => {
  const built = schema({
    id: t.bigint().notNull(),
    price: t.decimal(10, 2),
    'seen at': t.array(t.timestampNtz()),
    places: t.map(t.string(), t.struct({ x: t.float().notNull() })),
  });
  expect(built).toStrictEqual(
    parseSchema(
      'id bigint not null, price decimal(10,2), `seen at` array<timestamp_ntz>, places map<string, struct<x: float not null>>',
    ),
  );
});

test.each([
  [() => schema({}), /no columns/],
  [() => schema('id int'), /Expected an object/],
  [() => schema({ id: t.int }), /Column id needs a type .* parentheses/],
  [() => schema({ id: t.int(), ID: t.int() }), /letter case/],
  [() => schema({ price: t.decimal(39, 2) }), /1 to 38 digits/],
  [() => t.array(t.int().notNull()), /may always be null/],
])('a schema that cannot be is refused: %#', (build, message) => {
  expect(build).toThrow(message);
});

test('the compiler takes the rows that fit a schema, and refuses the rest', () => {
  const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
  const compiler = path('../../../node_modules/typescript/bin/tsc');
  const { stdout, status } = spawnSync(process.execPath, [compiler, '-p', path('types')], {
    encoding: 'utf8',
  });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
}, 60_000);
