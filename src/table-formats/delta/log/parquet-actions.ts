import { type DataType, type Field, isNumeric, isScalar } from '../../../data/schema/types.js';
import { type Cell, cellReader, partsOf, scalarOf } from '../../../data/values/cell.js';
import { formatScalar } from '../../../data/values/scalar-text.js';
import { hasCode, messageOf } from '../../../errors.js';
import { fileColumn, readGroup } from '../../../formats/parquet/read/file-reader.js';
import { type Footer, type RowGroup, readFooter, type Source } from '../../../formats/parquet/read/footer.js';
import type { Element } from '../../../formats/parquet/read/schema-tree.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import { ACTION_FIELDS, checkAction, type LogAction } from './action-schema.js';
import { damagedLog } from './log-files.js';

const PARSED_STATS = 'stats_parsed';

/** The actions in one Parquet file of a checkpoint, and whether lakesink wrote it. */
export async function readParquetActions(
  file: ReadableFile,
  path: string,
  withFiles: boolean,
): Promise<{ actions: LogAction[]; isOurs: boolean }> {
  const source: Source = { file, name: path, damaged: 'TABLE_DAMAGED' };
  const footer = await readFooter(source);
  const found: LogAction[][] = [];
  for (const { name, type } of ACTION_FIELDS) {
    const element = footer.columns.find((column) => column.name === name);
    if (!element || type.kind !== 'struct') continue;
    if (!withFiles && (name === 'add' || name === 'remove' || name === 'sidecar')) continue;
    found.push(await readKind(source, footer, element, type.fields));
  }
  return { actions: found.flat(), isOurs: footer.boundsExcludeNaN };
}

/** Reads all the actions of one kind, which are one column of the file. */
async function readKind(
  source: Source,
  footer: Footer,
  element: Element,
  fields: readonly Field[],
): Promise<LogAction[]> {
  const childNamed = (name: string): Element[] => element.children.filter((child) => child.name === name);
  const known = fields.flatMap(({ name }) => childNamed(name));
  const [key] = childNamed(fields[0].name);
  if (!key) throw damagedLog(source.name, `it has no column ${element.name}.${fields[0].name}`);
  const hasNoRows = ({ chunks, numRows }: RowGroup): boolean => chunks[key.leaf]?.nullCount === numRows;
  const groups = footer.groups.filter((group) => !hasNoRows(group));
  const parsedStats = childNamed(PARSED_STATS);
  try {
    return await readFields(source, groups, element, [...known, ...parsedStats]);
  } catch (error) {
    // Typed statistics may hold a type or a value that we cannot read, and a table is right without them.
    if (parsedStats.length === 0 || !hasCode(error, 'UNSUPPORTED', 'INVALID_VALUE', 'TABLE_DAMAGED'))
      throw error;
    return readFields(source, groups, element, known);
  }
}

/** Each field is read as a struct of its own, so that fields which we do not know are never decoded. */
async function readFields(
  source: Source,
  groups: readonly RowGroup[],
  element: Element,
  children: readonly Element[],
): Promise<LogAction[]> {
  if (groups.length === 0) return [];
  const columns = children.map((child) => fileColumn(source, { ...element, children: [child] }, undefined));
  const types = columns.map(({ type }) => (type.kind === 'struct' ? type.fields[0].type : type));
  const actions: LogAction[] = [];
  for (const group of groups) {
    for await (const batch of readGroup(source, group, columns)) {
      const readers = batch.columns.map((column, index) =>
        cellReader(types[index], column.layout === 'struct' ? column.children[0] : column),
      );
      const { validity } = batch.columns[0];
      for (let row = 0; row < batch.numRows; row++) {
        if (validity && !validity[row]) continue;
        const fields: Record<string, unknown> = {};
        for (let index = 0; index < children.length; index++) {
          const { name } = children[index];
          if (name === PARSED_STATS && fields.stats !== undefined) continue;
          const cell = readers[index](row);
          if (cell === null) continue;
          if (name === PARSED_STATS) fields.stats = statsJson(types[index], cell);
          else fields[name] = toPlain(types[index], cell);
        }
        actions.push(checked({ [element.name]: fields }, source.name));
      }
    }
  }
  return actions;
}

function checked(action: unknown, path: string): LogAction {
  try {
    checkAction(action);
    return action;
  } catch (error) {
    throw damagedLog(path, messageOf(error));
  }
}

/** A cell as `JSON.parse` would have given it from a commit. */
function toPlain(type: DataType, cell: Cell): unknown {
  if (typeof cell === 'bigint') return Number(cell);
  if (cell === null || typeof cell !== 'object') return cell;
  switch (type.kind) {
    case 'struct':
      return Object.fromEntries(
        type.fields.map((field, index) => [field.name, toPlain(field.type, partsOf(cell)[index])]),
      );
    case 'map':
      return Object.fromEntries(
        partsOf(cell)
          .map(partsOf)
          .map(([key, value]) => [toPlain(type.key, key), toPlain(type.value, value)]),
      );
    case 'array':
      return partsOf(cell).map((item) => toPlain(type.element, item));
    default:
      return cell instanceof Uint8Array ? Buffer.from(cell).toString() : cell;
  }
}

/** Typed statistics as the JSON text of `stats`. No number is rounded, and what JSON cannot hold is left out. */
function statsJson(type: DataType, cell: Cell): string | undefined {
  if (cell === null || type.kind === 'binary') return undefined;
  if (type.kind === 'struct') {
    const members = type.fields.flatMap((field, index) => {
      const json = statsJson(field.type, partsOf(cell)[index]);
      return json === undefined ? [] : [`${JSON.stringify(field.name)}:${json}`];
    });
    return `{${members.join(',')}}`;
  }
  if (!isScalar(type)) return undefined;
  if (typeof cell === 'number' && isNumeric(type)) return Number.isFinite(cell) ? String(cell) : undefined;
  const text = formatScalar(type, scalarOf(cell));
  return isNumeric(type) || type.kind === 'boolean' ? text : JSON.stringify(text);
}
