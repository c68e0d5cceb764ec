"""The numbers of samples at which interpolants are compared."""

import math

import numpy as np

from .._base import limits
from .._base.checks import check_limit
from .._base.settings import Settings
from ..protocol import FloatArray, InputError
from .rates import spacing_ratios


def next_paper_size(size: int, dim: int, growth: float) -> int:
    """The step of the paper's Algorithm 2."""
    return round((growth * size ** (1 / dim) - (growth - 1)) ** dim)


def spacing(side: float, size: int, dim: int) -> float:
    """The paper's average sample spacing."""
    return side / size ** (1 / dim)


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


def plan_sizes(available: int, dim: int, settings: Settings) -> tuple[list[int], FloatArray]:
    """The sizes of the levels, and the base of each rate's logarithm."""
    growth = settings.growth or 2 ** (1 / dim)
    ratio = growth**dim
    first = settings.first_size
    if first is None:
        # Below this most queries lie outside the hull. A small table starts lower, to have two rates.
        first = max(min(round(32 * 2 ** (dim / 2)), int(available / ratio**3)), 2 * (dim + 1))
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
        raise InputError(
            f"too few samples: {available:,}, and one rate in {dim} dimension(s) needs {needed:,} "
            f"(three sizes, starting at {first:,})"
        )
    if len(set(sizes)) < len(sizes):
        raise InputError(f"growth {growth:g} is too small to add a sample to {sizes[0]}; raise it or first_size")
    check_limit(len(sizes), limits.LEVELS, "levels (raise growth or first_size)")
    return sizes, base
