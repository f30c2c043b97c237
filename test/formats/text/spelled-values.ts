import fc from 'fast-check';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';

export const TYPES =
  'boolean tinyint smallint int bigint float double decimal(5,2) decimal(3,3) decimal(18,4) decimal(38,2) date timestamp timestamp_ntz string binary'
    .split(' ')
    .map((name) => parseSchema(`c ${name}`).fields[0].type);

const iso = fc
  .date({ min: new Date('1600-01-01'), max: new Date('2400-01-01'), noInvalidDate: true })
  .map((date) => date.toISOString());
export const wellWritten = fc.oneof(
  fc.stringMatching(/^-?[0-9]{1,20}$/),
  fc.stringMatching(/^-?[0-9]{0,9}[.,][0-9]{1,12}$/),
  fc.integer({ min: -130, max: 130 }).map(String),
  fc.bigInt({ min: -(2n ** 63n) - 9n, max: 2n ** 63n + 9n }).map(String),
  fc.double().map(String),
  fc.stringMatching(/^-?[0-9]{1,2}(\.[0-9]{1,17})?[eE][+-]?[0-2]?[0-9]$/),
  fc.stringMatching(/^0\.0{0,8}[0-9]{14,19}$/),
  fc
    .tuple(fc.integer(), fc.integer({ min: 1 }), fc.integer({ min: 15, max: 19 }))
    .map(([a, b, digits]) => (a / b).toPrecision(digits)),
  fc.constantFrom(
    'true',
    'FALSE',
    '-0',
    '-0.0',
    '0',
    '',
    '2147483648',
    '-2147483648',
    '2023-02-29',
    '2024-02-29 24:00:00',
    '9007199254740993',
  ),
  iso.map((text) => text.slice(0, 10)),
  fc
    .tuple(iso, fc.stringMatching(/^(\.[0-9]{0,8})?(Z|[+-][0-2][0-9](:?[0-6][0-9])?)?$/))
    .map(([text, tail]) => text.slice(0, 19) + tail),
);
export const damaged = fc
  .tuple(wellWritten, fc.nat(30), fc.constantFrom(...'09-+.,:/ eTZé', ''))
  .map(([text, at, character]) => text.slice(0, at) + character + text.slice(at + 1));
