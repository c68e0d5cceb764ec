"""Take a table apart into columns, whichever library holds it."""

from typing import Any, NamedTuple

import numpy as np

from ..._base import limits
from ..._base.checks import check_limit, is_missing
from ...protocol import BoolArray, InputError
from ..table import NO_UNIT, Unit, listed
from ..units import declared_unit


class Series(NamedTuple):
    """One column. ``order`` lists the categories of a column that is declared to hold categories."""

    name: str | None
    cells: np.ndarray
    missing: BoolArray
    order: list[Any] | None = None
    unit: Unit = NO_UNIT


def library(data: Any) -> str:
    """The library that an object's class, or one that it derives from, belongs to."""
    roots = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((root for root in roots if root in ("pandas", "polars", "pyarrow", "xarray")), "")


def _blanks(cells: np.ndarray) -> BoolArray:
    if cells.dtype.kind == "O":
        return np.fromiter(map(is_missing, cells), bool, len(cells))
    return cells != cells


def _of_pandas(column: Any) -> tuple[np.ndarray, list[Any] | None]:
    kind = column.dtype
    if kind.name == "category":
        return np.asarray(column.astype(object)), list(kind.categories)
    if kind.name.startswith("dictionary"):  # held by Arrow
        return _of_arrow(column.array.__arrow_array__())
    if kind.name.startswith("period"):
        return np.asarray(column.array.to_timestamp()), None
    if kind.kind in "Mm" and not isinstance(kind, np.dtype):  # with a time zone, or held by Arrow
        return column.array.to_numpy(dtype=f"{kind.kind}8[{getattr(kind, 'unit', 'ns')}]"), None
    return np.asarray(column), None


def _of_polars(column: Any) -> tuple[np.ndarray, list[Any] | None]:
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return column.to_numpy(), column.dtype.categories.to_list()
    return column.to_numpy(), [] if kind == "Categorical" else None


def _of_arrow(column: Any) -> tuple[np.ndarray, list[Any] | None]:
    kind = column.type
    if not hasattr(kind, "index_type"):
        return np.asarray(column), None
    # Converted as it is, a dictionary array gives one of its words for each null.
    order = [label for chunk in getattr(column, "chunks", [column]) for label in chunk.dictionary.to_pylist()]
    return np.fromiter(column.cast(kind.value_type).to_pylist(), object, len(column)), order


def series_of(column: Any, what: str, name: Any = None) -> Series:
    name, order = getattr(column, "name", None) if name is None else name, None
    if library(column) == "pandas" and hasattr(column, "dtype"):
        cells, order = _of_pandas(column)
    elif library(column) == "polars" and hasattr(column, "dtype"):
        cells, order = _of_polars(column)
    elif library(column) == "pyarrow" and hasattr(column, "type"):
        cells, order = _of_arrow(column)
    elif isinstance(column, list | tuple):  # NumPy would turn [1, "a", nan] into text throughout.
        cells = np.fromiter(column, object, len(column))
    else:
        cells = np.asarray(column)
    if cells.ndim != 1:
        raise InputError(f"each column of {what} must have shape (n,), not {cells.shape}; flatten it with ravel()")
    missing = _blanks(cells) | np.ma.getmask(column) if np.ma.isMaskedArray(column) else _blanks(cells)
    unit = declared_unit(column.attrs) if library(column) == "xarray" else NO_UNIT
    return Series(None if name in (None, "") else str(name), cells, missing, order, unit)


def is_tuple_of_columns(data: Any) -> bool:
    """Read as rows, such a tuple would have too few for one simplex. So no tuple of rows changes its meaning."""
    if not isinstance(data, tuple) or not data:
        return False
    try:
        return all(not isinstance(part, str) and len(part) >= len(data) for part in data)
    except TypeError:
        return False


def _stored_index(data: Any) -> list[str]:
    """The columns of an Arrow table that were the index of a pandas frame, unless it has no others."""
    if library(data) != "pyarrow" or not hasattr(data, "column_names"):
        return []
    index = (data.schema.pandas_metadata or {}).get("index_columns", [])
    stored = [name for name in data.column_names if name in index]
    return stored if len(stored) < len(data.column_names) else []


def index_notes(data: Any) -> list[str]:
    """A note on a stored index that has a name. Arrow shows it like any column, so it might be missed."""
    named = [name for name in _stored_index(data) if not name.startswith("__index_level_")]
    cure = "replace_schema_metadata() makes it a column"
    return [f"The index that pandas stored in the table is no input: {listed(named)}. {cure}."] if named else []


def _parts(data: Any) -> list[tuple[Any, Any]] | None:
    source = library(data)
    if source == "pandas" and hasattr(data, "columns"):
        return list(data.items())
    if source == "polars" and hasattr(data, "get_columns"):
        return [(column.name, column) for column in data.get_columns()]
    if source == "polars" and hasattr(data, "collect"):
        raise InputError("a lazy frame holds no data yet; call its collect() first")
    if source == "pyarrow" and hasattr(data, "column_names"):
        index = _stored_index(data)
        return [part for part in zip(data.column_names, data.columns, strict=True) if part[0] not in index]
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return [(name, data[name]) for name in data.dtype.names]
    return None


def columns_of(data: Any, what: str, *, single: bool = False) -> list[Series] | None:
    """None for an array of numbers, and for what is no table. ``single`` takes one column by itself too."""
    parts = _parts(data)
    if parts is None and library(data) in ("pandas", "polars"):
        parts = [(None, data)] if single else None
    elif parts is None and single and hasattr(getattr(data, "type", None), "index_type"):
        parts = [(None, data)]  # A dictionary array of Arrow, whose nulls NumPy would not see.
    elif parts is None:
        try:
            array = data if np.ma.isMaskedArray(data) else np.asarray(data)
        except ValueError:
            return None
        if array.dtype.kind in "iufcV" or array.ndim not in ((1, 2) if single else (2,)) or array.size == 0:
            return None
        if array.dtype.kind == "U" and isinstance(data, list | tuple):
            array = np.array(data, object)
        check_limit(array[0].size if array.ndim == 2 else 1, limits.COLUMNS, f"columns of {what}")
        name = getattr(data, "name", None) if array.ndim == 1 else None
        parts = [(name, column) for column in array.reshape(len(array), -1).T]
    return [series_of(column, what, name) for name, column in parts] if parts else None
