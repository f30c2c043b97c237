/** The most columns in a schema, counting the fields of structs. */
export const MAX_COLUMNS = 10_000;

/** The most arrays, maps and structs that may lie inside one another. */
export const MAX_DEPTH = 64;

/** The most bytes in one record of a text input, and so in one value. */
export const MAX_RECORD_BYTES = 64 << 20;

export const MAX_DECIMAL_PRECISION = 38;

/** A batch is closed at this many rows, or at `BATCH_BYTES` if that comes first. */
export const BATCH_ROWS = 32_768;
export const BATCH_BYTES = 8 << 20;
