import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { matchRows } from '../../../src/data/condition/match-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatSchema } from '../../../src/data/schema/types.js';
import { columnMapping, toTableMetadata } from '../../../src/table-formats/delta/metadata/definition.js';
import { checkWritable } from '../../../src/table-formats/delta/metadata/features.js';
import { planDeltaWrite, toActions } from '../../../src/table-formats/delta/metadata/plan-write.js';
import { checkDeltaProperties, deltaSettings } from '../../../src/table-formats/delta/metadata/properties.js';
import { batchOf, schemaOf } from '../../support/arbitraries.js';

const newTable = (schema, more = {}) => ({
  format: 'parquet',
  schema,
  partitioning: [],
  options: {},
  properties: {},
  ...more,
});
const commit = (metadata, operation = 'create') =>
  toActions(planDeltaWrite(metadata, operation).metadata, 'uuid', 7);
const change = (actions, changes, operation = 'append') =>
  commit({ ...toTableMetadata(actions), ...changes }, operation);
const fieldsOf = ({ metaData }) => JSON.parse(metaData.schemaString).fields;
const field = (name, type, metadata = {}) => ({ name, type, nullable: true, metadata });
const legacy = (minReaderVersion, minWriterVersion) => ({ minReaderVersion, minWriterVersion });
const listing = (readerFeatures, forWriters = []) => ({
  ...legacy(3, 7),
  readerFeatures,
  writerFeatures: [...forWriters, ...readerFeatures],
});
const MAPPED = { 'delta.columnMapping.mode': 'name' };

/** A table as another tool would have written it. */
const theirs = (fields, configuration = {}, protocol = legacy(1, 2)) => ({
  protocol,
  metaData: {
    id: 'uuid',
    description: 'theirs',
    format: { provider: 'parquet', options: {} },
    schemaString: JSON.stringify({ type: 'struct', fields }),
    partitionColumns: [],
    configuration,
  },
});
const ID = [field('id', 'long')];

/** For each row of cells, whether an append would take it. */
function accepted(actions, rows) {
  const metadata = toTableMetadata(actions);
  const batch = batchOf(parseSchema(metadata.schema), rows);
  const masks = planDeltaWrite(metadata, 'append').rules.checks.map(({ condition }) =>
    matchRows(condition, batch),
  );
  return rows.map((_, row) => masks.every((mask) => mask[row] === 1));
}

describe('schemas', () => {
  test('any schema comes back as it went in, and planning twice changes nothing', () => {
    fc.assert(
      fc.property(schemaOf(), (schema) => {
        const { metadata } = planDeltaWrite(newTable(formatSchema(schema), { properties: MAPPED }), 'create');
        expect(planDeltaWrite(metadata, 'create').metadata).toEqual(metadata);
        expect(toTableMetadata(toActions(metadata, 'uuid', 0)).schema).toBe(formatSchema(schema));
      }),
    );
  });

  test("types have Delta's names", () => {
    const fields = fieldsOf(commit(newTable('a tinyint, b smallint, c int, d bigint, e decimal(9,2)')));
    expect(fields.map(({ type }) => type)).toEqual(['byte', 'short', 'integer', 'long', 'decimal(9,2)']);
  });

  test('a new column leaves all else as it was, to the last digit', () => {
    const tags = field(
      'tags',
      { type: 'array', elementType: 'string', containsNull: false },
      { comment: 'c', n: 1 },
    );
    const before = theirs([tags], { 'delta.unknown': 'x', 'lakesink.other': 'y' });
    before.metaData.schemaString = before.metaData.schemaString.replace('"n":1', '"n":9007199254740993');
    const schemaString = before.metaData.schemaString.replace(
      /]}$/,
      `,${JSON.stringify(field('id', 'long'))}]}`,
    );
    expect(change(before, { schema: 'tags array<string>, id bigint' })).toEqual({
      ...before,
      metaData: { ...before.metaData, schemaString },
    });
  });

  test('null elements and map values are refused just where the table forbids them', () => {
    const strict = { type: 'array', elementType: 'integer', containsNull: false };
    const table = theirs([
      field('s', {
        type: 'struct',
        fields: [field('a', { type: 'array', elementType: strict, containsNull: true })],
      }),
      field('m', { type: 'map', keyType: 'string', valueType: 'integer', valueContainsNull: false }),
    ]);
    const good = [
      [null, null],
      [[null], []],
      [[[null, [], [1]]], [['k', 1]]],
    ];
    const bad = [
      [[[[1], [2, null]]], null],
      [null, [['k', null]]],
    ];
    expect(accepted(table, [...good, ...bad])).toEqual([true, true, true, false, false]);
  });

  test('under column mapping, no id or physical name is used for two columns', () => {
    const first = commit(newTable('`a b` int, s struct<x: int>', { properties: MAPPED }));
    const second = change(first, { schema: '`a b` string, s struct<x: int, y: int>' }, 'replace');
    const third = change(change(second, { schema: 'z int' }, 'replace'), { schema: 'z int, `a b` int' });
    const [one, two, three] = [first, second, third].map(
      (native) => columnMapping({ native }).physicalSchema.fields,
    );
    expect([one, two, three].map((fields) => fields.map(({ id }) => id))).toEqual([
      [1, 2],
      [4, 2],
      [6, 7],
    ]);
    expect(two[1].type.fields.map(({ id }) => id)).toEqual([3, 5]);
    expect(new Set([one[0].name, two[0].name, three[1].name]).size).toBe(3);
    expect(third.metaData.configuration['delta.columnMapping.maxColumnId']).toBe('7');
    expect(planDeltaWrite(toTableMetadata(third), 'append').rules.storedSchema.fields).toEqual(three);
  });

  test('a period is a generated column that lakesink does not show, and that keeps its place', () => {
    const made = commit(newTable('at timestamp', { partitioning: ['days(at)'] }));
    const grown = change(made, { schema: 'at timestamp, id int' });
    expect(grown.metaData.partitionColumns).toEqual(['at_day']);
    expect(fieldsOf(grown).map(({ name }) => name)).toEqual(['at', 'at_day', 'id']);
    expect(toTableMetadata(grown)).toMatchObject({
      schema: 'at timestamp, id int',
      partitioning: ['days(at)'],
    });
  });

  test("another tool's generated column is read as a plain one, and stops writes", () => {
    const day = field('at_day', 'date', { 'delta.generationExpression': 'CAST(at AS DATE)' });
    const table = theirs([field('at', 'timestamp'), day], {}, legacy(1, 4));
    table.metaData.partitionColumns = ['at_day'];
    expect(toTableMetadata(table)).toMatchObject({
      schema: 'at timestamp, at_day date',
      partitioning: ['at_day'],
    });
    expect(() => change(table, {})).toThrow(/generatedColumns.*at_day/);
  });

  test.each([
    [() => commit(newTable('s struct<`a,b`: int>')), /"a,b" only under column mapping/],
    [() => commit(newTable('a int', { partitioning: ['bucket(4, a)'] })), /Delta has no buckets/],
    [() => commit(newTable('a int', { format: 'csv' })), /only Parquet/],
    [() => change(theirs(ID), { schema: 'id string' }), /cannot make it string/],
    [
      () => change(theirs(ID), { properties: MAPPED }, 'set-properties'),
      /cannot change the delta.columnMapping/,
    ],
    [() => change(theirs(ID), { properties: { 'delta.constraints.c': 'id > 0' } }), /does not test the rows/],
    [() => toTableMetadata(theirs([field('v', 'variant')])), /Column v has the Delta type "variant"/],
    [() => toTableMetadata(theirs([{ name: 'v' }])), /not a valid one/],
  ])('refusal %# says why', (attempt, message) => expect(attempt).toThrow(message));
});

describe('protocols', () => {
  test.each([
    ['a int not null', {}, legacy(1, 2)],
    ['a int', { properties: { 'delta.constraints.c': 'a > 0' } }, legacy(1, 3)],
    ['a date', { partitioning: ['months(a)'] }, legacy(1, 4)],
    ['a int', { properties: MAPPED }, legacy(2, 5)],
    ['a array<timestamp_ntz>', {}, listing(['timestampNtz'])],
    [
      'a timestamp_ntz not null',
      { partitioning: ['days(a)'] },
      listing(['timestampNtz'], ['invariants', 'generatedColumns']),
    ],
  ])('a new table of %s with %j has the lowest', (schema, more, protocol) => {
    expect(commit(newTable(schema, more)).protocol).toEqual(protocol);
  });

  test('an upgrade lists all that the old versions implied, and is never undone', () => {
    const upgraded = change(theirs(ID, {}, legacy(2, 5)), { schema: 'id bigint, t timestamp_ntz' });
    const implied = ['appendOnly', 'invariants', 'checkConstraints', 'changeDataFeed', 'generatedColumns'];
    expect(upgraded.protocol).toEqual(listing(['columnMapping', 'timestampNtz'], implied));
    expect(change(upgraded, { schema: 'id bigint' }, 'replace').protocol).toEqual(upgraded.protocol);
  });

  test('features that are allowed but not active stop nothing', () => {
    const protocol = listing(
      ['deletionVectors', 'variantType'],
      ['changeDataFeed', 'identityColumns', 'domainMetadata'],
    );
    expect(change(theirs(ID, {}, protocol), {}, 'merge').protocol).toEqual(protocol);
  });

  test.each([
    ['changeDataFeed', theirs(ID, { 'delta.enableChangeDataFeed': 'TRUE' }, legacy(1, 4))],
    ['identityColumns', theirs([field('id', 'long', { 'delta.identity.start': 1 })], {}, legacy(1, 6))],
    ['rowTracking', theirs(ID, {}, listing([], ['rowTracking']))],
    ['somethingNew', theirs(ID, {}, listing([], ['somethingNew']))],
  ])('a table with %s is read and not written', (feature, table) => {
    expect(() => planDeltaWrite(toTableMetadata(table), 'append')).toThrow(`feature "${feature}"`);
    expect(() => checkWritable(table, 'vacuum')).toThrow(feature);
  });

  test('an unknown reader feature or version is not read', () => {
    expect(() => toTableMetadata(theirs(ID, {}, listing(['catalogManaged'])))).toThrow(/A catalog manages/);
    expect(() => toTableMetadata(theirs(ID, {}, legacy(4, 7)))).toThrow(/reader of version 4/);
  });

  test('an append-only table refuses just the operations that remove rows', () => {
    const table = theirs(ID, { 'delta.appendOnly': 'true' });
    for (const operation of ['append', 'compact', 'set-properties'])
      expect(change(table, {}, operation)).toEqual(table);
    for (const operation of ['overwrite', 'overwrite-all', 'replace', 'delete', 'update', 'merge', 'restore'])
      expect(() => change(table, {}, operation)).toThrow(/appendOnly/);
  });
});

describe('checks', () => {
  const checked = (type, sql) => theirs([field('x', type)], { 'delta.constraints.c': sql }, legacy(1, 3));

  test.each([
    ['integer', 'x > - 1', [0, -1, null], [true, false, false]],
    ['integer', 'x IS NULL OR `X` BETWEEN 1 AND 2', [null, 3], [true, false]],
    ['string', 'x != "x"', ['x', 'y'], [false, true]],
    ['string', String.raw`x IN ('it\'s', "a'b")`, ["it's", "a'b", 'its'], [true, true, false]],
    ['string', String.raw`x LIKE 'a\_%'`, ['a_b', 'abb'], [true, false]],
  ])('on %s, %s means what it does in Spark', (type, sql, values, expected) => {
    expect(
      accepted(
        checked(type, sql),
        values.map((value) => [value]),
      ),
    ).toEqual(expected);
  });

  test('an invariant is a check too', () => {
    const metadata = { 'delta.invariants': '{"expression":{"expression":"x > 3"}}' };
    expect(accepted(theirs([field('x', 'integer', metadata)]), [[4], [3], [null]])).toEqual([
      true,
      false,
      false,
    ]);
  });

  test.each([
    ['string', 'length(x) > 0'],
    ['string', "x = 'a''b'"],
    ['float', 'x <= 0.1'],
    ['integer', "x > '1.5'"],
  ])('on %s, %s stops the writes that add rows', (type, sql) => {
    const table = checked(type, sql);
    expect(() => change(table, {})).toThrow(/checkConstraints/);
    expect(change(table, {}, 'delete')).toEqual(table);
  });
});

describe('properties', () => {
  test('write options are stored, and are not properties', () => {
    const given = { options: { compression: 'zstd' }, properties: { owner: 'me' } };
    const { options, properties } = toTableMetadata(commit(newTable('a int', given)));
    expect({ options, properties }).toEqual(given);
  });

  test.each([
    ['history.keep', '5', /delta.deletedFileRetentionDuration/],
    ['delta.enableChangeDataFeed', 'true', /cannot set/],
    ['delta.logRetentionDuration', 'interval 1 month', /weeks or smaller/],
    ['delta.appendonly', 'true', /delta.appendOnly/],
    ['delta.minWriterVersion', '7', /lowest protocol/],
    ['lakesink.write.compression', 'zstd', /not one that can be set/],
  ])('%s=%s is refused', (name, value, message) => {
    expect(() => checkDeltaProperties({ [name]: value })).toThrow(message);
  });

  test('a duration that cannot be read keeps everything', () => {
    const configuration = {
      'delta.logRetentionDuration': 'soon',
      'delta.deletedFileRetentionDuration': 'INTERVAL 1 hour 2 seconds',
    };
    expect(deltaSettings({ configuration })).toMatchObject({
      logRetentionMs: Infinity,
      deletedFileRetentionMs: 3_602_000,
    });
  });
});
