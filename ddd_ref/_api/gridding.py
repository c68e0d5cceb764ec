"""Choose a grid's axes, and answer at its nodes."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base import limits
from .._base.boxes import table_box
from .._base.checks import Columns, as_floats, real_number, truth_value
from .._base.targets import as_target_error, targets_of
from .._base.text import some_of
from .._geometry.registry import logger
from .._model.breakpoints import Lookup
from .._model.coordinates import without_logarithm
from .._model.held import Fitted, Joined
from .._reading.new_points import Expected
from .._reading.table import NO_UNIT
from .._results.gaps import count_gaps, gap_notices
from ..protocol import FloatArray, InputError
from .grid import Grid
from .recipe import Recipe

_NODES_A_ROW = 4  # by default, which in a plane halves the samples' spacing
_MOST_AXES = 24
_NODE_BYTES = 17  # for each output
_BLOCK_FLOATS = 2**17


def _check_size(shape: Sequence[float], outputs: int) -> None:
    if (count := math.prod(map(float, shape))) * outputs > limits.ROWS or len(shape) > _MOST_AXES:
        raise InputError(
            f"a grid of {' × '.join(f'{own:,.12g}' for own in shape)} = {count:,.12g} nodes takes "
            f"{count * outputs * _NODE_BYTES / 1e9:,.3g} GB, and the limit is {limits.ROWS:,} values in {_MOST_AXES} "
            "inputs. Give a wider spacing, a larger target or narrower bounds"
        )


class Gridder:
    """It has an axis for each input that the model needs, in the units that the caller gave."""

    def __init__(self, recipe: Recipe, fitted: Fitted | Joined, expected: Expected, bounds: Any) -> None:
        self.recipe, self.fitted, self.expected = recipe, fitted, expected
        self.names, self.axes, self.free = [expected.names[j] for j in fitted.needed], [], list[int]()
        self.sampled: list[FloatArray] = []
        # With no range of their own, the inputs may each be held at one value.
        blank = Columns(np.full((1, len(self.names)), np.nan), self.names, expected.categories)
        box = blank.array.T.repeat(2, axis=1) if bounds is None else table_box(bounds, blank, self.names)
        for at, (j, (low, high)) in enumerate(zip(fitted.needed, box.tolist(), strict=True)):
            is_discrete, axis = fitted.sampled(j)
            if j in expected.logged:
                if low <= 0:
                    raise InputError(f"the bounds of {self.names[at]!r} must be positive, since its logarithm is taken")
                axis = without_logarithm(axis)
            self.sampled.append(axis)
            if not math.isnan(low):
                axis = axis[(low <= axis) & (axis <= high)] if is_discrete else np.unique([low, high])
            if not len(axis):
                raise InputError(f"the bounds of the discrete input {self.names[at]!r} hold none of its values")
            self.axes.append(axis)
            self.free += [at] * (not is_discrete and len(axis) > 1)
        self._check(dict.fromkeys(self.free, 2))

    def _check(self, counts: dict[int, float]) -> None:
        _check_size([counts.get(at, len(axis)) for at, axis in enumerate(self.axes)], len(self.recipe.values.names))

    def _rows(self, points: FloatArray) -> FloatArray:
        rows = np.full((len(points), len(self.fitted.inputs)), np.nan)
        rows[:, self.fitted.needed] = points
        rows[:, self.expected.logged] = np.log(rows[:, self.expected.logged])
        return rows

    def as_fine_as_the_data(self) -> list[FloatArray]:
        """A table that is a grid keeps its number of steps along each input."""
        table, needed = self.recipe.points.array, self.fitted.needed
        continuous = [at for at, j in enumerate(needed) if not self.fitted.sampled(j)[0]]
        levels = {at: len(np.unique(table[:, needed[at]])) for at in continuous}
        cells = math.prod(len(axis) for at, axis in enumerate(self.sampled) if at not in continuous)
        if math.prod(levels.values()) > (wanted := _NODES_A_ROW * len(table) / cells):
            levels = dict.fromkeys(levels, max(round(wanted ** (1 / len(levels))), 2))
        shares = {at: float(np.ptp(self.axes[at]) / np.ptp(self.sampled[at])) for at in self.free}
        self._check(counts := {at: max(np.rint(share * (levels[at] - 1)), 1) + 1 for at, share in shares.items()})
        return [np.linspace(a[0], a[1], int(counts[at])) if at in counts else a for at, a in enumerate(self.axes)]

    def at_spacing(self, spacing: Any) -> list[FloatArray]:
        """The steps start at the lower bound, and go on until they cover the upper one."""
        steps = np.ravel(as_floats(spacing, "spacing"))
        steps = steps[self.free] if len(steps) == len(self.axes) else steps
        if len(steps) not in (1, len(self.free)) or not (np.isfinite(steps) & (steps > 0)).all():
            names = some_of([self.names[at] for at in self.free])
            raise InputError(f"spacing must be a number above 0, or one for each of {names}, not {spacing!r}")
        step = dict(zip(self.free, np.resize(steps, len(self.free)).tolist(), strict=True))
        counts = {at: np.ceil(float(np.ptp(self.axes[at])) / step[at] * (1 - 1e-12)) + 1 for at in step}
        self._check(counts)
        axes = [axis[0] + step[at] * np.arange(counts[at]) if at in step else axis for at, axis in enumerate(self.axes)]
        for own, axis in zip(axes, self.axes, strict=True):
            own[-1] = max(own[-1], axis[-1])  # Rounding may have left it just short.
        return axes

    def _predict(self, points: FloatArray) -> FloatArray:
        values = self.fitted.predict(rows := self._rows(points))
        for cause in count_gaps(values, self.fitted.gaps(rows)):
            raise InputError(f"narrow the bounds, since the model has no value where {cause}")
        return values

    def for_target(self, target_error: Any, norm: float) -> list[FloatArray]:
        lookup = Lookup(
            self.axes,
            self.free,
            self._predict,
            lambda points: self.fitted.assess(self._rows(points), noise=False),
            targets_of(as_target_error(target_error), self.recipe.values),
            real_number(norm, "norm", 1, math.inf),
        )
        return lookup.breakpoints(self.recipe.values.names, lambda shape: self._check(dict(enumerate(shape))))

    def grid(self, axes: list[FloatArray], noise: bool, progress: Callable[[int, int], object] | None) -> Grid:
        shape, outputs, causes = [len(axis) for axis in axes], self.recipe.values.names, Counter[str]()
        size, step, noise = math.prod(shape), _BLOCK_FLOATS // len(self.fitted.inputs), truth_value(noise, "noise")
        parts: list[Any] = [np.empty((size, len(outputs)), kind) for kind in (float, float, bool)]
        for start in range(0, size, step):
            places = np.unravel_index(np.arange(start, end := min(start + step, size)), shape)
            rows = self._rows(np.column_stack([axis[own] for axis, own in zip(axes, places, strict=True)]))
            found = self.fitted.assess(rows, noise)
            for whole, part in zip(parts, (found.values, found.error, found.supported), strict=True):
                whole[start:end] = part
            causes.update(count_gaps(found.values, self.fitted.gaps(rows)))
            if progress is not None:
                progress(end, size)
        for notice in gap_notices(causes, size):
            logger.warning("%s", notice)
        values, error, supported = (part.reshape(shape + [len(outputs)] * (not self.recipe.flat)) for part in parts)
        categories = {name: words for name, words in self.expected.categories.items() if name in self.names}
        units = {name: self.expected.file_units.get(name, NO_UNIT) for name in self.names + outputs}
        return Grid(self.names, list(outputs), tuple(axes), values, error, supported, categories, units)
