"""The second demo's data: simulated runs of a batch reactor, in twelve inputs of which three matter."""

import numpy as np

from .._base.checks import Columns

_RUNS = 300
_NOISE = 0.1
_RANGES = {
    "temperature": (320, 360),
    "time": (10, 60),
    "purity": (90, 100),
    "pressure": (1, 3),
    "stirring": (200, 600),
    "volume": (5, 20),
    "humidity": (20, 80),
    "coolant": (275, 290),
    "baffle": (0.05, 0.15),
    "headspace": (0.1, 0.4),
    "ambient": (285, 305),
    "wall": (2, 8),
}


def reactor() -> tuple[Columns, Columns]:
    """A Latin hypercube, and the percentage of B that the reactions A to B to C leave."""
    rng, (low, high) = np.random.default_rng(0), np.transpose(list(_RANGES.values()))
    slices = rng.permuted(np.tile(np.arange(_RUNS), (len(low), 1)), axis=1).T
    points = low + (slices + rng.random(slices.shape)) / _RUNS * (high - low)
    temperature, time, purity = points.T[:3]
    warmth = 1 / 340 - 1 / temperature
    forming, decaying = 0.08 * np.exp(6000 * warmth), 0.015 * np.exp(9000 * warmth)
    share = forming / (forming - decaying) * (np.exp(-decaying * time) - np.exp(-forming * time))
    percent = 100 * share + (purity - 100) + _NOISE * rng.standard_normal(_RUNS)
    return Columns(points, list(_RANGES)), Columns(percent[:, None], ["yield"])
