"""Unfold a grid into a table, with one row for each cell."""

import math

import numpy as np

from ..._base import limits
from ...protocol import InputError
from ..read_options import ReadOptions, items
from ..table import Column, Table, check_size, listed, quoted
from .components import COMPONENTS_NOTE, MEMBERS, lists_components
from .placing import coordinates_of, held_axes
from .typed import typed_column
from .variables import WHOLE, Variable, called, paths, titles


def grid_table(variables: list[Variable], leader: Variable, options: ReadOptions) -> Table:
    """``leader`` over its coordinates, and the other arrays on that grid that the options name."""
    lengths = dict(zip(leader.dims, leader.shape, strict=True))
    if len(lengths) < len(leader.dims):
        raise InputError(f"{quoted(leader.path)} has the same axis twice. Choose another array with --table.")
    family = [v for v in variables if v.dims and all(lengths.get(d) == n for d, n in zip(v.dims, v.shape, strict=True))]
    family.sort(key=lambda v: v.group != leader.group)
    coordinates = coordinates_of(family, leader)
    family = list(dict.fromkeys(coordinates + family))
    held = held_axes(lengths, coordinates, called(family, items(options.inputs or "")))
    inputs = [v for v in coordinates if not set(v.dims) <= set(held)]
    chosen = list(dict.fromkeys([*inputs, leader, *called(family, options.named)]))
    shape = {dim: length for dim, length in lengths.items() if dim not in held}
    if (cells := math.prod(shape.values())) > limits.ROWS:
        advice = " Name fewer axes in --inputs to read one slice." if len(shape) > 2 else ""
        raise InputError(f"{quoted(leader.path)} has {cells:,} cells, and the limit is {limits.ROWS:,}.{advice}")
    check_size(cells, len(chosen))
    table = Table([_column(v, title, shape, options) for v, title in zip(chosen, titles(chosen), strict=True)])
    table.inputs, table.outputs = list(range(len(inputs))), [chosen.index(leader)]
    table.grid = {dim.rpartition("/")[2]: length for dim, length in shape.items()}
    loaded = {v.path for v in chosen}
    others = [v for v in variables if v.path not in loaded and not v.is_coordinate]
    table.unread = [v.path for v in others]
    if others and options.outputs is None and options.table is None:
        table.notes.append(f"{quoted(leader.path)} is read. --outputs or --table chooses from {paths(others)}.")
    in_file = {v.path for v in variables}
    if counted := {j: v.dims[0] for j, v in enumerate(inputs) if v.path not in in_file}:
        names = listed(inputs[j].name for j in counted)
        table.notes.append(f"The file has no coordinates for {names}, so cells are counted from 0.")
        _mark_components(table, counted, shape)
    for column, v in zip(table.columns, inputs, strict=False):
        if MEMBERS.fullmatch(v.name) and v.is_numeric and not column.is_category:
            column.is_category = True
            table.notes.append(f"The axis {quoted(v.name)} numbers the members of an ensemble, so it is a category.")
    table.notes += [_slice_note(dim, lengths[dim], family) for dim in held]
    if idle := [v for v in family if v.is_coordinate and v not in chosen and not set(v.dims) <= set(held)]:
        table.notes.append(f"These coordinates are no inputs, unless --inputs names them: {paths(idle)}.")
    return table


def _mark_components(table: Table, counted: dict[int, str], shape: dict[str, int]) -> None:
    """``counted`` has the axis of each column that only counts its steps."""
    assert table.outputs is not None
    cells = table.columns[table.outputs[0]].values.reshape(tuple(shape.values()))
    # Both axes of a bare matrix are those of a raster, however rough it is.
    for j, dim in counted.items() if (len(counted), len(shape)) != (2, 2) else ():
        if lists_components(cells, list(shape).index(dim)):
            table.columns[j].is_category = True
            table.notes.append(COMPONENTS_NOTE.format(quoted(table.columns[j].name)))


def _slice_note(dim: str, length: int, family: list[Variable]) -> str:
    axes = [v for v in family if v.dims == (dim,) and v.is_coordinate]
    name, first = (axes[0].name, axes[0].read((0,))) if axes else (dim.rpartition("/")[2], np.array(0))
    value = f"{first:g}" if first.dtype.kind in "fiu" else quoted(str(first))
    advice = " Name it in --inputs with the other axes to read them all." if axes else ""
    return f"Only the first of {length:,} steps of {quoted(name)} is read, at {value}.{advice}"


def _column(variable: Variable, title: str, shape: dict[str, int], options: ReadOptions) -> Column:
    cells = variable.read(tuple(WHOLE if dim in shape else 0 for dim in variable.dims))
    present = [dim for dim in variable.dims if dim in shape]
    cells = cells.transpose([present.index(dim) for dim in shape if dim in present])
    cells = cells.reshape([length if dim in present else 1 for dim, length in shape.items()])
    if cells.dtype.kind in "SUO":  # Each word is read once, however many cells it labels.
        rows = np.broadcast_to(np.arange(cells.size).reshape(cells.shape), tuple(shape.values())).ravel()
        column = typed_column(cells.ravel(), title, options, rows)
    else:
        column = typed_column(np.broadcast_to(cells, tuple(shape.values())).ravel(), title, options)
    column.path, column.unit = variable.path, variable.unit
    return column
