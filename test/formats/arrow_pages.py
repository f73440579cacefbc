"""Writes one table to the folder argv[1], in each layout of pages that pyarrow has."""

import decimal
import pathlib
import random
import sys

import pyarrow as pa
import pyarrow.parquet as pq

KINDS = {
    "small": (pa.int32(), lambda n: n - 50),
    "unsigned": (pa.uint32(), lambda n: 2**32 - 1 - n),
    "long": (pa.int64(), lambda n: -(2**60) if n == 77 else -n * 2**33 - 1),
    "float": (pa.float32(), lambda n: n / 4),
    "double": (pa.float64(), lambda n: n / 10),
    "text": (pa.string(), lambda n: f"é{n}"),
    "fixed": (pa.binary(2), lambda n: n.to_bytes(2, "little")),
    "price": (pa.decimal128(9, 2), lambda n: decimal.Decimal(n) / 100),
    "day": (pa.date32(), lambda n: n),
    "at": (pa.timestamp("us"), lambda n: n * 1000),
    "flag": (pa.bool_(), lambda n: n % 3 == 0),
}
PACKED = {"small": "DELTA_BINARY_PACKED", "double": "BYTE_STREAM_SPLIT", "text": "DELTA_BYTE_ARRAY", "flag": "RLE"}
LAYOUTS = {
    "dictionary": {},
    "outgrown": {"dictionary_pagesize_limit": 1000, "data_page_size": 3000},
    "plain": {"use_dictionary": False, "use_deprecated_int96_timestamps": True, "compression": "none"},
    "packed": {"use_dictionary": False, "column_encoding": PACKED, "compression": "zstd"},
}


def table(has_nulls):
    numbers = [None if has_nulls and (row % 7 == 0 or row > 4500) else row * 3 % 2000 for row in range(6000)]
    columns = [[None if n is None else make(n) for n in numbers] for _, make in KINDS.values()]
    return pa.table(columns, pa.schema([pa.field(name, kind, has_nulls) for name, (kind, _) in KINDS.items()]))


folder = pathlib.Path(sys.argv[1])
for label, rows in {"nulls": table(True), "required": table(False)}.items():
    for version in ["1.0", "2.0"]:
        for layout, options in LAYOUTS.items():
            pq.write_table(rows, folder / f"{label}-{layout}-{version}", data_page_version=version, **options)
    # A large file is decompressed by other code.
    padding = pa.array([random.Random(row).randbytes(1500) for row in range(6000)])
    pq.write_table(rows.append_column("padding", padding), folder / f"{label}-large")
