import { type DataType, fieldPath, itemPath, keyPath } from '../schema/types.js';
import { type Cell, cellReader, partsOf } from '../values/cell.js';
import type { ColumnBatch } from './batch.js';

/** Is shown one value, which is not null. */
export type Visit = (cell: Cell) => void;

/** Shows a batch's values to the visitor that `visitorAt` gives for their path. A column with none is not read. */
export function visitValues(batch: ColumnBatch, visitorAt: (path: string) => Visit | undefined): void {
  function visitorFor(type: DataType, path: string): Visit | undefined {
    const visit = visitorAt(path) ?? visitorWithin(type, path);
    return visit && ((cell) => cell === null || visit(cell));
  }

  function visitorWithin(type: DataType, path: string): Visit | undefined {
    if (type.kind === 'struct')
      return eachPart(type.fields.map((field) => visitorFor(field.type, fieldPath(path, field.name))));
    if (type.kind === 'array') return eachItem(visitorFor(type.element, itemPath(path)));
    if (type.kind !== 'map') return undefined;
    return eachItem(eachPart([visitorFor(type.key, keyPath(path)), visitorFor(type.value, itemPath(path))]));
  }

  for (const [index, { name, type }] of batch.schema.fields.entries()) {
    const visit = visitorFor(type, fieldPath('', name));
    if (!visit) continue;
    const read = cellReader(type, batch.columns[index]);
    for (let row = 0; row < batch.numRows; row++) visit(read(row));
  }
}

function eachPart(visitors: readonly (Visit | undefined)[]): Visit | undefined {
  if (!visitors.some(Boolean)) return undefined;
  return (cell) => {
    for (const [index, part] of partsOf(cell).entries()) visitors[index]?.(part);
  };
}

function eachItem(visit: Visit | undefined): Visit | undefined {
  return visit && ((cell) => partsOf(cell).forEach(visit));
}
