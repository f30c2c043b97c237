import type { ColumnBatch } from '../../../data/batches/batch.js';
import { conformer } from '../../../data/batches/conform.js';
import { foldName, type Schema, sameType } from '../../../data/schema/types.js';
import type { ColumnStatistics, Statistics } from '../../../data/statistics/statistics.js';
import { cellReader, type Scalar } from '../../../data/values/cell.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import type { StoredRead } from '../../file-format.js';
import { Encoding, Physical } from '../constants.js';
import { ByteReader } from './byte-reader.js';
import type { LeafNode } from './column-tree.js';
import { decodeValues } from './encodings.js';
import type { FileColumn } from './file-reader.js';
import { expectGroups, findColumns, readGroup, schemaOf } from './file-reader.js';
import type { ChunkInfo, Footer, RowGroup } from './footer.js';
import { readFooter, type Source } from './footer.js';
import type { Values } from './values.js';

/** Some rows of a file, with the number of rows that come before them in it. */
export interface PlacedBatch {
  readonly batch: ColumnBatch;
  readonly position: number;
}

export async function* readStored(file: ReadableFile, request: StoredRead): AsyncGenerator<ColumnBatch> {
  const { name } = request;
  const source: Source = { file, name, damaged: 'TABLE_DAMAGED' };
  const footer = await readFooter(source);
  const columns = findColumns(source, footer, request.columns);
  const conform = conformer(schemaOf(columns), request.columns, {
    heading: `${name} does not match its table`,
  });
  for await (const { batch, position } of readGroups(source, footer, columns, request))
    yield conform(batch, { file: name, row: position + 1 });
}

/** Reads these columns, as the file has them, from the row groups that may match. */
export async function* readGroups(
  source: Source,
  footer: Footer,
  columns: readonly FileColumn[],
  { schema, mayMatch }: Pick<StoredRead, 'schema' | 'mayMatch'>,
): AsyncGenerator<PlacedBatch> {
  const described = mayMatch ? findColumns(source, footer, schema) : [];
  const groups = footer.groups.filter(
    (group) => !mayMatch || mayMatch(groupStatistics(footer, group, schema, described)),
  );
  expectGroups(source, groups, columns);
  for (const group of groups) {
    let position = group.rowsBefore;
    for await (const batch of readGroup(source, group, columns)) {
      yield { batch, position };
      position += batch.numRows;
    }
  }
}

/** What the footer tells of a row group, for the columns of `schema`. `found` are those that the file has. */
function groupStatistics(
  footer: Footer,
  group: RowGroup,
  schema: Schema,
  found: readonly FileColumn[],
): Statistics {
  const byName = new Map(found.map((column) => [foldName(column.name), column]));
  const columns = new Map<string, ColumnStatistics>();
  for (const { name, type } of schema.fields) {
    const column = byName.get(foldName(name));
    const node = column?.node;
    if (!column) columns.set(name, { nullCount: group.numRows });
    else if (node?.kind === 'leaf' && sameType(node.type, type)) {
      columns.set(name, chunkStatistics(group.chunks[node.element.leaf], node, footer.boundsExcludeNaN));
    }
  }
  return { numRows: group.numRows, columns };
}

function chunkStatistics(chunk: ChunkInfo, leaf: LeafNode, boundsExcludeNaN: boolean): ColumnStatistics {
  const nullCount = chunk.nullCount !== undefined && chunk.nullCount >= 0 ? chunk.nullCount : undefined;
  const [min, max] = [boundOf(chunk.min, leaf), boundOf(chunk.max, leaf)];
  if (min === undefined || max === undefined) return { nullCount };
  return { nullCount, min, max, ...(boundsExcludeNaN && { hasNaN: false }) };
}

function boundOf(
  bytes: Uint8Array | undefined,
  { element, type, convert, remark }: LeafNode,
): Scalar | undefined {
  // Text that is spelled from numbers does not sort as they do.
  if (!bytes || element.physical === Physical.INT96 || remark?.kept === 'text') return undefined;
  try {
    const values: Values =
      element.physical === Physical.BYTE_ARRAY
        ? { layout: 'bytes', validity: null, offsets: Int32Array.of(0, bytes.length), data: bytes }
        : decodeValues(new ByteReader(bytes), Encoding.PLAIN, element, 1);
    const cell = cellReader(type, convert(values))(0);
    if (typeof cell === 'object') return cell instanceof Uint8Array ? cell : undefined;
    return Number.isNaN(cell) ? undefined : cell;
  } catch {
    // A bound need not be a value of the type: other writers cut text in the middle of a character.
    return undefined;
  }
}
