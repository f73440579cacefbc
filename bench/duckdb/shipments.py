"""shipments.py ROWS PATH writes the input of parquet-sums, with DuckDB's default encodings and row groups."""

import sys

import duckdb

QUERY = """
    SELECT n AS id,
      (hash(n, 1) % 200000)::INTEGER AS product,
      (1 + hash(n, 2) % 50)::INTEGER AS quantity,
      (100 + hash(n, 3) % 1000000) / 100 AS price,
      hash(n, 4) % 11 / 100 AS discount,
      DATE '2020-01-01' + (hash(n, 5) % 2557)::INTEGER AS shipped,
      ['Africa', 'America', 'Asia', 'Europe', 'Middle East'][(1 + hash(n, 6) % 5)::INTEGER] AS region,
      ['delivered', 'in transit', 'returned'][(1 + hash(n, 7) % 3)::INTEGER] AS status
    FROM range($rows) AS numbers(n)"""

duckdb.sql(QUERY, params={"rows": int(sys.argv[1])}).write_parquet(sys.argv[2])
