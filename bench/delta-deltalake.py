# deltalake's side of delta.js. It does one write or merge, and prints the milliseconds that it took.
import sys
import time

import deltalake
import pyarrow.csv
import pyarrow.parquet

action, table, path = sys.argv[1:]
start = time.perf_counter()
rows = pyarrow.csv.read_csv(path) if path.endswith(".csv") else pyarrow.parquet.ParquetFile(path).read()
if action == "write":
    deltalake.write_deltalake(table, rows, partition_by=["origin"])
else:
    merge = deltalake.DeltaTable(table).merge(rows, "t.id = s.id", source_alias="s", target_alias="t")
    merge.when_matched_update_all().when_not_matched_insert_all().execute()
print(1000 * (time.perf_counter() - start))
