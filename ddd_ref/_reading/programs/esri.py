"""Read ESRI ASCII grids.

GDAL reads them too, but takes a cell that is no number for 0, and this way they need no extra.
"""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ...protocol import InputError
from ..dialects.cells import number
from ..dialects.lines import Block
from ..grids.raster import raster_table
from ..read_options import ReadOptions
from ..table import Table, check_size, quoted
from .numbers import running_numbers

_ENTRY = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?)\s+(\S+)\s*", re.I
)
_DEFAULT_NO_DATA = "-9999"  # What the format takes where the header declares none.
_SINGLE_ROUNDING = 2.0**-24


def is_esri(head: list[str]) -> bool:
    """Whether the first lines give the size of a grid."""
    entries = [_ENTRY.fullmatch(line) for line in [line for line in head[:20] if line][:6]]
    return bool(entries and entries[0]) and {"ncols", "nrows"} <= {entry[1].lower() for entry in entries if entry}


def read_esri(source: Iterator[Block], options: ReadOptions) -> Table:
    """The values over the centres of their cells."""
    lines = ((line, text) for block in source for line, text in block.numbered() if text.strip())
    header: dict[str, str] = {}
    first = []
    for line, text in lines:
        if not (entry := _ENTRY.fullmatch(text)):
            first.append((line, text))
            break
        header[entry[1].lower().replace("centre", "center").removesuffix("_value")] = entry[2]
    has_commas = any("," in text for text in [*header.values(), *(text for _, text in first)])
    decimal = options.decimal_mark or ("," if has_commas else ".")
    rows, columns = (_entry(header, decimal, name) for name in ("nrows", "ncols"))
    if min(rows, columns) < 1 or not (rows.is_integer() and columns.is_integer()):
        raise InputError(f"The header of the grid gives it {rows:g} rows and {columns:g} columns.")
    check_size(int(rows), int(columns), is_raster=True)
    cells = running_numbers(chain(first, lines), options, decimal)[0]
    if len(cells) != rows * columns:
        raise InputError(f"The grid has {len(cells):,} values, but its header says {rows:,.0f} by {columns:,.0f}.")
    if (marker := number(header.get("nodata", _DEFAULT_NO_DATA), decimal)) is not None:
        # The header and the cells may have the marker in different precisions, and a huge one with fewer digits.
        tolerance = 1e-6 if abs(marker) > 1e30 else _SINGLE_ROUNDING
        cells[np.isclose(cells, marker, rtol=tolerance, atol=0)] = np.nan
    x, y = _centres(header, decimal, "x", int(columns)), _centres(header, decimal, "y", int(rows))
    table = raster_table(x, y[::-1, None], {"value": cells.reshape(len(y), len(x))})
    table.notes.append(f"The file is read as an ESRI grid of {len(y):,} by {len(x):,} cells.")
    if "nodata" not in header and np.isnan(cells).any():
        table.notes.append(f"The header has no NODATA_value, so the format's default of {_DEFAULT_NO_DATA} applies.")
    return table


def _centres(header: dict[str, str], decimal: str, axis: str, count: int) -> np.ndarray:
    step = _entry(header, decimal, f"d{axis}" if f"d{axis}" in header else "cellsize")
    if step <= 0:
        raise InputError(f"The header of the grid gives its cells the size {step:g}.")
    if f"{axis}llcenter" in header:
        return _entry(header, decimal, f"{axis}llcenter") + step * np.arange(count)
    return _entry(header, decimal, f"{axis}llcorner") + step * (np.arange(count) + 0.5)


def _entry(header: dict[str, str], decimal: str, name: str) -> float:
    value = number(header.get(name, ""), decimal)
    if value is None or not np.isfinite(value):
        raise InputError(f"The header of the grid has no number for {quoted(name)}.")
    return value
