"""Read .npy and .npz files. Nothing is unpickled."""

import math
import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ...protocol import InputError
from ..dialects.cells import column_of, missing_words
from ..dialects.decimal_mark import DecimalMark
from ..dialects.layout import HEAD_ROWS
from ..read_options import ReadOptions
from ..table import Column, Table, check_bytes, check_size, listed, quoted


def read_npy(stream: IO[bytes], options: ReadOptions) -> Table:
    """The columns of a matrix, or the fields of a structured array."""
    check_size(*_size(stream))
    return Table(_columns(stream, "", options))


def read_npz(archive: zipfile.ZipFile, options: ReadOptions) -> Table:
    """The chosen array, or all arrays side by side."""
    names = [name.removesuffix(".npy") for name in archive.namelist()]
    if options.table is not None:
        if options.table not in names:
            raise InputError(f"There is no array {quoted(options.table)}. The arrays are {listed(names)}.")
        names = [options.table]
    sizes = {}
    for name in names:
        with archive.open(f"{name}.npy") as stream:
            sizes[name] = _size(stream, f"The array {quoted(name)}", len(names) > 1)
    table = Table([])
    if single := [name for name in names if sizes[name][0] == 1 < max(sizes.values())[0]]:
        table.notes.append(f"Not used, for having a single row: {listed(single)}.")
        names = [name for name in names if name not in single]
    if len({sizes[name][0] for name in names}) > 1:
        raise InputError(f"The arrays {listed(names)} differ in length. Choose one with --table.")
    for name in names:
        check_size(sizes[name][0], len(table.columns) + sizes[name][1])
        with archive.open(f"{name}.npy") as stream:
            table.columns += _columns(stream, name if len(names) > 1 else "", options)
    if len(names) > 1 and sizes[names[-1]][1] > 1:
        table.unordered = f"The file holds the arrays {listed(names)}, of which --table would choose one."
    return table


def typed_column(cells: np.ndarray, name: str, options: ReadOptions) -> Column:
    """A column from a format that stores types. Numbers stored as text are still read."""
    if cells.dtype.kind in "fiu":
        # A signalling NaN or a long double out of range is just another missing value.
        with np.errstate(all="ignore"):
            return Column(cells.astype(np.float64), name=name)
    if cells.dtype.kind in "Mm":
        return _times(cells, name)
    if cells.dtype.kind == "b":
        column = column_of(["false", "true"], ".", frozenset(), cells.astype(np.int64))
        column.name = name
        return column
    if cells.dtype.kind == "c":
        raise InputError("The table holds complex numbers. Store their parts as separate columns.")
    if cells.dtype.kind == "S":
        cells = np.char.decode(cells, "latin-1")
    decimal = DecimalMark(options.decimal_mark)
    marked = ((row, [c]) for row, c in enumerate(cells, 1) if isinstance(c, str) and ("." in c or "," in c))
    decimal.settle(row for _, row in zip(range(HEAD_ROWS), marked, strict=False))
    column = column_of(cells, decimal.mark or ".", missing_words(options))
    column.name = name
    return column


def _times(cells: np.ndarray, name: str) -> Column:
    """Dates or durations. Like those in text, they are used only if asked for."""
    since = cells - np.datetime64("1970-01-01") if cells.dtype.kind == "M" else cells
    seconds = since / np.timedelta64(1, "s")
    rows = np.flatnonzero(np.isfinite(seconds))
    texts = {int(row): str(cells[row]) for row in rows[:1]}
    return Column(np.full(len(cells), np.nan), texts, len(rows), name, seconds=seconds)


def _size(stream: IO[bytes], subject: str = "The array", among_others: bool = False) -> tuple[int, int]:
    """The rows and columns of an array, from its header alone."""
    version = npy.read_magic(stream)
    shape, _, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(stream)
    advice = " Choose another with --table." if among_others else ""
    if dtype.hasobject:
        raise InputError(f"{subject} holds Python objects, which are never unpickled. Save it as numbers.{advice}")
    fields = [dtype[name] for name in dtype.names or ()]
    if len(shape) > (1 if fields else 2) or any(field.ndim > 1 for field in fields):
        raise InputError(f"{subject} has the shape {shape}, but a table has one row a sample.{advice}")
    check_bytes(math.prod(shape) * dtype.itemsize)
    width = sum(math.prod(field.shape) for field in fields) if fields else math.prod(shape[1:])
    return math.prod(shape[:1]), width


def _columns(stream: IO[bytes], name: str, options: ReadOptions) -> list[Column]:
    stream.seek(0)
    array = np.atleast_1d(npy.read_array(stream, allow_pickle=False))
    parts = {field: array[field] for field in array.dtype.names} if array.dtype.names else {name: array}
    columns = []
    for label, part in parts.items():
        vectors = [part] if part.ndim == 1 else list(part.T)
        for position, cells in enumerate(vectors, 1):
            numbered = f"{label}_{position}" if label and len(vectors) > 1 else label
            columns.append(typed_column(cells, numbered, options))
    return columns
