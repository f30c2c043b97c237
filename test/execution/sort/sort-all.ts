import { ExternalSorter } from '../../../src/execution/sort/external-sort.js';

export async function* externalSort(batches, options) {
  const sorter = new ExternalSorter(options);
  try {
    for await (const batch of batches) await sorter.add(batch);
    yield* sorter.sorted();
  } finally {
    await sorter.close();
  }
}
