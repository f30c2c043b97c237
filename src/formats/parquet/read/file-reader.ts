import type { Column, ColumnBatch } from '../../../data/batches/batch.js';
import { castBetween } from '../../../data/batches/cast.js';
import { BATCH_BYTES, BATCH_ROWS } from '../../../data/schema/limits.js';
import { type DataType, type Field, foldName, quoteName, type Schema } from '../../../data/schema/types.js';
import { assemble } from './assemble.js';
import { columnTree, type LeafNode, leavesOf, type Node } from './column-tree.js';
import type { LeafData } from './decode-page.js';
import { type Origin, placed, Refusal } from './faults.js';
import type { Footer, RowGroup, Source } from './footer.js';
import { LeafReader } from './leaf-reader.js';
import { rangeOf } from './page-source.js';
import type { Element } from './schema-tree.js';
import type { RangeIndex } from './writer-notes.js';

/** A column that is to be read, under the name and type that it has in the file. */
export type FileColumn = StoredColumn | IndexColumn;

interface StoredColumn extends Field {
  readonly node: Node;
}

interface IndexColumn extends Field {
  readonly node?: undefined;
  readonly index: RangeIndex;
}

export function indexColumn(index: RangeIndex): IndexColumn {
  return { name: index.name, type: { kind: 'bigint' }, nullable: true, index };
}

export function fileColumn(origin: Origin, element: Element, wanted: DataType | undefined): StoredColumn {
  try {
    const node = columnTree(element, wanted);
    return { name: element.name, type: node.type, nullable: true, node };
  } catch (error) {
    throw placed(error, origin, element.name);
  }
}

/** Those of the wanted columns that the file has, letter case aside. The others are not looked at. */
export function findColumns(origin: Origin, footer: Footer, wanted: Schema): FileColumn[] {
  const types = new Map(wanted.fields.map(({ name, type }) => [foldName(name), type]));
  const found = new Map<string, FileColumn>();
  for (const element of footer.columns) {
    const key = foldName(element.name);
    const twin = found.get(key);
    if (twin) {
      const names = `${quoteName(twin.name)} and ${quoteName(element.name)}`;
      throw placed(new Refusal('UNSUPPORTED', `it has both ${names}. Rename one of them`), origin);
    }
    if (types.has(key)) found.set(key, fileColumn(origin, element, types.get(key)));
  }
  const index = footer.index && indexColumn(footer.index);
  const indexType = index && types.get(foldName(index.name));
  // A table that adopted the file without its index may since have got a column of that name, of any type.
  const isWanted = indexType && (origin.damaged !== 'TABLE_DAMAGED' || castBetween(index.type, indexType));
  return isWanted ? [...found.values(), index] : [...found.values()];
}

export function schemaOf(columns: readonly FileColumn[]): Schema {
  return { fields: columns.map(({ name, type, nullable }) => ({ name, type, nullable })) };
}

/** Lets a file that is far away fetch these columns' chunks ahead of their decoding. */
export function expectGroups(
  { file }: Source,
  groups: readonly RowGroup[],
  columns: readonly FileColumn[],
): void {
  if (!file.expect) return;
  const leaves = columns.flatMap(({ node }) => (node ? leavesOf(node) : []));
  for (const { chunks, numRows } of groups)
    if (numRows > 0) file.expect(leaves.map(({ element }) => rangeOf(chunks[element.leaf])));
}

/** The row group's rows, in batches of these columns. */
export async function* readGroup(
  source: Source,
  group: RowGroup,
  columns: readonly FileColumn[],
): AsyncGenerator<ColumnBatch> {
  const schema = schemaOf(columns);
  const readers = columns.map((column) =>
    column.node ? columnReader(source, group, column.node) : indexReader(column.index, group),
  );
  const step = batchRows(group, columns);
  for (let left = group.numRows; left > 0; left -= step) {
    const numRows = Math.min(step, left);
    // Every read ends before a failure is thrown, since the caller then closes the file.
    const results = await Promise.allSettled(readers.map((read) => read(numRows, numRows === left)));
    const read = results.map((result, index) => {
      if (result.status === 'rejected') throw placed(result.reason, source, columns[index].name);
      return result.value;
    });
    yield { schema, numRows, columns: read };
    source.buffers?.recycle();
  }
}

type ReadColumn = (numRows: number, isLast: boolean) => Promise<Column>;

function indexReader({ start, step }: RangeIndex, { rowsBefore }: RowGroup): ReadColumn {
  let next = start + step * BigInt(rowsBefore);
  return async (numRows) => {
    const values = new BigInt64Array(numRows);
    for (let row = 0; row < numRows; row++, next += step) values[row] = next;
    return { layout: 'int64', validity: null, values };
  };
}

function columnReader(source: Source, group: RowGroup, node: Node): ReadColumn {
  const leaves = leavesOf(node);
  const readers = leaves.map((leaf) => new LeafReader(source, group.chunks[leaf.element.leaf], leaf));
  return async (numRows, isLast) => {
    const data: LeafData[] = [];
    for (const reader of readers) data.push(await reader.take(numRows, isLast));
    return assemble(node, numRows, (leaf: LeafNode) => data[leaf.element.leaf - leaves[0].element.leaf]);
  };
}

/** As many rows as make about `BATCH_BYTES`. */
function batchRows(group: RowGroup, columns: readonly FileColumn[]): number {
  const bytes = columns
    .flatMap(({ node }) => (node ? leavesOf(node) : []))
    .map(({ element }) => group.chunks[element.leaf])
    .reduce((sum, chunk) => sum + Math.max(chunk.uncompressedSize, 8 * chunk.numValues), 1);
  return Math.max(1, Math.min(BATCH_ROWS, Math.floor((BATCH_BYTES / bytes) * group.numRows)));
}
