import type { PartitionReaderFactory } from '../../../connector/read.js';
import { rebuildStorage } from '../../../storage/rebuild-storage.js';
import { FALLBACK_CHUNKS } from '../../fallback-chunks.js';
import type { Input, InputRequest, InputScan } from '../../file-format.js';
import { planTypedInput } from '../../typed/plan-typed-input.js';
import type { TypedFormat } from '../../typed/typed-format.js';
import { type PartsSplit, type TypedPlan, typedReaderFactory } from '../../typed/typed-reader.js';
import { leavesOf } from './column-tree.js';
import type { Origin } from './faults.js';
import { expectGroups, fileColumn, findColumns, indexColumn, readGroup, schemaOf } from './file-reader.js';
import { readFooter } from './footer.js';
import { PageBuffers } from './page-buffers.js';

const parquetInput: TypedFormat = {
  rebuilder: 'rebuildParquetReaderFactory',
  metrics: [FALLBACK_CHUNKS],
  async describe(file, name) {
    const origin: Origin = { name, damaged: 'MALFORMED_INPUT' };
    const footer = await readFooter({ ...origin, file });
    const { index, labels } = footer;
    const freeBuffers: ArrayBuffer[] = [];
    return {
      names: [...footer.columns, ...(index ? [index] : [])].map((column) => column.name),
      warnings: footer.warnings,
      parts: footer.groups.map(({ numRows, chunks }) => ({
        numRows,
        sizeInBytes: chunks.reduce((sum, chunk) => sum + chunk.compressedSize, 0),
      })),
      column(position, wanted) {
        if (index && position === footer.columns.length) return schemaOf([indexColumn(index)]).fields[0];
        const { node, ...field } = fileColumn(origin, footer.columns[position], wanted);
        const remarks = [
          ...leavesOf(node).flatMap((leaf) => leaf.remark ?? []),
          ...(labels.get(field.name) ?? []).map((what) => ({ what, kept: 'unlabelled' }) as const),
        ];
        return {
          ...field,
          remarks,
          untyped: node.kind === 'leaf' && node.element.annotation.kind === 'null',
        };
      },
      select: (wanted) => schemaOf(findColumns(origin, footer, wanted)),
      async *read(opened, from, to, wanted, { count, reuse }) {
        const columns = findColumns(origin, footer, wanted);
        const source = {
          ...origin,
          file: opened,
          buffers: reuse ? new PageBuffers(freeBuffers) : undefined,
          onFallback: () => count(FALLBACK_CHUNKS.name, 1),
        };
        const groups = footer.groups.slice(from, to);
        expectGroups(source, groups, columns);
        for (const group of groups) yield* readGroup(source, group, columns);
      },
    };
  },
};

export function planInput(inputs: readonly Input[], request: InputRequest): Promise<InputScan> {
  return planTypedInput(parquetInput, inputs, request);
}

export function rebuildParquetReaderFactory(plan: Required<TypedPlan>): PartitionReaderFactory<PartsSplit> {
  return typedReaderFactory(parquetInput, plan, rebuildStorage(plan.storage));
}
