import type { PartitionReaderFactory } from '../../../connector/read.js';
import type { Input, InputRequest, InputScan } from '../../file-format.js';
import {
  type PartsSplit,
  planTypedInput,
  type TypedFormat,
  type TypedPlan,
  typedReaderFactory,
} from '../../typed-input.js';
import { openOrc } from './orc-file.js';
import { readStripe } from './read-stripe.js';
import { allColumns, schemaOf, selectColumns } from './select-columns.js';

const orcInput: TypedFormat = {
  rebuilder: { module: import.meta.url, name: 'rebuildReaderFactory' },
  async open(source, name) {
    const file = await openOrc(source, { name, broken: 'MALFORMED_INPUT' });
    return {
      parts: file.stripes.map((stripe) => ({
        numRows: stripe.numberOfRows,
        sizeInBytes: stripe.indexLength + stripe.dataLength,
      })),
      columns: (wanted) => schemaOf(wanted ? selectColumns(file, wanted) : allColumns(file)),
      read: (part, wanted) => readStripe(file, file.stripes[part], selectColumns(file, wanted)),
    };
  },
};

export function planInput(inputs: readonly Input[], request: InputRequest): Promise<InputScan> {
  return planTypedInput(orcInput, inputs, request);
}

export function rebuildReaderFactory(plan: TypedPlan): PartitionReaderFactory<PartsSplit> {
  return typedReaderFactory(orcInput, plan);
}
