// lakesink converts what it reads to the table's types. Delta's readers expect each file to hold those types
// already, under the table's own names, and otherwise fail or give other values.

import type { DataType, Field, Schema } from '../../../data/schema/types.js';
import { formatType, indexOfField, itemType, quoteName } from '../../../data/schema/types.js';
import { Physical } from '../../../formats/parquet/constants.js';
import { columnTree, type LeafNode, type Node } from '../../../formats/parquet/read/column-tree.js';
import type { Footer } from '../../../formats/parquet/read/footer.js';

/** Says why Delta's readers would not take a Parquet file's columns for the table's, or gives undefined if they would. */
export function misreadColumn({ columns, index }: Footer, { fields }: Schema): string | undefined {
  if (index && indexOfField(fields, index.name) >= 0)
    return `column ${quoteName(index.name)} is a pandas index that is stored as a rule, and not as values`;
  return misreadField(columns, fields, '', (at, type) => columnTree(columns[at], type));
}

/** A field that only the file has is ignored by every reader, and one that only the table has is null. */
function misreadField(
  stored: readonly { readonly name: string }[],
  fields: readonly Field[],
  prefix: string,
  nodeAt: (index: number, type: DataType) => Node,
): string | undefined {
  for (const [at, { name }] of stored.entries()) {
    const field = fields[indexOfField(fields, name)];
    if (!field) continue;
    const path = prefix + quoteName(field.name);
    if (name !== field.name) return `column ${path} is spelled ${quoteName(name)}`;
    const fault = misreadNode(nodeAt(at, field.type), field.type, path);
    if (fault) return fault;
  }
  return undefined;
}

function misreadNode(node: Node, type: DataType, path: string): string | undefined {
  if (node.kind === 'struct' && node.type.kind === 'struct' && type.kind === 'struct')
    return misreadField(node.type.fields, type.fields, `${path}.`, (at) => node.children[at]);
  if (node.kind === 'list' && node.type.kind === type.kind && (type.kind === 'array' || type.kind === 'map'))
    return misreadNode(node.item, itemType(type), path);
  const converted = node.kind === 'leaf' ? convertedValues(node) : undefined;
  const holds = converted ?? formatType(node.type);
  if (holds === formatType(type)) return undefined;
  return `column ${path} holds ${holds}, where the table has ${formatType(type)}`;
}

/** Names a leaf's values if they take the type that lakesink gives them only by being converted. */
function convertedValues({ type, element: { annotation, physical, meaning } }: LeafNode): string | undefined {
  if (meaning && (type.kind === 'string' || annotation.kind === 'time')) return meaning.what;
  switch (annotation.kind) {
    case 'timestamp':
      return annotation.unit === 'nanos' ? 'times in nanoseconds' : undefined;
    case 'integer':
      return annotation.signed ? undefined : `unsigned integers of ${annotation.bits} bits`;
    case 'uuid':
      return 'UUIDs as bytes';
    case 'float16':
      return 'floats of 16 bits';
    case 'null':
      return 'nulls of no type';
    case 'none':
      if (physical === Physical.INT96 && type.kind === 'timestamp_ntz') return 'instants as INT96';
      return type.kind === 'string' ? 'bytes that are not marked as text' : undefined;
    default:
      return undefined;
  }
}
