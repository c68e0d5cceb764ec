"""Find the axes of a grid in a file that does not declare them."""

from dataclasses import replace

import numpy as np

from ..._base import limits
from ..coordinates import direction
from ..table import quoted
from .variables import WHOLE, Variable, paths

_SHORTEST_AXIS = 4  # Two or three numbers are too often in order by chance to show that a matrix is a grid.


def with_axes(variables: list[Variable], leader: Variable, is_grid: bool) -> tuple[list[Variable], list[str]] | None:
    """The arrays with names for the axes of ``leader``, and notes. None if nothing shows that it is a grid.

    An axis is a vector in order that has its length, or an array from ``meshgrid``. With ``is_grid``, none is needed.
    """
    if len(leader.shape) < 2:
        return None
    alike = [v for v in variables if v.shape == leader.shape and v.is_numeric]
    near = [v for v in alike if v.group == leader.group]
    notes: list[str] = []
    meshes = _meshes(near)
    axes = {} if meshes else _vectors(variables, leader, notes)
    enough = len(axes) >= 2 and sorted(leader.shape)[-2] >= _SHORTEST_AXIS
    if not (meshes or enough or is_grid):
        return None
    axes = axes if enough else {}
    default = ("row", "column") if len(leader.shape) == 2 else [f"axis{k + 1}" for k in range(len(leader.shape))]
    dims = tuple(axes[axis].path if axis in axes else name for axis, name in enumerate(default))
    named = {v: replace(v, dims=(v.path,), is_coordinate=True) for v in axes.values()}
    named |= {v: replace(v, dims=dims, is_coordinate=v in meshes) for v in alike}
    named |= {v: _as_vector(named[v], axis) for v, axis in meshes.items() if axis is not None}
    return [named.get(v) or replace(v, dims=()) for v in variables], notes


def _vectors(variables: list[Variable], leader: Variable, notes: list[str]) -> dict[int, Variable]:
    """A vector in order for each axis that has one."""
    axes: dict[int, Variable] = {}
    for length in dict.fromkeys(leader.shape):
        slots = [axis for axis, other in enumerate(leader.shape) if other == length]
        fitting = [v for v in variables if v.shape == (length,) and v.dtype.kind in "fiuM" and length <= limits.ROWS]
        fitting.sort(key=lambda v: (v.group != leader.group, direction(v.name) is None))
        found = [v for v in fitting if is_in_order(v.read())][: len(slots)]
        if len(slots) == 2 and [direction(v.name) for v in found] == ["x", "y"]:
            # An image, a map and ``meshgrid`` all have y down the rows.
            found.reverse()
        if len(slots) > 1 and found:
            notes.append(
                f"{quoted(leader.path)} has axes of equal length. They are taken to be {paths(found)}, in that order."
            )
        axes |= dict(zip(slots, found, strict=False))
    return axes


def is_in_order(values: np.ndarray) -> bool:
    """Whether a vector only rises or only falls."""
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def _meshes(alike: list[Variable]) -> dict[Variable, int | None]:
    """The arrays that give each cell its position, each with the one axis along which it changes, if it is so."""
    shape = alike[0].shape
    if len(alike) <= len(shape) or alike[0].size > limits.ROWS:
        return {}
    straight: dict[int, Variable] = {}
    for variable in sorted(alike, key=lambda v: direction(v.name) is None):
        if (axis := _changing_axis(variable.read())) is not None:
            straight.setdefault(axis, variable)
        if len(straight) == len(shape):
            return {v: axis for axis, v in straight.items()}
    # Narrow matrices called x and y are more likely the inputs and the outputs of a table.
    curved = [v for v in alike if direction(v.name) in tuple("xyz"[: len(shape)])]
    is_curved = len(alike) > len(curved) >= len(shape) and (len(shape) > 2 or min(shape) > limits.DIMENSIONS)
    return dict.fromkeys(curved) if is_curved else {}


def _changing_axis(values: np.ndarray) -> int | None:
    axes = [axis for axis in range(values.ndim) if (values != values.take([0], axis)).any()]
    return axes[0] if len(axes) == 1 else None


def _as_vector(mesh: Variable, axis: int) -> Variable:
    def fetch(index: tuple[int | slice, ...]) -> np.ndarray:
        return mesh.read(tuple(WHOLE if other == axis else 0 for other in range(len(mesh.shape))))[index]

    return replace(mesh, shape=(mesh.shape[axis],), dims=(mesh.dims[axis],), fetch=fetch)
