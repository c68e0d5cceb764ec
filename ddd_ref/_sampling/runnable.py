"""Points that can really be run: on an input's own steps, and not run before."""

from typing import NamedTuple

import numpy as np

from .._geometry.coordinates import EPSILON, sides
from .._structure.inputs import Inputs
from .._structure.layout import Layout
from .._structure.nearby import codes_of, tree_of
from ..protocol import BoolArray, FloatArray, IntArray
from .picking import pick
from .scoring import NEAREST

_MOST_DECIMALS = 6
_ON_A_STEP = 1e-3  # of a step. Single precision keeps thousands of steps this well.
_MOST_STEPS = 10_000  # that are told from the values' differences alone


class Steps(NamedTuple):
    """An input's values are ``origin + k * size``. If it is a logarithm, those of the number itself are."""

    origin: float
    size: float
    decimals: int | None
    is_logged: bool = False

    def nearest(self, values: FloatArray, ends: FloatArray) -> FloatArray:
        """Within the ends. If no step lies there, the values stay."""
        own, ends = (np.exp(part) if self.is_logged else part for part in (values, ends))
        low, high = (ends - self.origin) / self.size
        if (first := np.ceil(low - _ON_A_STEP)) > (last := np.floor(high + _ON_A_STEP)):
            return values
        own = self.origin + self.size * np.round((own - self.origin) / self.size).clip(first, last)
        own = own.clip(*ends) if self.decimals is None else own.round(self.decimals)
        return np.log(own) if self.is_logged else own


def _steps_of(levels: FloatArray) -> Steps | None:
    """Of distinct values in order. Two values are on steps only if they are whole."""
    for decimals in range(_MOST_DECIMALS + 1 if len(levels) > 2 else 1):
        if np.abs(levels).max() < 2**40 / 10**decimals:
            whole = np.round(scaled := levels * 10**decimals)
            if (np.abs(scaled - whole) <= 32 * EPSILON * np.abs(scaled).max()).all() and np.ptp(whole):
                return Steps(levels[0], float(np.gcd.reduce(np.diff(whole).astype(np.int64))) / 10**decimals, decimals)
    span = np.ptp(levels)
    if len(levels) < 3 or span > _MOST_STEPS * (least := np.diff(levels).min()):
        return None
    counts = (levels - levels[0]) / (size := span / round(span / least))
    return Steps(levels[0], size, None) if np.abs(counts - counts.round()).max() <= _ON_A_STEP else None


def _own_steps(inputs: Inputs) -> dict[int, Steps]:
    found = {}
    for j in inputs.continuous:
        levels = np.unique(inputs.table.array[:, j])
        steps = _steps_of(levels)
        if steps is None and inputs.table.names[j].startswith("log(") and np.abs(levels).max() < 100:
            steps = (own := _steps_of(np.exp(levels))) and own._replace(is_logged=True)
        if steps is not None:
            found[j] = steps
    return found


def _moved_onto(rows: FloatArray, steps: dict[int, Steps], inputs: Inputs, box: FloatArray) -> FloatArray:
    """An input that follows from the others moves with them, as the last part of a mixture does."""
    moved, table, free = rows.copy(), inputs.table.array, inputs.continuous
    for j, own in steps.items():
        moved[:, j] = own.nearest(rows[:, j], box[j])
    tied = [j for j in range(rows.shape[1]) if j not in free + inputs.discrete and sides(inputs.bounds)[j]]
    if not steps or not tied:
        return moved
    unit = inputs.unit(free)
    slopes = np.linalg.lstsq(unit - unit.mean(axis=0), table[:, tied] - table[:, tied].mean(axis=0), rcond=None)[0]
    moved[:, tied] += ((moved - rows)[:, free] / sides(inputs.bounds[free])) @ slopes
    is_within = np.abs(moved[:, tied].clip(*box[tied].T) - moved[:, tied]) <= NEAREST * sides(inputs.bounds[tied])
    for j in tied:
        if (last := _steps_of(np.unique(table[:, j]))) is not None:  # This takes off the rounding.
            moved[:, j] = last.nearest(moved[:, j], box[j])
    return moved[is_within.all(axis=1)]


def _in_unit_cube(inputs: Inputs, rows: FloatArray) -> FloatArray:
    return (rows - inputs.bounds[:, 0]) / np.where(sides(inputs.bounds) > 0, sides(inputs.bounds), 1.0)


def are_new(rows: FloatArray, runs: FloatArray, inputs: Inputs, columns: list[int] | None = None) -> BoolArray:
    """Whether each row differs, in these columns or any, from all ``runs`` and from the rows before it."""
    asked, known = (_in_unit_cube(inputs, part)[:, columns or slice(None)] for part in (rows, runs))
    is_first = np.zeros(len(rows), bool)
    is_first[np.unique(np.round(asked / NEAREST), axis=0, return_index=True)[1]] = True
    return is_first & (tree_of(known[np.isfinite(known).all(axis=1)]).query(asked)[0] > NEAREST)


def farthest_first(rows: FloatArray, runs: FloatArray, inputs: Inputs, count: int) -> IntArray:
    """Each of the rows that it picks is the farthest from the runs, and from those picked before it."""
    asked, known = _in_unit_cube(inputs, rows), _in_unit_cube(inputs, runs)
    distance = tree_of(known[np.isfinite(known).all(axis=1)]).query(asked)[0]
    return pick(asked, distance, distance, 1.0, count)


class Stepping:
    """Moves points onto the steps that a table's inputs have always had."""

    def __init__(self, layout: Layout, runs: FloatArray, box: FloatArray | None) -> None:
        inputs = layout.inputs
        self.inputs, self.runs, self.box = inputs, runs, inputs.bounds if box is None else box
        self.steps, self.across = _own_steps(inputs), None
        if self.steps and layout.groups is not None:  # A point stands for a group, so it must be on none.
            groups, count = layout.groups.labels, layout.groups.number
            table = layout.originals(np.arange(len(groups)))
            fixed = [j for j in range(table.shape[1]) if codes_of(np.c_[groups, table[:, j]]).max() < count]
            self.across = fixed if set(fixed) & set(self.steps) else None

    def on_steps(self, rows: FloatArray) -> FloatArray:
        """Those of the rows that are still new when they are on the steps."""
        moved = _moved_onto(rows, self.steps, self.inputs, self.box)
        return moved[are_new(moved, self.runs, self.inputs, self.across)]

    def between_steps(self, rows: FloatArray, taken: FloatArray, count: int) -> FloatArray:
        """``taken`` and further rows, for a table that has run all the steps near them. Whole numbers come first."""
        whole = {j: own._replace(size=1.0) for j, own in self.steps.items() if own.decimals == 0}
        for steps, columns in [(whole, self.across), (whole, None), ({}, None)]:
            moved = _moved_onto(rows, steps, self.inputs, self.box)
            taken = np.vstack([taken, moved[are_new(moved, np.vstack([self.runs, taken]), self.inputs, columns)]])
            if len(taken) >= count:
                break
        return taken[:count]
