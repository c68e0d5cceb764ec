"""An xarray ``DataArray`` as a table: a row for each cell that has a value, and its coordinates as inputs."""

from typing import Any, NamedTuple

import numpy as np

from ..._base import limits
from ..._base.checks import check_limit
from ...protocol import FloatArray, InputError, IntArray
from ..grids.components import COMPONENTS_NOTE, lists_components
from ..table import counted, listed, quoted
from ..units import declared_unit
from .series import Series, library, series_of


class Cells(NamedTuple):
    """``rows`` are the flat positions of the cells that were kept."""

    inputs: list[Series]
    output: Series
    labels: Series | None
    rows: IntArray
    notes: list[str]


def is_data_array(data: Any) -> bool:
    return library(data) == "xarray" and hasattr(data, "coords") and hasattr(data, "dtype")


def _input_names(grid: Any, groups: Any) -> list[Any]:
    """An axis with no numbers of its own, as of stations or a curved grid, gives way to the coordinates along it."""
    not_input = groups if isinstance(groups, str) and groups not in grid.dims else None
    numeric = [name for name, along in grid.coords.items() if along.ndim and along.dtype.kind in "iufMm"]
    bare = {axis for axis in grid.dims if axis not in numeric}
    others = [name for name in numeric if name != not_input and set(grid[name].dims) <= bare]
    replaced = {axis for name in others for axis in grid[name].dims}
    return [axis for axis in grid.dims if axis not in replaced and axis != not_input] + others


def _at(grid: Any, part: Any, rows: IntArray) -> Series:
    """What a coordinate, or another array on some of the axes, holds at each of the cells."""
    spread = part.variable.set_dims(dict(grid.sizes)).transpose(*grid.dims).values
    return series_of(spread[np.unravel_index(rows, grid.shape)], "the DataArray", part.name)._replace(
        unit=declared_unit(part.attrs)
    )


def _labels(whole: Any, grid: Any, groups: Any, rows: IntArray) -> Series | None:
    if groups is None:
        return None
    if isinstance(groups, str):
        if groups not in (*grid.coords, *grid.dims):
            raise InputError(f"groups names no coordinate: {groups!r} is not among {listed(map(str, grid.coords))}")
        return _at(grid, grid[groups], rows)
    if is_data_array(groups) and set(groups.dims) <= set(whole.dims):
        if not all(groups[axis].variable.equals(whole[axis].variable) for axis in groups.dims):
            raise InputError("groups must have the coordinates of the DataArray, in the same order")
        return _at(grid, groups.squeeze(drop=True), rows)
    if np.shape(groups) not in (whole.shape, (whole.size,)):
        raise InputError(f"groups must have a label for each cell, in shape {whole.shape}, not {np.shape(groups)}")
    return series_of(np.ravel(groups)[rows], "groups")


def empty_cells(whole: Any, groups: Any, kept: IntArray) -> FloatArray:
    """The points of the cells that ``cells_of`` has not kept. All inputs must be numbers."""
    grid = whole.squeeze(drop=True)
    rows = np.setdiff1d(np.arange(grid.size), kept, assume_unique=True)
    return np.column_stack([_at(grid, grid[name], rows).cells for name in _input_names(grid, groups)]).astype(float)


def cells_of(whole: Any, groups: Any) -> Cells:
    check_limit(whole.size, limits.ROWS, "samples")
    grid = whole.squeeze(drop=True)
    output = series_of(np.asarray(grid.values).ravel(), "the DataArray", grid.name)
    rows = np.flatnonzero(~output.missing)
    names = _input_names(grid, groups)
    if not names or not len(rows):
        raise InputError(f"the DataArray has {counted(len(rows), 'cell')} with a value, too few to diagnose")
    notes = []
    if single := [str(axis) for axis in whole.dims if axis not in grid.dims]:
        notes.append(f"Axes of length 1 are no inputs: {listed(single)}.")
    if counting := [str(name) for name in names if name not in grid.coords]:
        notes.append(f"Axes without coordinates are counted from 0: {listed(counting)}.")
    if len(rows) < grid.size:
        notes.append(f"Left out {counted(grid.size - len(rows), 'cell')} with no value.")
    inputs = [_at(grid, grid[name], rows) for name in names]
    # Both axes of a bare matrix are those of a raster, however rough it is.
    for axis in counting if grid.dtype.kind in "fiu" and (len(counting), grid.ndim) != (2, 2) else ():
        if lists_components(np.asarray(grid.values, float), [str(dim) for dim in grid.dims].index(axis)):
            j = [str(name) for name in names].index(axis)
            inputs[j] = inputs[j]._replace(order=[])
            notes.append(COMPONENTS_NOTE.format(quoted(axis)))
    grouping = groups if isinstance(groups, str) else getattr(groups, "name", None)
    if idle := [str(name) for name, along in grid.coords.items() if along.ndim and name not in (*names, grouping)]:
        notes.append(f"These coordinates are no inputs: {listed(idle)}.")
    output = output._replace(cells=output.cells[rows], missing=output.missing[rows])
    return Cells(inputs, output, _labels(whole, grid, groups, rows), rows, notes)
