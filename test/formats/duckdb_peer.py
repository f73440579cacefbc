"""DuckDB and pyarrow as the other side of a file. Takes a request as JSON on standard input, and answers in JSON."""

import json
import sys

import duckdb
import pyarrow.parquet as pq

db = duckdb.connect()
db.execute("SET TimeZone = 'UTC'; SET threads = 1")


def run(statements):
    """The rows of each statement, with every value as DuckDB prints it."""
    return [[[None if value is None else str(value) for value in row] for row in db.execute(*each).fetchall()] for each in statements]


request = json.load(sys.stdin)
answers = run(request["statements"])
arrow = [pq.read_table(path) for path in request["arrow"]]
print(json.dumps({"answers": answers, "arrow": [{"rows": table.num_rows, "schema": [f"{field.name}: {field.type}" for field in table.schema]} for table in arrow]}))
