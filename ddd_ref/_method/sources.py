"""Where a trial's samples come from."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..protocol import FloatArray, IntArray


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

    points: FloatArray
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
