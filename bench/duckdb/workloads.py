"""The workloads of bench/jobs that SQL can say, on DuckDB. Each prints its answer as one line of JSON."""

import json
import os
import sys

import duckdb

LINES = "read_csv($path, columns = {line: VARCHAR}, header = false, delim = '\t', quote = '', auto_detect = false)"


def word_count(db, path):
    words = f"SELECT unnest(string_split(line, ' ')) AS word FROM {LINES}"
    counts = db.execute(f"SELECT word, count(*) FROM ({words}) GROUP BY word", {"path": path}).fetchall()
    return [len(counts), sum(len(word) * count for word, count in counts)]


def sort(db, path, output, key_length):
    os.makedirs(output)
    lines = db.sql(f"FROM {LINES} ORDER BY line[:{int(key_length)}]", params={"path": path})
    lines.write_csv(os.path.join(output, "part-00000"), header=False)
    return []


def pagerank(db, path):
    edges = "read_csv($path, columns = {page: INTEGER, target: INTEGER}, header = false, delim = ' ')"
    db.execute(f"CREATE TABLE links AS FROM {edges}", {"path": path})
    db.execute("CREATE TABLE degrees AS SELECT page, count(*) AS degree FROM links GROUP BY page")
    db.execute("CREATE TABLE ranks AS SELECT page, 1::DOUBLE AS rank FROM degrees")
    for _ in range(10):
        db.execute("""
            CREATE OR REPLACE TABLE ranks AS
            SELECT target AS page, 0.15 + 0.85 * sum(share) AS rank
            FROM links JOIN (SELECT page, rank / degree AS share FROM ranks JOIN degrees USING (page)) USING (page)
            GROUP BY target""")
    return db.execute("SELECT sum(rank * (page % 7)) FROM ranks").fetchone()


def checksum(groups):
    """The number of groups, and each column of sums with the groups weighted by their places in order."""
    columns = zip(*(sums for _, _, *sums in sorted(groups)))
    return [len(groups), *(sum(place * value for place, value in enumerate(column, 1)) for column in columns)]


def orders(db, orders_path, customers_path):
    query = """
        SELECT country, category, sum(quantity * price)
        FROM read_csv(?) AS orders JOIN read_csv(?) AS customers ON orders.customer = customers.id
        WHERE status <> 'cancelled' GROUP BY country, category"""
    return checksum(db.execute(query, [orders_path, customers_path]).fetchall())


def parquet_sums(db, path):
    query = """
        SELECT region, status, sum(quantity), sum(price), sum(price * (1 - discount))
        FROM read_parquet(?) WHERE shipped < DATE '2026-09-01' GROUP BY region, status"""
    return checksum(db.execute(query, [path]).fetchall())


if __name__ == "__main__":
    connection = duckdb.connect(config={"threads": 2, "autoinstall_known_extensions": False})
    connection.execute("SET enable_progress_bar = false")
    print(json.dumps({"answer": globals()[sys.argv[1].replace("-", "_")](connection, *sys.argv[2:])}))
