"""Each input's total Sobol index, by Jansen's formula, and from that its role."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..protocol import FloatArray
from .coordinates import Coordinates
from .noise import trend_suffices
from .process import GaussianProcess
from .trend.terms import Trend

_LEAST_SHARE = 1e-3  # Less than this moves the output by under 3% of its spread.
_LEAST_BEND = 0.05  # of an input's own effect, for an effect so small that its bend alone is below the least share
_CHANCE = 6.0  # A kernel gives an idle input up to so many rows' squared error.
_PAIRS, _FEWEST_PAIRS = 8000, 256  # The former give a share to about 2% of itself.
_CLOSE = 0.01  # of the spread. A trend that leaves less has all the shares, and is quicker to ask.
_WORK = 4_000_000  # covariances. With the fewest pairs, this bounds the time.
_CORRELATED = 0.1  # of an input's variance. If the others explain less, its share stays as it is.


class Sensitivity(NamedTuple):
    """Shares of the output's variance."""

    total: float = 0.0  # what the model owes to the input
    bend: float = 0.0  # the part of that which no slope or shift gives
    unique: float = 0.0  # the part which other inputs cannot make up for
    role: str = "negligible"


def signal_of(process: GaussianProcess, tolerance: float) -> tuple[Trend | Callable[[FloatArray], FloatArray], int]:
    """Return the standardised model, and the covariances that a prediction costs.

    It is the trend alone if the kernel only follows the noise, or adds less than the ``tolerance``.
    """
    (trend, error, _), patches = process.selection.trend_fit, process.kriging.patches
    if trend_suffices(process) or error <= tolerance:
        return trend, len(trend.terms)
    return process.kriging.predict, max(patches.size, patches.count)  # Where patches are many, each point solves one.


def paired_rows(process: GaussianProcess, cost: int, rng: np.random.Generator) -> FloatArray:
    """Return the features of random rows, as many as can be afforded at ``cost`` covariances each."""
    kriging = process.kriging
    count = int(np.clip(_WORK // cost, _FEWEST_PAIRS, _PAIRS))
    size = len(kriging.place)
    count = count if count < size else round(count / size) * size  # Then all rows count alike.
    draws = [rng.choice(size, min(size, count), replace=False) for _ in range(-(-count // size))]
    return kriging.samples.features[np.concatenate(draws)[:count]]


def _unexplained(rows: FloatArray, own: np.ndarray, size: int) -> FloatArray | None:
    """Return what a plane in the other features leaves of these, or None if it explains them by little but chance."""
    others, centred = rows[:, ~own] - rows[:, ~own].mean(axis=0), rows[:, own] - rows[:, own].mean(axis=0)
    if not 0 < (count := others.shape[1]) < size / 2:
        return None
    gram = others.T @ others + 1e-9 * np.eye(count)
    left = centred - others @ np.linalg.solve(gram, others.T @ centred)
    return left if left.var() < (1 - _CORRELATED - 2 * count / size) * centred.var() else None


def sensitivities(
    process: GaussianProcess, coordinates: Coordinates, rng: np.random.Generator
) -> dict[int, Sensitivity]:
    """Return the sensitivity to each of the inputs that own the features."""
    owners = coordinates.owners
    (signal, cost), found, samples = signal_of(process, _CLOSE), {}, process.kriging.samples
    rows = paired_rows(process, (len(set(owners)) + 1) * cost, rng)
    values, size = signal(rows), min(len(rows), len(samples.values))
    # Each input's values are paired as on a golden lattice, which leaves far less to luck than random pairs do.
    partners = np.argsort(np.argsort((rng.random() + np.arange(len(rows)) * (5**0.5 - 1) / 2) % 1))
    observations = len(samples.values) if samples.groups is None else len(np.unique(samples.groups))
    squared_error = process.group_error**2 if process.group_error else float(np.mean(process.left_out.misses**2))
    chance = 0.0 if isinstance(signal, Trend) else _CHANCE * squared_error / observations

    def changes(own: np.ndarray, moves: FloatArray) -> FloatArray:
        moved = rows.copy()
        moved[:, own] += moves
        return signal(coordinates.feasible(moved)) - values

    for column in dict.fromkeys(owners.tolist()):
        own, other = owners == column, np.empty(len(rows), np.intp)
        order = np.lexsort(rows[:, own].T)
        other[order] = order[partners]
        change = changes(own, moves := rows[other][:, own] - rows[:, own])
        total = unique = float(np.mean(change**2)) / 2
        if total < max(_LEAST_SHARE, chance):
            found[column] = Sensitivity(total, 0.0, total * (total > chance))
            continue
        bend = float(np.mean((change - moves @ np.linalg.lstsq(moves, change, rcond=None)[0]) ** 2)) / 2
        if (left := _unexplained(rows, own, size)) is not None:
            unique = min(float(np.mean(changes(own, left[other] - left) ** 2)) / 2, total)
        is_curved = bend >= max(min(_LEAST_SHARE, _LEAST_BEND * total), chance)
        found[column] = Sensitivity(total, bend, min(unique, 1.0), "curved" if is_curved else "linear")
    return found
