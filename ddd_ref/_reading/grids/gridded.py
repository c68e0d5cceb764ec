"""Unfold a grid into a table, with one row for each cell."""

import math
from dataclasses import replace

import numpy as np

from ..._base import limits
from ...protocol import InputError
from ..coordinates import direction
from ..read_options import ReadOptions, items
from ..table import Column, Table, check_size, listed, quoted
from .typed import typed_column
from .variables import WHOLE, Variable, called, paths, titles

_FEW_STEPS = 4  # An axis this short holds layers or components. It is too short to be thinned twice, as a rate needs.


def grid_table(variables: list[Variable], leader: Variable, options: ReadOptions) -> Table:
    """``leader`` over its coordinates, and the other arrays on that grid that the options name."""
    lengths = dict(zip(leader.dims, leader.shape, strict=True))
    if len(lengths) < len(leader.dims):
        raise InputError(f"{quoted(leader.path)} has the same axis twice. Choose another array with --table.")
    family = [v for v in variables if v.dims and all(lengths.get(d) == n for d, n in zip(v.dims, v.shape, strict=True))]
    family.sort(key=lambda v: v.group != leader.group)
    coordinates = _coordinates(family, leader)
    family = list(dict.fromkeys(coordinates + family))
    held = _held_axes(lengths, coordinates, called(family, items(options.inputs or "")))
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
    if numbered := [v.name for v in inputs if v.path not in {w.path for w in variables}]:
        table.notes.append(f"The file has no coordinates for {listed(numbered)}, so cells are counted from 0.")
    table.notes += [_slice_note(dim, lengths[dim], family) for dim in held]
    return table


def _coordinates(family: list[Variable], leader: Variable) -> list[Variable]:
    """What places a cell: for each axis its own coordinate, or else others that span it, or else a count."""
    usable = [v for v in family if v is not leader and v.dtype.kind in "fiuM"]
    own = {v.path: v for v in usable if v.dims == (v.path,)}
    others = [
        v
        for v in usable
        if v.path not in own and (v.is_coordinate or (direction(v.name) and len(v.dims) < len(leader.dims)))
    ]
    # Stations have a position, and perhaps a number and a time of visit, which add nothing to it.
    placing = list({direction(v.name): v for v in reversed(others) if direction(v.name)}.values())[::-1]
    others = placing if {"x", "y"} <= {direction(v.name) for v in placing} else others
    for dim in {dim for v in others for dim in v.dims} & set(own):
        spanning = [v for v in others if dim in v.dims]
        if len(leader.dims) == 1 < len(spanning) or (any(direction(v.name) for v in spanning) and _is_count(own[dim])):
            del own[dim]
    others = [v for v in others if not set(v.dims) <= set(own)]
    if len(others) < len({dim for v in others for dim in v.dims} - set(own)):
        others = []
    spanned = {dim for v in others for dim in v.dims} | set(own)
    counts = [_count(dim, n) for dim, n in zip(leader.dims, leader.shape, strict=True) if dim not in spanned]
    found = [*own.values(), *others, *counts]
    return sorted(found, key=lambda v: (direction(v.name) or "~", leader.dims.index(v.dims[0])))


def _is_count(axis: Variable) -> bool:
    values = axis.read()
    return axis.is_numeric and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _count(dim: str, length: int) -> Variable:
    blank = Variable(dim, (length,), np.dtype(float), lambda index: np.arange(length)[index])
    return replace(blank, dims=(dim,), is_coordinate=True)


def _held_axes(lengths: dict[str, int], coordinates: list[Variable], named: list[Variable]) -> list[str]:
    """The axes of which only the first step is read. Kept without being inputs, they would pass for noise."""
    if named:
        return [dim for dim in lengths if not any(dim in v.dims for v in named)]
    short = [dim for dim, length in lengths.items() if length <= _FEW_STEPS]
    is_surface = sum(any(dim not in short for dim in v.dims) for v in coordinates) >= 2
    return short if is_surface else []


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
    return typed_column(np.broadcast_to(cells, tuple(shape.values())).ravel(), title, options)
