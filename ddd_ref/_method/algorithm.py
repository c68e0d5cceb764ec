"""The paper's Algorithm 2, and its variant for gradients, on queries that a backend has located at every level."""

from typing import NamedTuple

import numpy as np

from ..protocol import BoolArray, FloatArray, Location
from .rates import Share, gradient_changes, mean_norm, usable, value_changes


class Shrinking(NamedTuple):
    """How the differences between successive interpolants shrink. The last axis is the output."""

    difference: FloatArray  # (levels - 1, k), each over the queries that have a value at both of its levels
    pairs: FloatArray  # (2, levels - 2, k): the coarse and the fine difference of each rate
    rate: FloatArray  # (levels - 2, k)


def algorithm_2(
    values: FloatArray, location: Location, base: FloatArray, norm: float, share: Share | None = None
) -> Shrinking:
    """The rate at which the interpolants of ``(n, k)`` values converge: 2 if resolved, and 0 for noise.

    The samples of all levels are drawn beforehand (lines 3, 11 and 12), so the paper's loop over k is the first axis.
    ``location`` has each query's simplex at each level (Algorithm 1), and ``base`` is the b of each rate.
    """
    diff = value_changes(values, location, share)  # lines 4 and 6: |f_k(q_i) - f_{k-1}(q_i)|
    return shrinking(diff, usable(location)[:-1], base, norm)  # line 9


def algorithm_3(
    points: FloatArray,
    values: FloatArray,
    location: Location,
    base: FloatArray,
    norm: float,
    share: Share | None = None,
) -> Shrinking:
    """The same for the interpolants' gradients: 1 if resolved, and -1 for noise."""
    return shrinking(gradient_changes(points, values, location, share), usable(location)[:-1], base, norm)


def shrinking(diff: FloatArray, inside: BoolArray, base: FloatArray, norm: float) -> Shrinking:
    """``r_k = log_b(|diff_{k-1}| / |diff_k|)``, where ``|.|`` is the L^p mean over the queries.

    ``inside`` marks the queries that count for each difference. A rate takes both of its differences over those of
    the coarser one, so that they cover the same ground.
    """
    difference = mean_norm(diff, inside, norm)
    coarse, fine = difference[:-1], mean_norm(diff[1:], inside[:-1], norm)
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = np.log(coarse / fine) / np.log(base)[:, None]
    return Shrinking(difference, np.stack([coarse, fine]), np.where(np.isfinite(rate), rate, np.nan))
