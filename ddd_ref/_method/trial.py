"""One trial: the paper's Algorithms 2 to 4, on one shuffle of a table or one draw of a function."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._base.seeds import stream
from .._geometry.coordinates import EPSILON, bounding_box, flat_direction
from .._geometry.linear import values_at
from .._geometry.locating import copy_answers, locate
from ..protocol import OUTSIDE, Backend, FloatArray, Location, Request
from .normalisation import Normalisation
from .queries import Queries
from .rates import gradient_changes, mean_norm, rates, unit_scale, usable, value_changes

Outcome = dict[str, FloatArray]
"""A trial's arrays by name. The first axis is the level, and the last the output."""


class Source(Protocol):
    """Where a trial's samples come from."""

    def draw(self, rng: np.random.Generator, cancelled: threading.Event) -> tuple[FloatArray, FloatArray]:
        """Points in working coordinates, in random order, and their values."""

    def truth(self, unit: FloatArray, cancelled: threading.Event) -> FloatArray | None:
        """The true values at the queries, if they are wanted."""


class TableSource(NamedTuple):
    points: FloatArray
    values: FloatArray

    def draw(self, rng: np.random.Generator, cancelled: threading.Event) -> tuple[FloatArray, FloatArray]:
        order = rng.permutation(len(self.points))
        return self.points.take(order, axis=0), self.values.take(order, axis=0)

    def truth(self, unit: FloatArray, cancelled: threading.Event) -> None:
        return None


@dataclass(frozen=True)
class Plan:
    """All that a trial needs. It is sent whole to the workers of an executor."""

    source: Source
    queries: Queries
    normalisation: Normalisation
    sizes: list[int]
    base: FloatArray
    norm: float
    reach: float
    seed: int
    backend: Backend

    def locate(
        self,
        points: FloatArray,
        queries: FloatArray,
        sizes: Sequence[int],
        threads: int,
        cancelled: threading.Event,
    ) -> Location:
        """Where a level's points happen to be flat, as a few rows of a grid can be, all queries are outside."""
        bounds, tolerance = bounding_box(points), self.normalisation.tolerance()
        thinnest = 1e-12 + 8 * self.normalisation.rounding().sum()
        flat = 0
        while flat < len(sizes) and flat_direction(points[: sizes[flat]], bounds, thinnest) is not None:
            flat += 1
        request = Request(points, queries, sizes[flat:], bounds, tolerance, threads, cancelled)
        if flat == 0:
            return locate(self.backend, request, self.reach)
        whole = Location.blank(Request(points, queries, sizes, bounds, tolerance))
        whole.status[:] = OUTSIDE
        if request.sizes:
            copy_answers(locate(self.backend, request, self.reach), ..., whole, slice(flat, None))
        return whole


def _rounding_floor(values: FloatArray, normalisation: Normalisation) -> FloatArray:
    """For each output, the difference that rounding alone could cause on a plane."""
    lowest, highest = bounding_box(values).T
    by_slope = 1e-12 + 100 * normalisation.rounding().sum()
    return 100 * EPSILON * np.maximum(highest, -lowest) + by_slope * (highest - lowest)


def _known_outputs(points: FloatArray, rng: np.random.Generator) -> FloatArray:
    """A bowl, a saddle and noise. On the same simplices, they show what these points can tell."""
    known, dim = np.empty((len(points), 3)), points.shape[1]
    known[:, 0] = np.einsum("ij,ij,j->i", points, points, 1 + np.arange(dim) / dim)
    known[:, 1] = np.einsum("ij,ij->i", points[:, 1:], points[:, :-1]) if dim > 1 else known[:, 0]
    known[:, 2] = rng.standard_normal(len(points))
    return known


def run_trial(plan: Plan, number: int, threads: int = 1, cancelled: threading.Event | None = None) -> Outcome:
    cancelled = cancelled or threading.Event()
    plan.backend.prepare()
    points, values = plan.source.draw(stream(plan.seed, "samples", number), cancelled)
    rng = stream(plan.seed, "queries", number)
    queries = plan.queries.draw(rng)
    location = plan.locate(points, plan.normalisation.working(queries), plan.sizes, threads, cancelled)
    counted = usable(location)
    # With these, holding out samples needs no further evaluations of a function.
    kept = {"points": points, "values": values} if number == 0 and not isinstance(plan.source, TableSource) else {}
    if len(points) > 4 * location.vertices.size:  # Of a large table few rows are vertices. The rest can go.
        rows, renumbered = np.unique(location.vertices, return_inverse=True)
        points, values = points[rows], values[rows]
        location = location._replace(vertices=renumbered.reshape(location.vertices.shape))

    unit = unit_scale(values)
    scaled = values / unit
    floor = _rounding_floor(scaled, plan.normalisation)
    change, gradient_change = value_changes(scaled, location), gradient_changes(points, scaled, location)
    difference = mean_norm(change, counted[:-1], plan.norm)
    signal = np.where((difference[:-1] > floor) & (difference[1:] > floor), 1.0, np.nan)
    known_change = value_changes(_known_outputs(points, rng), location)
    outcome = kept | {
        "outside": 1 - counted.mean(axis=1),
        "difference": difference * unit,
        "floor": floor * unit,
        "rate": rates(change, counted, plan.base, plan.norm) * signal,
        "gradient_rate": rates(gradient_change, counted, plan.base, plan.norm) * signal,
        "smooth_rate": rates(known_change[:, :2], counted, plan.base, plan.norm),
        "noise_difference": mean_norm(known_change[:, 2:], counted[:-1], plan.norm),
    }
    if (truth := plan.source.truth(queries, cancelled)) is not None:
        error = np.abs(values_at(scaled, location.vertices, location.weights) - truth / unit).transpose(0, 2, 1)
        outcome["error"] = mean_norm(error, counted, plan.norm) * unit
        outcome["error_rate"] = rates(error[1:], counted[1:], plan.base, plan.norm) * signal
    return outcome
