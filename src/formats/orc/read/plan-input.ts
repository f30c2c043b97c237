import type { PartitionReaderFactory } from '../../../connector/read.js';
import { rebuildStorage } from '../../../storage/rebuild-storage.js';
import type { Input, InputRequest, InputScan } from '../../file-format.js';
import { planTypedInput } from '../../typed/plan-typed-input.js';
import type { TypedFormat } from '../../typed/typed-format.js';
import { type PartsSplit, type TypedPlan, typedReaderFactory } from '../../typed/typed-reader.js';
import { openOrc } from './orc-file.js';
import { readStripe } from './read-stripe.js';
import { nodeOf, remarksIn, schemaOf, selectColumns } from './select-columns.js';

const orcInput: TypedFormat = {
  rebuilder: 'rebuildOrcReaderFactory',
  async describe(source, name) {
    const file = await openOrc(source, { name, broken: 'MALFORMED_INPUT' });
    const { columns, stripes } = file;
    return {
      names: columns.map((column) => column.name),
      parts: stripes.map((stripe) => ({
        numRows: stripe.numberOfRows,
        sizeInBytes: stripe.indexLength + stripe.dataLength,
      })),
      column(position, wanted) {
        const node = nodeOf(file, columns[position], wanted);
        return { name: columns[position].name, type: node.type, nullable: true, remarks: remarksIn(node) };
      },
      select: (wanted) => schemaOf(selectColumns(file, wanted)),
      async *read(opened, from, to, wanted) {
        const selected = selectColumns(file, wanted);
        for (const stripe of stripes.slice(from, to)) yield* readStripe(opened, file, stripe, selected);
      },
    };
  },
};

export function planInput(inputs: readonly Input[], request: InputRequest): Promise<InputScan> {
  return planTypedInput(orcInput, inputs, request);
}

export function rebuildOrcReaderFactory(plan: Required<TypedPlan>): PartitionReaderFactory<PartsSplit> {
  return typedReaderFactory(orcInput, plan, rebuildStorage(plan.storage));
}
