import type { Bounds } from '../../../data/statistics/bounds.js';
import { compareScalars } from '../../../data/values/cell.js';
import { BoundaryOrder, Encoding, PageType } from '../constants.js';
import { boundBytes, mergeSummaries, type Summary } from './bounds.js';
import type { Leaf } from './file-schema.js';
import type { Chunk, DataPage } from './page.js';
import { type Struct, thrift } from './thrift.js';

/** Where a page lies in the file. Both sizes include its header. */
export interface PagePlace {
  readonly offset: number;
  readonly compressedSize: number;
  readonly uncompressedSize: number;
}

/** All that the end of the file says about a chunk. */
export interface ChunkMetadata {
  readonly chunk: Struct<'ColumnChunk'>;
  readonly columnIndex: Struct<'ColumnIndex'> | undefined;
  readonly offsetIndex: Struct<'OffsetIndex'> | undefined;
  readonly summary: Summary;
}

const NO_BOUND = new Uint8Array(0);

/** `places` has the dictionary page first, if there is one. */
export function describeChunk(
  leaf: Leaf,
  codec: number,
  { dictionary, pages }: Chunk,
  places: readonly PagePlace[],
): ChunkMetadata {
  const summary = mergeSummaries(pages.map((page) => page.summary));
  // Readers disagree on where NaN sorts, and some would skip it by bounds that leave it out.
  const bounds = summary.hasNaN ? undefined : summary.bounds;
  const dataPlaces = dictionary ? places.slice(1) : places;
  const encodingStats = countEncodings(pages);
  const meta_data = new thrift.ColumnMetaData({
    type: leaf.physical,
    encodings: [...new Set(encodingStats.map(({ encoding }) => encoding)), Encoding.RLE],
    path_in_schema: leaf.path,
    codec,
    num_values: sum(pages, (page) => page.numValues),
    total_uncompressed_size: sum(places, (place) => place.uncompressedSize),
    total_compressed_size: sum(places, (place) => place.compressedSize),
    data_page_offset: dataPlaces[0].offset,
    dictionary_page_offset: dictionary && places[0].offset,
    statistics: new thrift.Statistics({
      null_count: sum(pages, (page) => page.nullCount),
      min_value: bounds && boundBytes(bounds.min, leaf.physical),
      max_value: bounds && boundBytes(bounds.max, leaf.physical),
    }),
    encoding_stats: encodingStats,
  });
  // The page index is defined only for pages that begin with a row.
  const indexed = !pages.some((page) => page.startsMidRow);
  return {
    chunk: new thrift.ColumnChunk({ file_offset: 0, meta_data }),
    columnIndex:
      !indexed || summary.hasNaN || summary.unbounded ? undefined : columnIndex(pages, leaf.physical),
    offsetIndex: indexed ? offsetIndex(pages, dataPlaces) : undefined,
    summary,
  };
}

export function sum<T>(items: readonly T[], amount: (item: T) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}

/** There is a dictionary page just when there are pages of codes. */
function countEncodings(pages: readonly DataPage[]): Struct<'PageEncodingStats'>[] {
  const coded = sum(pages, (page) => Number(page.coded));
  const counts: Struct<'PageEncodingStats'>[] = [];
  const add = (page_type: number, encoding: number, count: number): void => {
    if (count > 0) counts.push(new thrift.PageEncodingStats({ page_type, encoding, count }));
  };
  add(PageType.DICTIONARY, Encoding.PLAIN_DICTIONARY, Math.min(coded, 1));
  add(PageType.DATA, Encoding.PLAIN_DICTIONARY, coded);
  add(PageType.DATA, Encoding.PLAIN, pages.length - coded);
  return counts;
}

function columnIndex(pages: readonly DataPage[], physical: number): Struct<'ColumnIndex'> {
  const bounds = pages.map((page) => page.summary.bounds);
  return new thrift.ColumnIndex({
    null_pages: bounds.map((page) => page === undefined),
    min_values: bounds.map((page) => (page ? boundBytes(page.min, physical) : NO_BOUND)),
    max_values: bounds.map((page) => (page ? boundBytes(page.max, physical) : NO_BOUND)),
    boundary_order: boundaryOrder(bounds.filter((page) => page !== undefined)),
    null_counts: pages.map((page) => page.nullCount),
  });
}

function boundaryOrder(pages: readonly Bounds[]): number {
  if (pages.length <= 1) return BoundaryOrder.ASCENDING;
  const steps = pages
    .slice(1)
    .flatMap(({ min, max }, before) => [
      compareScalars(min, pages[before].min),
      compareScalars(max, pages[before].max),
    ]);
  if (steps.every((step) => step >= 0)) return BoundaryOrder.ASCENDING;
  return steps.every((step) => step <= 0) ? BoundaryOrder.DESCENDING : BoundaryOrder.UNORDERED;
}

function offsetIndex(pages: readonly DataPage[], places: readonly PagePlace[]): Struct<'OffsetIndex'> {
  let rows = 0;
  const page_locations = places.map(({ offset, compressedSize }, index) => {
    const first_row_index = rows;
    rows += pages[index].numRows;
    return new thrift.PageLocation({ offset, compressed_page_size: compressedSize, first_row_index });
  });
  return new thrift.OffsetIndex({ page_locations });
}
