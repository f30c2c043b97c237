import { foldName, isFloating, type ScalarType } from '../../../data/schema/types.js';
import type { SortKey } from '../../../data/sort/sort-key.js';
import type { ColumnStatistics, Statistics } from '../../../data/statistics/statistics.js';
import type { Scalar } from '../../../data/values/cell.js';
import type { ByteSink } from '../../file-format.js';
import { CREATED_BY, MAGIC } from '../constants.js';
import { type Bound, mergeSummaries } from './bounds.js';
import { PooledBuffer } from './buffer-pool.js';
import { type ChunkMetadata, describeChunk, type PagePlace, sum } from './chunk-metadata.js';
import type { FileSchema } from './file-schema.js';
import { type Chunk, type Page, pageHeader } from './page.js';
import { encodedOnce, type Struct, thrift, writeStruct } from './thrift.js';

/** Readers take this to tell which writers' known faults to work around. It need not follow our releases. */
const WRITER = `${CREATED_BY} 0.1.0 (build 0)`;

/** Pages are gathered into writes of about this size, so a small file takes one. */
const WRITE_BYTES = 2 << 20;

const TYPE_ORDER = encodedOnce(new thrift.ColumnOrder({ TYPE_ORDER: new thrift.TypeDefinedOrder({}) }));

/** Lays row groups out one after another, and then the page indexes and the footer. */
export class FileAssembler {
  readonly #sink: ByteSink;
  readonly #schema: FileSchema;
  readonly #codec: number;
  readonly #groups: { readonly numRows: number; readonly chunks: ChunkMetadata[] }[] = [];
  readonly #out = new PooledBuffer();
  #sent = 0;
  #stopped = false;

  constructor(sink: ByteSink, schema: FileSchema, codec: number) {
    this.#sink = sink;
    this.#schema = schema;
    this.#codec = codec;
  }

  /** Where the next byte will lie in the file. */
  get position(): number {
    return this.#sent + this.#out.length;
  }

  /** Some of its bytes stay here until `send` or `finish`. */
  async addGroup(chunks: readonly Chunk[], numRows: number): Promise<void> {
    const pagesOf = ({ dictionary, pages }: Chunk): readonly Page[] =>
      dictionary ? [dictionary, ...pages] : pages;
    const expected = sum(
      chunks.flatMap(pagesOf),
      ({ body }) => 128 + (body.compressedSize ?? body.uncompressedSize),
    );
    this.#out.reserve(Math.min(expected + 256 * chunks.length, 1.5 * WRITE_BYTES));
    this.#begin();
    const described: ChunkMetadata[] = [];
    for (const [index, chunk] of chunks.entries()) {
      const places: PagePlace[] = [];
      for (const page of pagesOf(chunk)) {
        const { compressed, uncompressedSize } = page.body;
        const bytes = compressed instanceof Uint8Array ? compressed : await compressed;
        const offset = this.position;
        const header = writeStruct(this.#out, pageHeader(page, bytes));
        this.#out.append(bytes);
        places.push({
          offset,
          compressedSize: header + bytes.length,
          uncompressedSize: header + uncompressedSize,
        });
        if (this.#out.length >= WRITE_BYTES) await this.#write();
      }
      described.push(describeChunk(this.#schema.leaves[index], this.#codec, chunk, places));
    }
    this.#groups.push({ numRows, chunks: described });
  }

  /** Sends what is gathered, and lets go of its memory. */
  async send(): Promise<void> {
    await this.#write();
    this.#out.release();
  }

  /** Nothing more goes to the sink after the write that is under way. */
  stop(): void {
    this.#stopped = true;
  }

  async finish(sortedBy: readonly SortKey[]): Promise<Statistics> {
    this.#begin();
    this.#writeIndexes();
    const numRows = sum(this.#groups, (group) => group.numRows);
    const sorting_columns = this.#sortingColumns(sortedBy);
    const footer = new thrift.FileMetaData({
      version: 1,
      schema: this.#schema.elements,
      num_rows: numRows,
      row_groups: this.#groups.map(({ numRows, chunks }) => {
        const columns = chunks.map(({ chunk }) => chunk);
        const total_byte_size = sum(columns, (column) => column.meta_data.total_uncompressed_size);
        return new thrift.RowGroup({ columns, total_byte_size, num_rows: numRows, sorting_columns });
      }),
      created_by: WRITER,
      column_orders: this.#schema.leaves.map(() => TYPE_ORDER),
    });
    this.#out.putInt32(writeStruct(this.#out, footer));
    this.#out.append(MAGIC);
    await this.send();
    return { numRows, columns: this.#columnStatistics() };
  }

  #begin(): void {
    if (this.position === 0) this.#out.append(MAGIC);
  }

  async #write(): Promise<void> {
    if (this.#out.length > 0 && !this.#stopped) await this.#sink.write(this.#out.written());
    this.#sent += this.#out.length;
    this.#out.length = 0;
  }

  #writeIndexes(): void {
    const chunks = this.#groups.flatMap((group) => group.chunks);
    for (const { chunk, columnIndex } of chunks) {
      if (!columnIndex) continue;
      chunk.column_index_offset = this.position;
      chunk.column_index_length = writeStruct(this.#out, columnIndex);
    }
    for (const { chunk, offsetIndex } of chunks) {
      if (!offsetIndex) continue;
      chunk.offset_index_offset = this.position;
      chunk.offset_index_length = writeStruct(this.#out, offsetIndex);
    }
  }

  /** The keys up to the first that is not a leaf of this file: later ones order only its ties. */
  #sortingColumns(sortedBy: readonly SortKey[]): Struct<'SortingColumn'>[] | undefined {
    const columns: Struct<'SortingColumn'>[] = [];
    for (const { column, descending, nullsFirst } of sortedBy) {
      const shape = this.#schema.shapes.find(({ name }) => foldName(name) === foldName(column));
      if (shape?.kind !== 'leaf') break;
      columns.push(new thrift.SortingColumn({ column_idx: shape.leaf, descending, nulls_first: nullsFirst }));
    }
    return columns.length > 0 ? columns : undefined;
  }

  #columnStatistics(): Map<string, ColumnStatistics> {
    const columns = new Map<string, ColumnStatistics>();
    for (const shape of this.#schema.shapes) {
      if (shape.kind !== 'leaf') continue;
      const chunks = this.#groups.map((group) => group.chunks[shape.leaf]);
      const { bounds, hasNaN } = mergeSummaries(chunks.map((chunk) => chunk.summary));
      const { type } = this.#schema.leaves[shape.leaf];
      columns.set(shape.name, {
        ...(bounds && { min: toScalar(bounds.min, type), max: toScalar(bounds.max, type) }),
        nullCount: sum(chunks, ({ chunk }) => chunk.meta_data.statistics.null_count),
        ...(isFloating(type) && { hasNaN }),
      });
    }
    return columns;
  }
}

function toScalar(bound: Bound, { kind }: ScalarType): Scalar {
  if (bound instanceof Uint8Array) return kind === 'string' ? Buffer.from(bound).toString() : bound;
  if (kind === 'boolean') return bound === 1;
  return kind === 'decimal' ? BigInt(bound) : bound;
}
