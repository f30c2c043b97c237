import { join } from 'node:path';
import fc from 'fast-check';
import { bucket, days, from, fromFiles, openTable } from 'lakesink';
import { expect, test } from 'vitest';
import { literal, sql } from '../../support/duckdb.js';
import { dataFiles } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';

// Every way to change a table, in random order, beside the same SQL on a DuckDB table named model.

const SCHEMA = 'k int, p string, v int, ts timestamp_ntz';
const TYPES = { k: 'int', p: 'varchar', v: 'int', ts: 'timestamp' };
const NAMES = Object.keys(TYPES);
const TIMES = ['2024-03-01T00:00:00.000001', '2024-03-01T23:59:59.999999', '2024-03-02T00:00:00'];

const orNull = (arbitrary) => fc.option(arbitrary, { freq: 6 });
const VALUES = {
  k: orNull(fc.nat(5)),
  p: orNull(fc.constantFrom('a', 'b', 'c')),
  v: orNull(fc.nat(5)),
  ts: orNull(fc.constantFrom(...TIMES)),
};
const spelled = (value) => (typeof value === 'string' ? literal(value) : String(value));
const rows = fc.array(fc.record(VALUES), { maxLength: 10, size: 'max' });

function conditionOn(prefix, names = NAMES) {
  const leaf = fc.constantFrom(...names).chain((name) =>
    fc
      .oneof(
        {
          weight: 4,
          arbitrary: fc
            .tuple(fc.constantFrom('=', '<>', '<', '>='), VALUES[name])
            .map(([is, value]) => `${is} ${spelled(value)}`),
        },
        fc.constantFrom('IS NULL', 'IS NOT NULL'),
        fc.tuple(VALUES[name], VALUES[name]).map((values) => `IN (${values.map(spelled)})`),
      )
      .map((test) => `${prefix}${name} ${test}`),
  );
  return fc.oneof(
    leaf,
    leaf.map((part) => `NOT (${part})`),
    fc.tuple(leaf, fc.constantFrom('AND', 'OR'), leaf).map((parts) => parts.join(' ')),
  );
}

const where = conditionOn('');
const set = fc.record(VALUES, { requiredKeys: [] }).filter((values) => Object.keys(values).length > 0);
const layout = fc.record({
  format: fc.constantFrom('parquet', 'csv', 'json', 'orc'),
  /** `levels` is the SQL for the directories that `by` makes. */
  partitioning: fc.constantFrom(
    { by: [], levels: [] },
    { by: ['p'], levels: ['p'] },
    { by: [days('ts')], levels: ['ts::date'] },
    { by: ['p', 'k'], levels: ['p', 'k'] },
    { by: [bucket(2, 'k')], levels: [] },
  ),
});
/** Up to two clauses, of which only the last may lack a condition. */
const clauses = (clause, condition) =>
  fc
    .tuple(fc.array(fc.tuple(clause, condition), { maxLength: 1 }), fc.array(clause, { maxLength: 1 }))
    .map(([first, last]) => [...first.map(([base, where]) => ({ ...base, where })), ...last]);
const deleting = fc.constant({ action: 'delete' });
const step = (kind, fields = {}) => fc.record({ kind: fc.constant(kind), ...fields });
const merge = step('merge', {
  rows,
  on: fc.constantFrom(['k'], ['k', 'p'], ['ts', 'k']),
  lacksV: fc.boolean(),
  keepsRepeats: fc.constantFrom(false, false, false, true),
  whenMatched: clauses(
    fc.oneof(deleting, fc.constant({ action: 'update' }), fc.constant({ action: 'update' })),
    fc.oneof(
      conditionOn('target.'),
      conditionOn('source.', ['p', 'ts']),
      fc.constant('source.ts > target.ts'),
    ),
  ),
  whenNotMatched: clauses(fc.constant({ action: 'insert' }), conditionOn('source.', ['k', 'p'])),
  whenNotMatchedBySource: clauses(
    fc.oneof(
      deleting,
      set.map((set) => ({ action: 'update', set })),
    ),
    conditionOn('target.'),
  ),
}).filter((merge) => merge.whenMatched.length + merge.whenNotMatched.length > 0);
const steps = fc.array(
  fc.oneof(
    { weight: 3, arbitrary: step('append', { rows }) },
    { weight: 2, arbitrary: step('overwrite', { rows, where }) },
    { weight: 5, arbitrary: merge },
    { weight: 2, arbitrary: step('update', { set, where }) },
    { weight: 2, arbitrary: step('delete', { where }) },
    step('overwriteAll', { rows }),
    step('overwritePartitions', { rows }),
    step('replace', { rows, layout }),
    step('compact'),
    step('restore', { back: fc.nat(3) }),
    step('vacuum'),
  ),
  { minLength: 6, maxLength: 10 },
);

/** Each makes its change to the table and to the model. */
const STEPS = {
  async append({ writer }) {
    await writer.append();
    await sql('insert into model from source');
  },
  async overwrite({ table }, { where }) {
    const inside = await sql(
      `select k, p, v, strftime(ts, '%Y-%m-%dT%H:%M:%S.%f') ts from (from source where ${where})`,
    );
    await from(inside, { schema: SCHEMA }).writeTo(table).overwrite(where);
    await sql(`delete from model where ${where}; insert into model from source where ${where}`);
  },
  async overwriteAll({ writer }) {
    await writer.overwriteAll();
    await sql('delete from model; insert into model from source');
  },
  async overwritePartitions({ writer, state }) {
    const { levels } = state.layout.partitioning;
    if (levels.length === 0)
      return expect(writer.overwritePartitions()).rejects.toThrow('no partition directories');
    await writer.overwritePartitions();
    const same = levels.map((level) => `model.${level} is not distinct from source.${level}`).join(' and ');
    await sql(`delete from model where exists (from source where ${same}); insert into model from source`);
  },
  async replace({ writer, state }, { layout }) {
    state.layout = layout;
    await laidOut(writer, layout).createOrReplace();
    await sql('create or replace table model as from source');
  },
  async update({ table }, { set, where }) {
    const { numTargetRowsUpdated } = await table.update({ set, where });
    expect(numTargetRowsUpdated).toBe(await count(`update model set ${assignments(set)} where ${where}`));
  },
  async delete({ table }, { where }) {
    const { numTargetRowsDeleted } = await table.delete(where);
    expect(numTargetRowsDeleted).toBe(await count(`delete from model where ${where}`));
  },
  async merge({ table }, { kind, rows, lacksV, keepsRepeats, ...options }) {
    const { on, whenMatched, whenNotMatched, whenNotMatchedBySource } = options;
    const given = keepsRepeats
      ? rows
      : [...new Map(rows.map((row) => [on.map((name) => row[name]).join(), row])).values()];
    await loadSource(given);
    const names = NAMES.filter((name) => !lacksV || name !== 'v');
    const merge = () =>
      table.merge(
        given.map((row) => Object.fromEntries(names.map((name) => [name, row[name]]))),
        options,
      );

    const keys = on.map((name) => `target.${name} = source.${name}`).join(' and ');
    const doubled = await sql(
      `select 1 from model target join source on ${keys} group by target.rowid having count(*) > 1`,
    );
    if (whenMatched.length > 0 && doubled.length > 0) return expect(merge()).rejects.toThrow('both match');
    if (
      given.length === 0 &&
      whenNotMatchedBySource.some(({ action, where }) => action === 'delete' && !where)
    )
      return expect(merge()).rejects.toThrow('would delete every row');

    const actions = {
      delete: () => 'delete',
      insert: () => `insert (fate, ${names}) values ('inserted', ${names.map((name) => `source.${name}`)})`,
      update: (set) =>
        `update set fate = 'updated', ${set ? assignments(set) : names.map((name) => `${name} = source.${name}`)}`,
    };
    const cases = {
      matched: whenMatched,
      'not matched': whenNotMatched,
      'not matched by source': whenNotMatchedBySource,
    };
    const text = Object.entries(cases).flatMap(([when, list]) =>
      list.map(
        ({ action, where, set }) =>
          `when ${when} ${where ? `and (${where})` : ''} then ${actions[action](set)}`,
      ),
    );
    const result = await merge();
    expect([result.numTargetRowsInserted, result.numTargetRowsUpdated, result.numTargetRowsDeleted]).toEqual(
      await countFates(`merge into model target using source on ${keys} ${text.join(' ')}`),
    );
  },
  compact: ({ table }) => table.compact(),
  async restore({ table, state }, { back }) {
    const version = Math.max(state.oldestKept, state.layouts.length - 1 - back);
    await table.restore(version);
    state.layout = state.layouts[version];
    await sql(`create or replace table model as from version_${version}`);
  },
  async vacuum({ table, state }) {
    await table.vacuum({ keep: 0 });
    state.oldestKept = state.layouts.length - 1;
  },
};

const assignments = (set) =>
  Object.entries(set)
    .map(([name, value]) => `${name} = ${spelled(value)}`)
    .join(', ');
const count = async (statement) => Number((await sql(statement))[0].Count);

/**
 * Runs a merge that marks rows in a column `fate`, and counts those inserted, updated and deleted.
 * `RETURNING merge_action` would say the same, but now and then it crashes DuckDB 1.5.6.
 */
async function countFates(merge) {
  const before = await count('select count(*) as Count from model');
  await sql(`create or replace table model as select *, 'kept' fate from model; ${merge}`);
  const fates = await sql('select fate from model');
  await sql('alter table model drop column fate');
  const [kept, inserted, updated] = ['kept', 'inserted', 'updated'].map(
    (fate) => fates.filter((row) => row.fate === fate).length,
  );
  return [inserted, updated, before - kept - updated];
}

function laidOut(writer, { format, partitioning }) {
  return writer
    .using(format)
    .partitionedBy(...partitioning.by)
    .tableProperty('history.keep', 100);
}

async function loadSource(rows) {
  const values = rows.map((row) => `(${NAMES.map((name) => spelled(row[name]))})`);
  const insert = rows.length > 0 ? `insert into source values ${values}` : '';
  await sql(
    `create or replace table source (${Object.entries(TYPES).map((column) => column.join(' '))}); ${insert}`,
  );
}

const sorted = (rows) => rows.map((row) => JSON.stringify(NAMES.map((name) => row[name]))).sort();
const typed = (relation) =>
  sql(`select ${NAMES.map((name) => `${name}::${TYPES[name]} ${name}`)} from ${relation}`);

/** DuckDB reads no ORC, so there lakesink's reader takes the files as it would another tool's. */
async function plainRows(path, { format, partitioning }) {
  const files = dataFiles(path).map((file) => join(path, file));
  if (files.length === 0) return [];
  const inFiles = NAMES.filter((name) => !partitioning.by.includes(name));
  const inPaths = NAMES.filter((name) => partitioning.by.includes(name)).map(
    (name) =>
      `nullif(regexp_extract(filename, '/${name}=([^/]*)/', 1), '__HIVE_DEFAULT_PARTITION__') ${name}`,
  );
  if (format === 'orc') {
    const read = await Promise.all(files.map((file) => orcRows(path, file)));
    await loadSource(read.flat());
    return typed('source');
  }
  const columns =
    format === 'parquet' ? '' : `, columns = {${inFiles.map((name) => `${name}: '${TYPES[name]}'`)}}`;
  const dialect = {
    parquet: '',
    csv: ', header = true, auto_detect = false',
    json: ", format = 'newline_delimited'",
  }[format];
  const reader = `read_${format}([${files.map(literal)}], filename = true, hive_partitioning = false${columns}${dialect})`;
  return typed(`(select ${[...inFiles, ...inPaths]} from ${reader})`);
}

async function orcRows(table, file) {
  const inPath = [...file.slice(table.length).matchAll(/\/([kp])=([^/]*)/g)].map(([, name, text]) => [
    name,
    text.startsWith('__') ? null : text,
  ]);
  return (await fromFiles(file).toArray()).map((row) => ({ ...row, ...Object.fromEntries(inPath) }));
}

test('any sequence of changes leaves the rows that the same SQL leaves in DuckDB', async () => {
  const root = scratch();
  let runs = 0;
  await fc.assert(
    fc.asyncProperty(step('replace', { rows, layout }), steps, async (first, rest) => {
      const path = join(root, String(runs++));
      const state = { layouts: [], oldestKept: 1 };
      let table = null;
      for (const next of [first, ...rest]) {
        await loadSource(next.rows ?? []);
        await STEPS[next.kind](
          { table, state, writer: from(next.rows ?? [], { schema: SCHEMA }).writeTo(path) },
          next,
        );
        table ??= await openTable(path);
        const [{ version }] = await table.history({ limit: 1 });
        state.layouts[version] = state.layout;
        await sql(`create or replace table version_${version} as from model`);
        const expected = sorted(await typed('model'));
        expect(sorted(await plainRows(path, state.layout))).toEqual(expected);
        await loadSource(await table.scan().toArray());
        expect(sorted(await typed('source'))).toEqual(expected);
      }
    }),
    { numRuns: Number(process.env.SEQUENCES ?? 30), endOnFailure: true },
  );
}, 600_000);
