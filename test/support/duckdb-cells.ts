import { DuckDBInstance, DuckDBTypeId as Id } from '@duckdb/node-api';

const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' });
const connection = await instance.connect();
await connection.run("set timezone = 'UTC'");

/** A query's rows as DuckDB sees them, each as an array of cells, to compare with `toEqual`. */
export async function duckdbCells(query) {
  const result = await connection.runAndReadAll(query);
  const types = result.columnTypes();
  return result.getRows().map((row) => row.map((value, index) => cellOf(value, types[index])));
}

function cellOf(value, type) {
  if (value === null) return null;
  switch (type.typeId) {
    case Id.DECIMAL:
      return value.value;
    case Id.BLOB:
      return new Uint8Array(value.bytes);
    case Id.DATE:
      return value.days;
    case Id.TIMESTAMP:
    case Id.TIMESTAMP_TZ:
      return value.micros;
    case Id.LIST:
      return value.items.map((item) => cellOf(item, type.valueType));
    case Id.MAP:
      return value.entries.map((entry) => [
        cellOf(entry.key, type.keyType),
        cellOf(entry.value, type.valueType),
      ]);
    case Id.STRUCT:
      return type.entryNames.map((name, index) => cellOf(value.entries[name], type.entryTypes[index]));
    default:
      return value;
  }
}
