"""Where a trial's samples come from."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..protocol import FloatArray, IntArray
from .normalisation import Normalisation

LARGE_TABLE = 200_000  # rows. From here on, copies of the table take most of the time and the memory.
LAZY_BYTES = 2**26  # Fewer points are converted once, which takes a tenth off the trials for one more copy.
_BLOCK = 2**14


class WorkingRows:
    """A large table's points in working coordinates, computed when they are taken, which saves holding a copy."""

    def __init__(self, points: FloatArray, normalisation: Normalisation) -> None:
        self._points, self._units, self.shape = points, normalisation, points.shape

    def __len__(self) -> int:
        return len(self._points)

    def _of_blocks(self, count: int, block: Callable[[slice], FloatArray]) -> FloatArray:
        working = np.empty((count, self.shape[1]))
        for part in (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)):
            working[part] = self._units.working(self._units.unit(block(part)))
        return working

    def take(self, rows: np.ndarray, axis: int = 0) -> FloatArray:
        flat = rows.ravel()
        taken = self._of_blocks(len(flat), lambda part: self._points.take(flat[part], axis=0))
        return taken.reshape(*rows.shape, self.shape[1])

    __getitem__ = take

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return self._of_blocks(len(self), self._points.__getitem__)


class Draw(NamedTuple):
    """One trial's samples, in working coordinates and in random order."""

    points: FloatArray
    values: FloatArray
    cells: IntArray | None = None  # which values of the discrete inputs each has
    sizes: Sequence[int] | None = None  # of the levels, if they differ from trial to trial


class Source(Protocol):
    def draw(self, rng: np.random.Generator, cancelled: threading.Event) -> tuple[Any, ...]:
        """The fields of a ``Draw``, or only its points and values."""

    def truth(self, unit: FloatArray, cancelled: threading.Event) -> FloatArray | None:
        """The true values at the queries, if they are wanted."""


class TableSource(NamedTuple):
    """With ``groups``, whole groups are shuffled, and the levels have ``counts`` of them."""

    points: FloatArray | WorkingRows
    values: FloatArray
    cells: IntArray | None = None
    groups: IntArray | None = None
    counts: Sequence[int] = ()

    def draw(self, rng: np.random.Generator, cancelled: threading.Event) -> Draw:
        if self.groups is None:
            order, sizes = rng.permutation(len(self.points)), None
        else:
            level = np.searchsorted(self.counts, rng.permutation(self.groups.max() + 1), "right")
            levels = level.astype(np.uint8)[self.groups]
            sizes = np.cumsum(np.bincount(levels))[: len(self.counts)].tolist()
            order = np.argsort(levels, kind="stable")[: sizes[-1]]
        cells = None if self.cells is None else self.cells[order]
        return Draw(self.points.take(order, axis=0), self.values.take(order, axis=0), cells, sizes)

    def truth(self, unit: FloatArray, cancelled: threading.Event) -> None:
        return None
