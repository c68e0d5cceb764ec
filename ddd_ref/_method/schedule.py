"""The numbers of samples at which interpolants are compared."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .._base import limits
from .._base.checks import TooFewSamples, check_limit
from .._base.settings import Settings
from ..protocol import FloatArray, InputError
from .rates import spacing_ratios

_GROUP_RATIO = 2.0


def next_paper_size(size: int, dim: int, growth: float) -> int:
    """The step of the paper's Algorithm 2."""
    return round((growth * size ** (1 / dim) - (growth - 1)) ** dim)


class Ruler(NamedTuple):
    """How a number of samples becomes a spacing."""

    dim: int  # the directions in which the spacing shrinks
    per_sample: float = 1.0  # what one sample adds to the count that sets it: less in a group, or with several cells
    side: float | None = None  # the length across groups. For rows it is the mean side of the box.

    def length(self, sides: FloatArray) -> float:
        return self.side or float(sides.mean())

    def spacing(self, sides: FloatArray, size: int) -> float:
        """The paper's average sample spacing."""
        return self.length(sides) / (size * self.per_sample) ** (1 / self.dim)


def _paper_sizes(first: int, last: int, dim: int, growth: float, most: int) -> list[int]:
    sizes = [first]
    while len(sizes) < most and (size := next_paper_size(sizes[-1], dim, growth)) <= last:
        sizes.append(size)
    return sizes if first <= last else []


def _constant_sizes(first: int, last: int, ratio: float, most: int) -> list[int]:
    sizes: list[int] = []
    while len(sizes) < most and (size := math.ceil(last / ratio ** len(sizes) - 1e-6)) >= first:
        sizes.append(size)
    return sizes[::-1]


def is_tiny(samples: int, dim: int) -> bool:
    """Of so few samples, only one or two may lie inside the hull of the others, and their residuals say nothing."""
    return samples < max(30, 2 * (dim + 1))


def plan_sizes(available: int, dim: int, settings: Settings, cells: float = 1) -> tuple[list[int], FloatArray]:
    """The sizes of the levels, and the base of each rate's logarithm. Each of the ``cells`` has a mesh of its own."""
    growth = settings.growth or 2 ** (1 / dim)
    ratio = growth**dim
    first = settings.first_size
    if first is None:
        # Below this most queries lie outside the hull. A small table starts lower, to have two rates.
        first = max(min(round(32 * 2 ** (dim / 2) * cells), int(available / ratio**3)), round(2 * (dim + 1) * cells))
    if first <= dim:
        raise InputError(f"first_size must be at least {dim + 1}, the vertices of one simplex, not {first}")
    most = settings.levels or limits.LEVELS + 1
    if settings.schedule == "paper":
        sizes = _paper_sizes(first, available, dim, growth, most)
        needed = next_paper_size(next_paper_size(first, dim, growth), dim, growth)
        base = np.full(max(len(sizes) - 2, 0), growth)
    else:
        sizes = _constant_sizes(first, available, ratio, most)
        needed = math.floor((first - 1) * ratio**2 + 1e-6) + 1
        base = spacing_ratios(sizes, dim)
    if len(sizes) < 3:
        raise TooFewSamples(
            f"too few samples: {available:,}, and one rate in {dim} dimension(s) needs {needed:,} "
            f"(three sizes, starting at {first:,})"
        )
    if len(set(sizes)) < len(sizes):
        raise InputError(f"growth {growth:g} is too small to add a sample to {sizes[0]}; raise it or first_size")
    check_limit(len(sizes), limits.LEVELS, "levels (raise growth or first_size)")
    return sizes, base


def plan_counts(groups: int, rows: int, across: int, settings: Settings, cells: float) -> tuple[list[int], FloatArray]:
    """The same in numbers of groups, with ``across`` directions across them. Groups are few, so they start later."""
    growth = settings.growth or _GROUP_RATIO ** (1 / across)
    first = min(round(32 * 2 ** (across / 2) * cells), int(groups / growth ** (2 * across)))
    if settings.first_size is not None:
        first = math.ceil(settings.first_size * groups / rows)
    first = max(first, round((across + 2) * cells))
    return plan_sizes(groups, across, dataclasses.replace(settings, growth=growth, first_size=first))
