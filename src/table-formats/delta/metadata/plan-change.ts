import { columnsOf } from '../../../data/condition/bound-condition.js';
import { type DataType, type Field, foldName, quoteName } from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import { type ChangePlanning, DROPPED, differsBeyond, type SchemaChange } from '../../schema-change.js';
import { sqlChecks } from './checks.js';
import { actionsIn, type Definition, parseDefinition } from './definition.js';
import type { DeltaField, DeltaType } from './delta-schema.js';
import { evolve } from './plan-write.js';
import { isOn } from './properties.js';

/**
 * Delta's readers take a field that a file lacks for null, and under column mapping they find fields whatever their
 * names are. Any other change is made by rewriting the files. Delta's own type widening is not used, since a table
 * that has that feature shuts out the readers that lack it.
 */
export function planDeltaChange(change: SchemaChange): ChangePlanning {
  const actions = actionsIn(change.before);
  if (!actions) return { rewritesFiles: false };
  const table = parseDefinition(actions);
  const mapped = table.mapping === 'none' ? [] : (['rename', 'drop'] as const);
  const rewritesFiles = differsBeyond(change, ['addColumn', 'addField', 'allowNull', ...mapped]);
  if (rewritesFiles && isOn(table.configuration, 'delta.appendOnly')) {
    throw new LakesinkError(
      'UNSUPPORTED',
      "The table has the Delta feature appendOnly, and this change of its schema would replace the table's files. " +
        'First set the property delta.appendOnly to false.',
    );
  }
  checkUnused(table, change);
  const columns = renameFields(table.columns, change.renamed.fields);
  return { rewritesFiles, native: evolve(change.after, { ...table, columns }, 'converted') };
}

/** Refuses to take a name away from a column while a rule or a setting of the table goes by that name. */
function checkUnused(table: Definition, { before, renamed }: SchemaChange): void {
  const leaving = before.schema.fields.filter(({ name }, index) => name !== renamed.fields[index].name);
  if (leaving.length === 0) return;
  const withStatistics = table.configuration['delta.dataSkippingStatsColumns'] ?? '';
  const users = [
    ...sqlChecks(table, before.schema).map(({ condition, text }) => ({
      text: `check ${text}`,
      names: columnsOf(condition),
    })),
    {
      text: 'property delta.dataSkippingStatsColumns',
      names: withStatistics.split(',').map((path) => path.split('.')[0].trim().replaceAll('`', '')),
    },
  ];
  for (const { name } of leaving) {
    const user = users.find(({ names }) => names.map(foldName).includes(foldName(name)));
    if (!user) continue;
    throw new LakesinkError(
      'UNSUPPORTED',
      `Column ${quoteName(name)} cannot be renamed or dropped, because the table's ${user.text} names it. ` +
        'First remove that, with `lakesink properties --unset`.',
      { place: { column: name } },
    );
  }
}

/** Each field keeps all else that Delta says of it, such as its comment and its id. */
function renameFields(fields: readonly DeltaField[], renamed: readonly Field[]): DeltaField[] {
  return fields.flatMap((field, index) => {
    const { name, type } = renamed[index];
    return name === DROPPED ? [] : { ...field, name, type: renameWithin(field.type, type) };
  });
}

function renameWithin(type: DeltaType, renamed: DataType): DeltaType {
  if (typeof type === 'string') return type;
  if (type.type === 'struct' && renamed.kind === 'struct')
    return { ...type, fields: renameFields(type.fields, renamed.fields) };
  if (type.type === 'array' && renamed.kind === 'array')
    return { ...type, elementType: renameWithin(type.elementType, renamed.element) };
  if (type.type !== 'map' || renamed.kind !== 'map') return type;
  return {
    ...type,
    keyType: renameWithin(type.keyType, renamed.key),
    valueType: renameWithin(type.valueType, renamed.value),
  };
}
