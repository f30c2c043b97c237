import type { Scan } from '../../connector/read.js';
import type { SupportsSchemaMerge, Table } from '../../connector/table.js';
import type { Options } from '../../data/options.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { type Growth, nextSchema } from '../../data/schema/next-schema.js';
import type { Schema } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import type { Source } from '../../sources/source.js';
import { FileTable } from '../../table/file-table.js';

/** How far the options let a write change its table's schema. */
export function growthOf(options: Options): Growth | undefined {
  if (options.boolean('widenSchema')) return 'types';
  return options.boolean('mergeSchema') ? 'fields' : undefined;
}

/** What a source is told of the table that its rows are bound for. */
export function guideOf(table: Table, growth: Growth | undefined, byPosition = false): Guide {
  return {
    schema: table.schema(),
    byPosition,
    growth,
    table: table instanceof FileTable ? table.name() : undefined,
  };
}

/**
 * The source, planned for a table or for a new one. If the schema may grow, rows that come only once are kept until
 * they have all been seen. With `types`, each column of a plan has the type that the table must have to take it.
 */
export function growingSource(source: Source, table: Table | undefined, growth: Growth | undefined): Source {
  return {
    async plan(asked) {
      const request = {
        ...asked,
        guide: asked.guide && { ...(table && guideOf(table, growth)), ...asked.guide, growth },
        spool: growth !== undefined,
      };
      if (growth !== 'types' || !(table instanceof FileTable)) return source.plan(request);
      const { planWidened } = await import('./settle-types.js');
      const { rehearsal } = request;
      // Rows are rehearsed under the types that they would give the table.
      const run = async (scan: Scan): Promise<unknown> =>
        rehearsal?.run(await planWidened({ plan: async () => scan }, table, request));
      return planWidened(source, table, { ...request, rehearsal: rehearsal && { ...rehearsal, run } });
    },
  };
}

/** The schema that the table has after it takes the rows of a plan of `growingSource`. */
export function grownSchema(
  table: Table & Partial<SupportsSchemaMerge>,
  planned: Schema,
  growth: Growth | undefined,
): Schema {
  if (!growth) return table.schema();
  if (table instanceof FileTable) return nextSchema(table.schema(), planned, growth);
  if (growth === 'fields' && table.mergedSchema) return table.mergedSchema(planned);
  const [what, option] =
    growth === 'fields' ? ['take new columns', 'mergeSchema'] : ['change its types', 'widenSchema'];
  throw new LakesinkError('UNSUPPORTED', `The table ${table.name()} cannot ${what}. Leave out ${option}.`);
}
