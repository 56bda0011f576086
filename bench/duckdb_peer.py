"""Times DuckDB on a workload's files and prints a line of JSON. Usage: duckdb_peer.py <case> <workload> <uri> <folder>"""

import json
import resource
import sys
import time
from pathlib import Path

import duckdb
import pyarrow  # noqa: F401 (so that DuckDB does not load it on the clock)

case, workload, _, folder = sys.argv[1:]
stem, output = Path(folder, workload), Path(folder, "converted")
output.unlink(missing_ok=True)

candle = {"_id": 'STRUCT("$oid" TEXT)', "timestamp": 'STRUCT("$date" TIMESTAMPTZ)', "instrument": "TEXT"}
candle |= dict.fromkeys(["open", "high", "low", "close"], "DOUBLE") | {"volume": "BIGINT", "complete": "BOOLEAN"}
unwrapped = 'REPLACE (_id."$oid" AS _id, "timestamp"."$date" AS "timestamp")'
lines = f"SELECT * {unwrapped} FROM read_ndjson('{stem}.jsonl', columns = {candle})"
ours, own = f"FROM '{stem}.parquet'", f"{stem}.duckdb.parquet"

statement = {
    "jsonlParquetDuckdb": f"COPY ({lines}) TO '{output}' (FORMAT parquet, COMPRESSION zstd)",
    "parquetArrowDuckdb": ours,
    "parquetCsvDuckdb": f"COPY ({ours}) TO '{output}' (FORMAT csv)",
    "foreignArrowDuckdb": f"FROM '{own}'",
    "rewrite": f"COPY ({ours}) TO '{own}' (FORMAT parquet, COMPRESSION zstd)",
}[case]

connection = duckdb.connect(config={"autoinstall_known_extensions": False})
connection.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
began = time.perf_counter()
if statement.startswith("COPY"):
    connection.execute(statement)
else:
    connection.sql(statement).to_arrow_table()
seconds = time.perf_counter() - began
peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)
print(json.dumps({"seconds": seconds, "peakMb": peak_mb}))
