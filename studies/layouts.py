"""Tables as people really sample them, each with its true groups. All lie in about the cube from -1 to 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ddd_ref.protocol import FloatArray, IntArray


class Sampled(NamedTuple):
    """``along`` is the direction of the groups."""

    points: FloatArray
    groups: IntArray
    along: FloatArray


def lines(
    rng: Generator, count: int, each: int = 150, angle: float = 0.0, jitter: float = 0.0, uneven: float = 0.0
) -> Sampled:
    """Parallel lines over a square. ``jitter`` and ``uneven`` are shares of the distance between them."""
    along, across = np.array([np.sin(angle), np.cos(angle)]), np.array([np.cos(angle), -np.sin(angle)])
    half = np.abs(across).sum()
    step = 2 * half / count
    places = (np.arange(count) + 0.5 + uneven * rng.uniform(-1, 1, count)) * step - half
    groups = np.repeat(np.arange(count), each)
    starts = rng.random(count) * (angle != 0)
    lengths = ((np.tile(np.arange(each), count) + starts[groups]) / (each - 1) * 2 - 1) * half
    points = np.outer(lengths, along) + np.outer(places[groups] + jitter * step * rng.normal(size=len(groups)), across)
    inside = np.abs(points).max(axis=1) <= 1 + step
    return Sampled(points[inside], groups[inside], along)


def survey(rng: Generator, count: int) -> Sampled:
    """Wandering lines, crossed by three tie lines."""
    points, groups, along = lines(rng, count, 6 * count, jitter=0.01, uneven=0.2)
    points[:, 0] += 0.4 / count * np.sin(4 * points[:, 1] + rng.uniform(0, 7, count)[groups])
    ties = lines(rng, 3, 6 * count, jitter=0.001)
    return Sampled(np.concatenate([points, ties.points[:, ::-1]]), np.append(groups, ties.groups + count), along)


def holes(rng: Generator, count: int, each: int = 40, dip: float = 0.0) -> Sampled:
    """Boreholes, or runs over time. With ``dip`` they are tilted, and their depths are their own."""
    groups = np.repeat(np.arange(count), each)
    depths = np.tile(np.linspace(-1, 1, each), count) + (dip != 0) * rng.uniform(-1, 1, count)[groups] / each
    along = np.array([dip, 0, 1])
    collars = np.column_stack([rng.uniform(-1, 1, (count, 2)), np.zeros(count)])
    return Sampled(collars[groups] + np.outer(depths, along), groups, along / np.linalg.norm(along))


LAYOUTS: dict[str, Callable[[Generator, int], Sampled]] = {
    "straight lines": lambda rng, count: lines(rng, count, max(150, 4 * count)),
    "tilted, uneven lines": lambda rng, count: lines(rng, count, max(150, 5 * count), rng.uniform(0.2, 1.4), 0.03, 0.3),
    "survey with ties": survey,
    "holes": holes,
    "tilted holes": lambda rng, count: holes(rng, count, 60, 0.15),
}
