"""Point sets, and functions on them whose right verdict is known by construction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ddd_ref.protocol import FloatArray

Function = Callable[[FloatArray], FloatArray]
SHAPES = ("uniform", "correlated", "clusters", "ring", "log-normal")


def draw_points(shape: str, rng: Generator, size: int, dim: int) -> FloatArray:
    """Most points are within 1 of the origin along each input, and any plane through it cuts through data."""
    points, normal = rng.uniform(-1, 1, (size, dim)), rng.normal(size=(size, dim))
    if shape == "correlated":  # a correlation of 0.94 between any two inputs
        return (0.97 * rng.normal(size=(size, 1)) + 0.24 * normal) / 2
    if shape == "clusters":
        centres = np.random.default_rng(dim).uniform(-1, 1, (4, dim)) * [[0], [1], [1], [1]]
        return centres[rng.integers(4, size=size)] + 0.1 * normal
    if shape == "ring":
        angle, radius = rng.uniform(0, 2 * np.pi, size), rng.uniform(0.7, 1, size)
        points[:, 0], points[:, 1] = radius * np.cos(angle), radius * np.sin(angle)
    return (np.exp(0.8 * normal) - 1) / 3 if shape == "log-normal" else points


class Family(NamedTuple):
    smooth: Function
    kink: Function
    jump: Function
    wave: Callable[[FloatArray, float], FloatArray]
    noise: Callable[[Generator, int], FloatArray]  # of standard deviation 1


def _along(x: FloatArray, seed: int) -> FloatArray:
    direction = np.random.default_rng([seed, x.shape[1]]).normal(size=x.shape[1])
    return x @ (direction / np.linalg.norm(direction))


# The thresholds and the interval's width were set on the first family. The docs report on the second.
FAMILIES = {
    "tuning": Family(
        smooth=lambda x: (x**2).sum(axis=1) + _along(x, 0) * x[:, 0],
        kink=lambda x: np.abs(_along(x, 1)),
        jump=lambda x: np.sign(_along(x, 2)),
        wave=lambda x, length: np.sin(2 * np.pi * _along(x, 3) / length + 1),
        noise=lambda rng, size: rng.normal(size=size),
    ),
    "report": Family(
        smooth=lambda x: np.sqrt(16 + (x**2).sum(axis=1)) + np.cos(_along(x, 4)) / 2 + np.sin(x[:, 0] * x[:, 1] / 3),
        kink=lambda x: np.maximum(_along(x, 5), 2 * _along(x, 6)) + x[:, 0],
        jump=lambda x: np.where(_along(x, 7) > 0, 2 + x[:, 0] / 4, x[:, 1] / 4),
        wave=lambda x, length: sum(np.cos(2 * np.pi * _along(x, seed) / length + 0.3) for seed in (8, 9)),
        noise=lambda rng, size: rng.uniform(-(3**0.5), 3**0.5, size),
    ),
}

VERDICTS = {
    "smooth": "resolved",
    "long wave": "resolved",
    "faint noise": "resolved",
    "kink": "partial",
    "jump": "partial",
    "short wave": "unresolved",
    "strong noise": "unresolved",
    "pure noise": "unresolved",
}
