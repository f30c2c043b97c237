import { type Meaning, type Remark, remarkOn, wantsStoredNumbers } from '../../../data/meanings/meaning.js';
import { type DataType, foldName, indexOfField, quoteName, type Schema } from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import { partTypes } from '../type-tree.js';
import { CLOCK_TIMES, type FileColumn, type TypeNode } from './file-schema.js';
import { explain, type OrcFile } from './orc-file.js';

/** A top-level column to read, under the name that its batches give it. */
export interface Selected {
  readonly name: string;
  readonly node: TypeNode;
}

/** The file's columns that the schema names, letter case aside. */
export function selectColumns(file: OrcFile, { fields }: Schema): Selected[] {
  const byName = columnsByName(file);
  return fields.flatMap(({ name, type }) => {
    const [column, twin] = byName.get(foldName(name)) ?? [];
    if (twin) {
      const message = `the file has both ${quoteName(column.name)} and ${quoteName(twin.name)}. Rename one of them`;
      throw explain(new LakesinkError('SCHEMA_MISMATCH', message), file.origin, name);
    }
    return column ? [{ name, node: nodeOf(file, column, type) }] : [];
  });
}

/** By folded name. */
export function columnsByName({ columns }: OrcFile): Map<string, FileColumn[]> {
  const byName = new Map<string, FileColumn[]>();
  for (const column of columns) {
    const twins = byName.get(foldName(column.name));
    if (twins) twins.push(column);
    else byName.set(foldName(column.name), [column]);
  }
  return byName;
}

/** Refuses a column that lakesink has no type for. */
export function nodeOf(file: OrcFile, column: FileColumn, wanted: DataType | undefined): TypeNode {
  if (column.node) return readAs(column.node, wanted);
  const message = `it holds ${column.refusal}, which lakesink has no type for. Give a schema without this column (--schema)`;
  throw explain(new LakesinkError('UNSUPPORTED', message), file.origin, column.name);
}

export function schemaOf(selected: readonly Selected[]): Schema {
  return { fields: selected.map(({ name, node }) => ({ name, type: node.type, nullable: true })) };
}

export function remarksIn({ remark, children }: TypeNode): Remark[] {
  return [...(remark ? [remark] : []), ...children.flatMap(remarksIn)];
}

function readMeaningAs(node: TypeNode, meaning: Meaning, wanted: DataType | undefined): TypeNode {
  const remark = remarkOn(meaning, wanted);
  if (wantsStoredNumbers(wanted)) return { ...node, remark };
  if (meaning === CLOCK_TIMES) return { ...node, type: { kind: 'timestamp_ntz' }, stored: node.type };
  return { ...node, type: { kind: 'string' }, stored: node.type, remark };
}

/** Some writers store any bytes as `string`, so text is left unchecked wherever `binary` is wanted. */
function readAs(node: TypeNode, wanted: DataType | undefined): TypeNode {
  const { id, type } = node;
  if (type.kind === 'string' && wanted?.kind === 'binary') return { ...node, type: wanted };
  if (node.meaning) return readMeaningAs(node, node.meaning, wanted);
  const parts =
    type.kind === 'struct' && wanted?.kind === 'struct'
      ? type.fields.map(({ name }) => wanted.fields[indexOfField(wanted.fields, name)]?.type)
      : type.kind === wanted?.kind
        ? partTypes(wanted)
        : [];
  const children = node.children.map((child, index) => readAs(child, parts[index]));
  const types = children.map((child) => child.type);
  switch (type.kind) {
    case 'array':
      return { id, children, type: { ...type, element: types[0] } };
    case 'map':
      return { id, children, type: { ...type, key: types[0], value: types[1] } };
    case 'struct':
      return {
        id,
        children,
        type: { ...type, fields: type.fields.map((field, index) => ({ ...field, type: types[index] })) },
      };
    default:
      return node;
  }
}
