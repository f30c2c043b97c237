// A complete file format. A file is a run of blocks: four bytes of length, then rows as V8 serializes them.
import { deserialize, serialize } from 'node:v8';
import { from, LakesinkError } from 'lakesink';
import { toRows } from 'lakesink/connector';

/** V8 would drop a timestamp's microseconds, so the format takes only types that it keeps exactly. */
const KINDS = ['boolean', 'int', 'bigint', 'double', 'decimal', 'string', 'date'];

export default {
  async prepareWrite(schema) {
    const refused = schema.fields.find(({ type }) => !KINDS.includes(type.kind));
    if (refused)
      throw new LakesinkError('UNSUPPORTED', `The format v8 cannot hold the column ${refused.name}.`);
    return { extension: '.v8', newWriter };
  },

  async *readStored(file, { columns }) {
    const length = Buffer.alloc(4);
    for (let at = 0; at < file.size; at += 4 + length.readUInt32LE()) {
      await file.read(length, at);
      const block = Buffer.alloc(length.readUInt32LE());
      await file.read(block, at + 4);
      yield* toBatches(deserialize(block), columns);
    }
  },
};

function newWriter(sink) {
  return {
    size: 0,
    async write(batch) {
      const block = serialize(toRows(batch));
      const length = Buffer.alloc(4);
      length.writeUInt32LE(block.length);
      await sink.write(Buffer.concat([length, block]));
      this.size += 4 + block.length;
    },
    async finish() {},
    async abandon() {},
  };
}

/** A scan asks for some of the columns: perhaps ones that are newer than the file, and perhaps none. */
function toBatches(rows, schema) {
  if (schema.fields.length === 0) return [{ schema, numRows: rows.length, columns: [] }];
  const pick = (row) => schema.fields.map(({ name }) => [name, Object.hasOwn(row, name) ? row[name] : null]);
  return from(
    rows.map((row) => Object.fromEntries(pick(row))),
    { schema },
  ).batches();
}
