import { DuckDBInstance, DuckDBTypeId as Id } from '@duckdb/node-api';

const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' });
const connection = await instance.connect();
await connection.run("set timezone = 'UTC'");

/** A query's rows as DuckDB sees them, each as an array of cells, to compare with `toEqual`. */
export async function duckdbCells(query) {
  const result = await connection.runAndReadAll(query);
  const types = result.columnTypes();
  // DuckDB's client makes a plain object of a struct, which loses a field named __proto__.
  if (types.some((type) => String(type).includes('__proto__'))) {
    const names = types.map((_, index) => `c${index}`);
    const columns = types.map((type, index) => renamed(names[index], type, 0));
    return duckdbCells(`select ${columns} from (${query}) t(${names})`);
  }
  return result.getRows().map((row) => row.map((value, index) => cellOf(value, types[index])));
}

/** SQL for the same cell, with the fields of its structs numbered. */
function renamed(value, type, depth) {
  const item = `item${depth}`;
  const fields = (struct, types) =>
    `{${types.map((field, index) => `f${index}: ${renamed(`struct_extract_at(${struct}, ${index + 1})`, field, depth + 1)}`)}}`;
  switch (type.typeId) {
    case Id.LIST:
      return `list_transform(${value}, lambda ${item}: ${renamed(item, type.valueType, depth + 1)})`;
    case Id.MAP:
      return `list_transform(map_entries(${value}), lambda ${item}: ${fields(item, [type.keyType, type.valueType])})`;
    case Id.STRUCT:
      return `if(${value} is null, null, ${fields(value, type.entryTypes)})`;
    default:
      return value;
  }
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
