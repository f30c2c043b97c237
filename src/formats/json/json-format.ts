import { LakesinkError } from '../../errors.js';
import type { FileFormat } from '../file-format.js';

/** JSON Lines. */
export const jsonFormat: FileFormat = {
  writeOptions: ['compression', 'ignoreNullFields'],
  dialectOptions: [],
  inputOptions: [],
  prepareWrite: async (schema, options) =>
    (await import('./json-writer.js')).prepareJsonWrite(schema, options),
  readStored: cannotRead,
  planInput: cannotRead,
};

function cannotRead(): never {
  throw new LakesinkError('UNSUPPORTED', 'JSON files cannot be read yet.');
}
