import { type ArrowField, type ArrowType, TYPE_ID } from '../../../data/arrow/arrow-shapes.js';
import { MAX_DEPTH } from '../../../data/schema/limits.js';
import { ensure } from './faults.js';

const SCHEMA_MESSAGE = 1;

/**
 * The fields of a footer's `ARROW:schema`, which is a message of Arrow's IPC format in base64. Of each type it reads
 * only what Parquet's own schema may leave out. The numbers are the fields' positions in Message.fbs and Schema.fbs.
 */
export function parseArrowEntry(base64: string): ArrowField[] {
  const framed = Buffer.from(base64, 'base64');
  // The length is preceded by a mark, except in files from before Arrow 0.15.
  const bytes = framed.subarray(framed.readInt32LE(0) === -1 ? 8 : 4);
  const message = new FlatTable(bytes, bytes.readUInt32LE(0));
  ensure(message.integer(1, 1) === SCHEMA_MESSAGE, 'it is not a schema');
  // Tables may be shared, so a few damaged bytes could describe any number of fields.
  let budget = bytes.length;

  function field(table: FlatTable, depth: number): ArrowField {
    const pairs = table.tables(6);
    budget -= 1 + pairs.length;
    ensure(budget > 0 && depth <= 2 * MAX_DEPTH, 'it is not a tree');
    const children = table.tables(5).map((child) => field(child, depth + 1));
    return {
      name: table.text(0) ?? '',
      nullable: table.integer(1, 1) === 1,
      type: { ...typeOf(table.integer(2, 1) ?? 0, table.table(3)), children },
      metadata: new Map(pairs.map((pair) => [pair.text(0) ?? '', pair.text(1) ?? ''])),
    };
  }
  return (message.table(2)?.tables(1) ?? []).map((table) => field(table, 0));
}

function typeOf(typeId: number, table: FlatTable | undefined): ArrowType {
  switch (typeId) {
    case TYPE_ID.Int:
      return { typeId, bitWidth: table?.integer(0, 4), isSigned: table?.integer(1, 1) === 1 };
    case TYPE_ID.Timestamp:
      return { typeId, unit: unitOf(table, 0), timezone: table?.text(1) };
    case TYPE_ID.Date:
    case TYPE_ID.Time:
    case TYPE_ID.Duration:
      return { typeId, unit: unitOf(table, 1) };
    default:
      return { typeId };
  }
}

/** A value that equals its default is not stored. */
function unitOf(table: FlatTable | undefined, byDefault: number): number {
  const unit = table?.integer(0, 2) ?? byDefault;
  ensure(unit <= 3, 'it has an unknown unit');
  return unit;
}

/** A table of FlatBuffers. Reading outside the bytes throws. */
class FlatTable {
  constructor(
    private readonly bytes: Buffer,
    private readonly start: number,
  ) {}

  integer(field: number, width: number): number | undefined {
    const at = this.#placeOf(field);
    return at === undefined ? undefined : this.bytes.readUIntLE(at, width);
  }

  text(field: number): string | undefined {
    const at = this.#targetOf(field);
    return at === undefined ? undefined : this.bytes.toString('utf8', at + 4, at + 4 + this.#word(at));
  }

  table(field: number): FlatTable | undefined {
    const at = this.#targetOf(field);
    return at === undefined ? undefined : new FlatTable(this.bytes, at);
  }

  tables(field: number): FlatTable[] {
    const list = this.#targetOf(field);
    if (list === undefined) return [];
    const tables: FlatTable[] = [];
    for (let at = list + 4; tables.length < this.#word(list); at += 4)
      tables.push(new FlatTable(this.bytes, at + this.#word(at)));
    return tables;
  }

  /** A table begins with the way back to a list of where its fields lie. */
  #placeOf(field: number): number | undefined {
    const list = this.start - this.bytes.readInt32LE(this.start);
    const entry = 4 + 2 * field;
    const offset = entry < this.bytes.readUInt16LE(list) ? this.bytes.readUInt16LE(list + entry) : 0;
    return offset === 0 ? undefined : this.start + offset;
  }

  #targetOf(field: number): number | undefined {
    const at = this.#placeOf(field);
    return at === undefined ? undefined : at + this.#word(at);
  }

  #word(at: number): number {
    return this.bytes.readUInt32LE(at);
  }
}
