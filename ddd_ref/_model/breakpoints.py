"""Few uneven breakpoints, between which multilinear interpolation of a model meets a target.

Each axis is cut into equal shares of a power of the model's curvature along it (de Boor's equidistribution). To leading
order the error is a sum over the axes, so the search never needs the whole grid.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._base.targets import Target, local_scales
from .._base.text import number
from ..protocol import FloatArray, InputError
from .process import Assessment

_PROBES, _LINES = 4096, 192  # at which the error is judged, and through which the curvature is traced
_PILOTS = (32, 64, 128)  # cells along such a line. Each set is placed by the curvature that the last one found.
_EVEN_SHARE = 0.03  # of an axis's cells are spread evenly, for what the lines have missed
_ON_FACES = 0.05  # of the probes lie on each face of the box, where the largest error often is
_LEAST_GROWTH = 1.03  # of an axis's cells in one step of the search


class Lookup:
    """The ``free`` axes hold their two ends, and the others their nodes. Outputs without a target are not judged."""

    def __init__(
        self,
        axes: list[FloatArray],
        free: list[int],
        predict: Callable[[FloatArray], FloatArray],
        assess: Callable[[FloatArray], Assessment],
        targets: Sequence[Target | None],
        norm: float,
    ) -> None:
        self.axes, self.free, self.predict, self.assess, self.targets = axes, free, predict, assess, targets
        self.norm, self.rng = norm, np.random.default_rng(0)
        self.spread = {j: (np.array([0.0, 1.0]), axes[j]) for j in free}  # shares of the cells, and where they end

    def _probes(self) -> FloatArray:
        shares = self.rng.random((len(self.axes), _PROBES))
        if self.norm == math.inf:
            shares = ((shares - _ON_FACES) / (1 - 2 * _ON_FACES)).clip(0, 1)
        return np.column_stack(
            [
                np.interp(shares[j], *self.spread[j]) if j in self.free else self.rng.choice(axis, _PROBES)
                for j, axis in enumerate(self.axes)
            ]
        )

    def _allowed(self, values: FloatArray) -> FloatArray:
        return local_scales(self.targets, values) * [own.size if own else math.inf for own in self.targets]

    def _mean(self, sizes: FloatArray) -> FloatArray:
        """Return the norm over the first axis."""
        largest = sizes.max(axis=0) + 1e-300
        return (
            largest
            if self.norm == math.inf
            else largest * np.mean((sizes / largest) ** self.norm, 0) ** (1 / self.norm)
        )

    def _at(self, probes: FloatArray, j: int, places: FloatArray) -> FloatArray:
        """Return the model at the probes, moved along an axis to each row of ``places``."""
        moved = np.repeat(probes[None], len(places), axis=0)
        moved[..., j] = places
        return self.predict(moved.reshape(-1, len(self.axes))).reshape(len(places), len(probes), -1)

    def _nodes(self, j: int, cells: int) -> FloatArray:
        return np.unique(np.interp(np.linspace(0, 1, cells + 1), *self.spread[j]))

    def _trace(self, j: int, lines: FloatArray) -> None:
        for cells in _PILOTS:
            steps = np.diff(nodes := self._nodes(j, cells)) / (nodes[-1] - nodes[0])
            slopes = np.diff(values := self._at(lines, j, nodes[:, None]), axis=0).T / steps
            allowed = self._allowed(values[1:-1].reshape(-1, len(self.targets))).reshape(values[1:-1].shape).T
            bends = (np.abs(np.diff(slopes)) / (steps[1:] + steps[:-1]) / allowed).max(axis=0)
            density = np.pad(self._mean(bends) + 1e-30, 1) ** (1 / (2 + 1 / self.norm))
            shares = np.maximum(density[1:], density[:-1]) * steps
            ends = np.cumsum(np.append(0.0, shares / shares.sum() + _EVEN_SHARE * steps))
            self.spread[j] = ends / ends[-1], nodes

    def _misses(self, j: int, cells: int, probes: FloatArray, values: FloatArray) -> FloatArray:
        """Return how far interpolation along one axis lies above the model, and how far below.

        For the largest error, the worst of each probe, the middle of its cell and a node counts.
        """
        nodes, places = self._nodes(j, cells), probes[:, j]
        low, high = nodes[np.searchsorted(nodes, places).clip(1) + np.array([[-1], [0]])]
        left, right = self._at(probes, j, np.array([low, high]))
        misses = left + ((places - low) / (high - low))[:, None] * (right - left) - values
        if self.norm < math.inf:
            return np.array([misses, -misses])
        middle = (left + right) / 2 - self._at(probes, j, (low + high)[None] / 2)[0]
        return np.array([np.maximum(misses, middle), -np.minimum(misses, middle)]).clip(0)

    def _supported(self, probes: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the probes that the data support, the model there, and its own error in the sense of the norm."""
        found = self.assess(probes)
        if not (kept := found.supported.all(axis=1)).any():
            raise InputError("the data support no part of these bounds, so no target can be met there")
        own = (found.high - found.low) / 2 if self.norm == math.inf else found.error
        return probes[kept], found.values[kept], own[kept]

    def breakpoints(self, names: list[str], check: Callable[[list[int]], None]) -> list[FloatArray]:
        """``names`` are the outputs'. ``check`` is called with each shape that is tried, and may raise."""
        probes, values, own = self._supported(even := self._probes())
        for j in self.free:
            self._trace(j, probes[: _LINES if len(self.axes) > 1 else 1])
        if self.norm == math.inf:  # These further probes crowd where the cells do.
            probes, values, own = self._supported(np.vstack([even[: _PROBES // 2], self._probes()[: _PROBES // 2]]))
        allowed, join = self._allowed(values), np.add if self.norm == math.inf else np.hypot
        floors = self._mean(own / allowed)
        if floors[k := int(floors.argmax())] >= 1 and (target := self.targets[k]):
            worst = ", ".join(map(number, probes[(own / allowed)[:, k].argmax()]))
            raise InputError(
                f"the data cannot meet a target of {target} for {names[k]!r}: the model's own error is "
                f"{target.told(floors[k] * target.size)}, whatever the grid, and is largest at ({worst}). Add "
                "samples there, narrow the bounds or raise the target"
            )
        cells = dict.fromkeys(self.free, 1)
        misses = {j: self._misses(j, 1, probes, values) / allowed for j in self.free}
        while misses and (total := self._mean(join(sum(misses.values()).max(axis=0), own / allowed)).max()) > 1:  # type: ignore[union-attr]
            sizes = {j: float(self._mean(along.max(axis=0)).max()) for j, along in misses.items()}
            j = max(sizes, key=sizes.__getitem__)
            # The error falls with the square of the step, so neither factor goes too far.
            cells[j] = math.ceil(cells[j] * np.clip(max(sizes[j] ** 0.5, total**0.25), _LEAST_GROWTH, 2))
            check([cells[j] + 1 if j in cells else len(axis) for j, axis in enumerate(self.axes)])
            misses[j] = self._misses(j, cells[j], probes, values) / allowed
        return [self._nodes(j, cells[j]) if j in cells else axis for j, axis in enumerate(self.axes)]
