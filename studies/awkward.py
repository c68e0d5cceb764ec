"""Generators of the point sets and queries that break Delaunay software."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ddd_ref.protocol import FloatArray


def rotation(rng: Generator, dim: int) -> FloatArray:
    return np.linalg.qr(rng.normal(size=(dim, dim)))[0]


def uniform(rng: Generator, size: int, dim: int) -> FloatArray:
    return rng.random((size, dim))


def grid(rng: Generator, size: int, dim: int) -> FloatArray:
    """A full grid, shuffled. It has at least two points along each input, so it may exceed ``size``."""
    axis = np.arange(max(round(size ** (1 / dim)), 2)) * 0.1
    return rng.permutation(np.array(list(itertools.product(axis, repeat=dim))))


def turned_grid(rng: Generator, size: int, dim: int) -> FloatArray:
    """Its ties and flat faces hold only to within rounding."""
    return grid(rng, size, dim) @ rotation(rng, dim)


def sphere(rng: Generator, size: int, dim: int) -> FloatArray:
    points = rng.normal(size=(size, dim))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def clusters(rng: Generator, size: int, dim: int) -> FloatArray:
    """Their widths run from a tenth to a millionth of the distance between them."""
    member = rng.integers(dim + 3, size=size)
    widths = 10 ** rng.uniform(-6, -1, (dim + 3, 1))
    return rng.random((dim + 3, dim))[member] + widths[member] * rng.normal(size=(size, dim))


def slivers(rng: Generator, size: int, dim: int) -> FloatArray:
    """Half of the points are within a hair of one face, which makes simplices with huge balls."""
    points = rng.random((size, dim))
    points[: size // 2, 0] *= 10 ** rng.uniform(-10, -4)
    return rng.permutation(points) @ rotation(rng, dim)


def repeats(rng: Generator, size: int, dim: int) -> FloatArray:
    points = rng.random((max(size // 2, 2 * dim + 2), dim))
    return rng.permutation(np.concatenate([points, points[rng.integers(len(points), size=size // 2)]]))


def far_away(rng: Generator, size: int, dim: int) -> FloatArray:
    return 20 * rng.random((size, dim)) + rng.uniform(5e5, 6.2e6, dim)


def mixed_units(rng: Generator, size: int, dim: int) -> FloatArray:
    return rng.random((size, dim)) * 10 ** rng.uniform(-2, 2, dim)


def long_tails(rng: Generator, size: int, dim: int) -> FloatArray:
    return rng.lognormal(sigma=2, size=(size, dim))


def _tilted(rng: Generator, points: FloatArray) -> FloatArray:
    """Skewed by about as much as a diagnosis skews them, so that what was flat is flat only to within rounding."""
    dim = points.shape[1]
    return points @ (np.eye(dim) + 10 ** rng.uniform(-6, -4) * rng.normal(size=(dim, dim)))


def tilted_faces(rng: Generator, size: int, dim: int) -> FloatArray:
    """A sixth of all coordinates lie on a face of the box."""
    return _tilted(rng, rng.uniform(-0.1, 1.1, (size, dim)).clip(0, 1))


def stepped_inputs(rng: Generator, size: int, dim: int) -> FloatArray:
    """Each input but the last has two, three or five levels."""
    points, levels = rng.random((size, dim)), rng.choice([2, 3, 5], dim - 1)
    points[:, :-1] = np.floor(points[:, :-1] * levels) / (levels - 1)
    return _tilted(rng, points)


def factorial(rng: Generator, size: int, dim: int) -> FloatArray:
    """Random runs of a design with three levels, some of them repeated."""
    return _tilted(rng, rng.integers(3, size=(size, dim)) / 2)


GENERATORS: dict[str, Callable[[Generator, int, int], FloatArray]] = {
    generator.__name__: generator
    for generator in (
        *(uniform, grid, turned_grid, sphere, clusters, slivers, repeats, far_away, mixed_units, long_tails),
        *(tilted_faces, stepped_inputs, factorial),
    )
}


def awkward_queries(rng: Generator, points: FloatArray, count: int) -> FloatArray:
    """In equal parts: anywhere in and around the box, between any points, and, among close neighbours and
    among the points at one end of the hull, on the points themselves, their edges and their faces."""
    size, dim = points.shape
    lower, upper = points.min(axis=0), points.max(axis=0)
    queries = lower + rng.uniform(-0.05, 1.05, (count, dim)) * (upper - lower)
    centred = points - lower
    for i in range(count):
        if i % 4 == 0:
            continue
        if i % 4 == 1:
            rows = rng.integers(size, size=dim + 1)
        else:
            if i % 4 == 2:
                order = ((centred - centred[rng.integers(size)]) ** 2).sum(axis=1)
            else:
                order = centred[:, rng.integers(dim)] if rng.random() < 0.5 else centred @ rng.normal(size=dim)
            rows = rng.permutation(np.argsort(order)[: 2 * dim])[: rng.integers(1, dim + 1)]
        weights = rng.dirichlet(np.ones(len(rows))) if rng.random() < 0.5 else np.full(len(rows), 1 / len(rows))
        queries[i] = points[rows[0]] + weights @ (points[rows] - points[rows[0]])
    return queries


def queries_in_runs(rng: Generator, points: FloatArray, count: int) -> FloatArray:
    """Sixteen scan lines, each from one awkward query toward another, in steps of at most a tenth of the spacing."""
    size, dim = points.shape
    starts, ends = awkward_queries(rng, points, 32).reshape(2, 16, 1, dim)
    steps = np.arange(count // 16)[:, None] * min(16 / count, size ** (-1 / dim) / 10)
    return (starts + steps * (rng.permutation(ends) - starts)).reshape(-1, dim)
