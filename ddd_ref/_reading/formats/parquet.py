"""Read Parquet files."""

from typing import IO, Any

import numpy as np

from ..grids.typed import typed_column
from ..read_options import ReadOptions
from ..table import Column, Table, check_bytes, check_size
from .extras import library


def read_parquet(stream: IO[bytes], options: ReadOptions) -> Table:
    """The columns of a Parquet file."""
    pq = library("pyarrow.parquet", "parquet", "Parquet")
    file = pq.ParquetFile(stream)
    metadata = file.metadata
    check_size(metadata.num_rows, metadata.num_columns)
    check_bytes(sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups)))
    data = file.read(use_threads=False)
    columns = [_column(cells, name, options) for name, cells in zip(data.column_names, data.columns, strict=True)]
    # pandas stores its index last, where it would pass for the output. In a CSV file it comes first.
    index = (data.schema.pandas_metadata or {}).get("index_columns", [])
    return Table(sorted(columns, key=lambda column: column.name not in index))


def _column(cells: Any, name: str, options: ReadOptions) -> Column:
    import pyarrow as pa

    kind = cells.type
    if pa.types.is_dictionary(kind):
        return _column(cells.cast(kind.value_type), name, options)
    if pa.types.is_decimal(kind):
        return Column(cells.cast(pa.string()).cast(pa.float64()).to_numpy(), name=name)
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
    if is_number or pa.types.is_boolean(kind) or pa.types.is_temporal(kind) or "string" in str(kind).split("<")[0]:
        return typed_column(cells.to_numpy(), name, options)
    return Column(np.full(len(cells), np.nan), {0: str(kind)}, len(cells), name)
