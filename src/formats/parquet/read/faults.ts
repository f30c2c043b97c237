import { describePlace, Misfit } from '../../../data/values/misfit.js';
import { type ErrorPlace, LakesinkError, messageOf } from '../../../errors.js';
import { systemCode } from '../../../storage/system-error.js';

/** Something that is valid Parquet, and that lakesink cannot keep exactly. */
export class Refusal extends Error {
  constructor(
    readonly code: 'UNSUPPORTED' | 'INVALID_VALUE' | 'LIMIT_EXCEEDED',
    message: string,
  ) {
    super(message);
  }
}

/** A file, and the code under which its damage is reported. */
export interface Origin {
  readonly name: string;
  readonly damaged: 'MALFORMED_INPUT' | 'TABLE_DAMAGED';
}

/** Throws unless the bytes keep a rule of the format. */
export function ensure(holds: boolean, otherwise: string): asserts holds {
  if (!holds) throw new Error(otherwise);
}

/** Turns an error from decoding into a LakesinkError that names the file and the column. */
export function placed(error: unknown, origin: Origin, column?: string): LakesinkError {
  if (error instanceof LakesinkError) return error;
  const place: ErrorPlace = { file: origin.name, ...(column !== undefined && { column }) };
  const start = `${describePlace(place)}: ${messageOf(error)}.`;
  if (error instanceof Refusal || error instanceof Misfit) {
    const advice =
      column === undefined
        ? ''
        : ' Convert the column first, or give a schema that leaves it out (--schema).';
    return new LakesinkError(error instanceof Refusal ? error.code : 'INVALID_VALUE', start + advice, {
      place,
    });
  }
  return new LakesinkError(
    origin.damaged,
    `${start} The file is damaged, cut short or not Parquet; get a whole copy of it.`,
    {
      cause: error,
      place,
    },
  );
}

/** Reports a failure of the file system as such, and not as damage. */
export function unreadable(error: unknown, name: string): LakesinkError {
  if (error instanceof LakesinkError) return error;
  const code = systemCode(error) === 'ENOENT' ? 'INPUT_NOT_FOUND' : 'IO_ERROR';
  return new LakesinkError(code, `Cannot read ${name}: ${messageOf(error)}`, {
    cause: error,
    place: { file: name },
  });
}
