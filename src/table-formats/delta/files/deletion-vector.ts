import { crc32 } from 'node:zlib';
import type { ColumnBatch } from '../../../data/batches/batch.js';
import { takeBatch } from '../../../data/batches/select-rows.js';
import { LakesinkError, messageOf } from '../../../errors.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import { join } from '../../../storage/paths.js';
import type { DeletionVector, DeltaPlace } from '../actions.js';
import { decodePath } from '../metadata/file-paths.js';
import { locate } from './locate.js';
import { visitRoaring } from './roaring.js';

const MAGIC = 1_681_511_377;
const FILE_VERSION = 1;
const Z85_DIGITS = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';
const ENCODED_UUID_LENGTH = 20;

/** The absolute path of the file that holds a vector, or undefined if the vector is in the log itself. */
export function deletionVectorPath(place: DeltaPlace, vector: DeletionVector): string | undefined {
  const { storageType, pathOrInlineDv: text } = vector;
  if (storageType === 'i') return undefined;
  if (storageType === 'p') return locate(place, decodePath(text));
  if (storageType !== 'u') {
    const message = `${place.path} has a deletion vector of an unknown kind, ${JSON.stringify(storageType)}.`;
    throw new LakesinkError('UNSUPPORTED', `${message} Rewrite its files with REORG TABLE in Spark.`);
  }
  const hex = decodeZ85(text.slice(-ENCODED_UUID_LENGTH))?.toString('hex');
  if (hex?.length !== 32) throw damaged(place.path, `${JSON.stringify(text)} does not name a file`);
  const uuid = hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return join(place.path, text.slice(0, -ENCODED_UUID_LENGTH), `deletion_vector_${uuid}.bin`);
}

/** The rows of one data file that count as deleted. */
export class DeletedRows {
  /** One bit for each row of the file. */
  readonly #bits: Uint8Array;

  /** `name` is the file to blame if the bitmap is damaged. */
  private constructor(bitmap: Buffer, { cardinality }: DeletionVector, numRows: number, name: string) {
    const bits = new Uint8Array(Math.ceil(numRows / 8));
    let [count, last] = [0, -1];
    try {
      if (bitmap.length < 4 || bitmap.readUInt32LE() !== MAGIC) throw new Error('it has an unknown layout');
      visitRoaring(bitmap.subarray(4), (row) => {
        if (row >= numRows) throw new Error(`it deletes row ${row + 1} of a file with ${numRows}`);
        if (row <= last) throw new Error('its rows are out of order');
        bits[Math.floor(row / 8)] |= 1 << (row & 7);
        last = row;
        count++;
      });
    } catch (error) {
      throw damaged(name, messageOf(error));
    }
    if (count !== cardinality)
      throw damaged(name, `it deletes ${count} rows, and the log says ${cardinality}`);
    this.#bits = bits;
  }

  /** Decodes a vector that is in the log, for the data file `name`. */
  static inline(vector: DeletionVector, numRows: number, name: string): DeletedRows {
    const bytes = decodeZ85(vector.pathOrInlineDv);
    if (!bytes) throw damaged(name, 'it is not in the Z85 encoding');
    return new DeletedRows(bytes.subarray(0, vector.sizeInBytes), vector, numRows, name);
  }

  /** Reads a vector from its file, where its size comes before it and its checksum after it. */
  static async read(
    file: ReadableFile,
    vector: DeletionVector,
    numRows: number,
    name: string,
  ): Promise<DeletedRows> {
    const { offset = 1, sizeInBytes: size } = vector;
    if (!(offset >= 0 && size >= 0 && offset + size + 8 <= file.size))
      throw damaged(name, 'its file is cut short');
    const [version, record] = [Buffer.alloc(1), Buffer.alloc(size + 8)];
    await file.read(version, 0);
    await file.read(record, offset);
    if (version[0] !== FILE_VERSION) throw damaged(name, `its file has the unknown version ${version[0]}`);
    if (record.readUInt32BE() !== size) throw damaged(name, 'it does not have the size that the log gives');
    const bitmap = record.subarray(4, -4);
    if (crc32(bitmap) !== record.readUInt32BE(size + 4)) throw damaged(name, 'its checksum is wrong');
    return new DeletedRows(bitmap, vector, numRows, name);
  }

  /** The batch without its deleted rows. `position` is the number of rows before it in the file. */
  removeFrom(batch: ColumnBatch, position: number): ColumnBatch {
    const kept = new Int32Array(batch.numRows);
    let count = 0;
    for (let index = 0, row = position; index < batch.numRows; index++, row++)
      if (!((this.#bits[Math.floor(row / 8)] >> (row & 7)) & 1)) kept[count++] = index;
    return count === batch.numRows ? batch : takeBatch(batch, kept.subarray(0, count));
  }
}

/** Z85 spells each four bytes as five digits in base 85. Gives undefined for any other text. */
function decodeZ85(text: string): Buffer | undefined {
  if (text.length % 5 !== 0) return undefined;
  const bytes = Buffer.alloc((text.length / 5) * 4);
  for (let word = 0; word < text.length / 5; word++) {
    let value = 0;
    for (let at = 5 * word; at < 5 * word + 5; at++) {
      const digit = Z85_DIGITS.indexOf(text[at]);
      if (digit < 0) return undefined;
      value = value * 85 + digit;
    }
    if (value >= 2 ** 32) return undefined;
    bytes.writeUInt32BE(value, 4 * word);
  }
  return bytes;
}

function damaged(file: string, fault: string): LakesinkError {
  const message = `${file}: a deletion vector is damaged, since ${fault}. Put back a sound copy, or read an older version.`;
  return new LakesinkError('TABLE_DAMAGED', message, { place: { file } });
}
