"""The columns of new points, from any object that labels them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...protocol import InputError
from ..table import listed, quoted
from .indexes import index_of, is_reordered
from .series import Series, columns_of, library, series_of

_Pairs = list[tuple[Any, Any]]
_GRID_CURE = "to_dataframe().reset_index() gives a row for each cell"


def _equally_long(columns: _Pairs) -> list[Series]:
    """Columns from names and their cells. A single value stands for a column that is the same in every row."""
    for name, cells in columns:
        if np.ndim(cells) > 1:
            which = "each column" if name is None else f"column {quoted(str(name))}"
            raise InputError(f"{which} of the new points must have shape (m,), not {np.shape(cells)}; use ravel()")
    if len(axes := {str(dim) for _, cells in columns if library(cells) == "xarray" for dim in cells.dims}) > 1:
        raise InputError(f"the new points lie along the axes {listed(sorted(axes))} of a grid; {_GRID_CURE}")
    indexes = [index for _, cells in columns if (index := index_of(cells)) is not None]
    if any(is_reordered(indexes[0], other) for other in indexes[1:]):
        raise InputError("the new points' columns have the same labels in different orders; join them in one frame")
    found = [
        series_of(
            cells if np.ndim(cells) else cells[None] if type(cells) is np.ndarray else [cells], "the new points", name
        )
        for name, cells in columns
    ]
    lengths = [len(one.cells) for one, (_, cells) in zip(found, columns, strict=True) if np.ndim(cells)] or [1]
    if len(set(lengths)) > 1:
        raise InputError(f"the columns of the new points must be equally long, but their lengths are {lengths}")
    return [
        one._replace(cells=np.broadcast_to(one.cells, lengths[0]), missing=np.broadcast_to(one.missing, lengths[0]))
        for one in found
    ]


def _names_columns(index: Any, names: list[str]) -> bool:
    """Whether the labels along an axis are those of columns, and not of rows."""
    labels = [str(label) for label in index[: max(len(names), 1000)]]
    if index.dtype.kind not in "iuf":
        return bool(set(labels) & set(names))
    is_default = labels == [str(k) for k in range(len(labels))]
    return set(labels) == set(names) if is_default or len(names) == 1 else bool(set(labels) & set(names))


def _of_xarray(new: Any, names: list[str]) -> _Pairs | None:
    if hasattr(new, "items"):  # A dataset, or the coordinates of an array
        every = {**getattr(new, "coords", {}), **new}
        pairs = [pair for pair in every.items() if str(pair[0]) in names] or list(new.items())
        sizes = {dim: size for dim, size in new.sizes.items() if any(dim in cells.dims for _, cells in pairs)}
        # Columns along different axes span a grid, whose cells are taken with the last axis running fastest.
        return [
            (name, cells.variable.set_dims(sizes).stack({"": list(sizes)}) if sizes else cells.values)
            for name, cells in pairs
        ]
    indexes = {dim: new.indexes[dim] for dim in reversed(new.dims) if dim in getattr(new, "indexes", ())}
    across = [dim for dim, index in indexes.items() if _names_columns(index, names)]
    if not across and len(names) > 1:
        if inputs := [name for name in names if name in getattr(new, "coords", ())]:
            raise InputError(f"the new points are an array over {listed(inputs)}; {_GRID_CURE}")
        across = [dim for dim in new.dims[-1:] if dim in indexes and indexes[dim].dtype.kind in "OU"]
    if not across:
        return None
    cells = np.moveaxis(new.values, new.dims.index(across[0]), 0)
    return list(zip(indexes[across[0]], cells, strict=True))


def _of_record(row: Any) -> Mapping[Any, Any] | None:
    """A dict, a named tuple, a row of a structured array or a row of a frame, as a mapping."""
    fields = getattr(row, "_fields", None) if isinstance(row, tuple) else None
    fields = row.dtype.names if isinstance(row, np.void) else fields
    if fields:
        return dict(zip(fields, row, strict=True))
    return row if isinstance(row, Mapping) else None


def _pairs(new: Any, names: list[str]) -> _Pairs | None:
    if library(new) == "xarray":
        return _of_xarray(new, names)
    if library(new) == "pandas" and getattr(new, "ndim", 0) == 1 and hasattr(new, "items"):
        is_row = _names_columns(new.index, names) or (len(names) > 1 and new.index.dtype.kind in "OU")
        return list(new.items()) if is_row else None
    if (record := _of_record(new)) is not None:
        # A tuple's fields cannot be called like 'load (kN)', so they count only if one is an input's.
        is_named = not isinstance(new, tuple) or set(record) & set(names)
        return list(record.items()) if is_named else [(None, cells) for cells in new]
    if isinstance(new, list | tuple) and new and (first := _pairs(new[0], names)) and not np.ndim(first[0][1]):
        rows = [dict(_pairs(row, names) or ()) for row in new]
        if all(name is not None for name, _ in first):
            return [(name, [row.get(name) for row in rows]) for name in {key: 0 for row in rows for key in row}]
    return None


def labelled_columns(new: Any, names: list[str]) -> list[Series] | None:
    """The columns of a frame, of a mapping, of labelled rows or of a tuple of columns. None for anything else.

    ``names`` are the inputs' names, which tell labels of columns from labels of rows.
    """
    if (pairs := _pairs(new, names)) is not None:
        return _equally_long(pairs)
    if isinstance(new, tuple) and len(new) == len(names) and not all(isinstance(cell, float) for cell in new):
        columns = _equally_long([(None, cells) for cells in new])
        are_named = {column.name for column in columns} == set(names)
        return columns if are_named else [column._replace(name=None) for column in columns]
    is_frame = library(new) in ("pandas", "polars", "pyarrow") or getattr(getattr(new, "dtype", None), "names", None)
    return columns_of(new, "the new points") if is_frame else None
