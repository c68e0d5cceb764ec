"""One trial: locate the queries in one shuffle of a table or one draw of a function, and measure its rates."""

import threading
from dataclasses import dataclass

import numpy as np

from .._base.seeds import stream
from .._geometry.linear import values_at
from ..protocol import Backend, FloatArray, IntArray, Location
from .algorithm import algorithm_2, algorithm_3, shrinking
from .controls import BOWL, NOISE, SMOOTH, known_outputs, rounding_floor
from .meshes import Locator
from .normalisation import Normalisation
from .queries import FixedQueries, Queries
from .rates import mean_norm, unit_scale, usable
from .sources import Draw, Source, TableSource

Outcome = dict[str, FloatArray]
"""A trial's arrays by name. The first axis is the level, and the last the output."""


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

    def locator(self, threads: int, cancelled: threading.Event) -> Locator:
        return Locator(self.backend, self.normalisation, self.reach, threads, cancelled)

    def trial_locator(self, threads: int, cancelled: threading.Event) -> Locator:
        """For the queries that ``draw_queries`` gives."""
        return self.locator(threads, cancelled)._replace(generic=not isinstance(self.queries, FixedQueries))

    def draw_queries(
        self, rng: np.random.Generator, cells: IntArray | None, most: int | None = None
    ) -> tuple[FloatArray, IntArray | None]:
        """Queries in the unit cube, and their cells. Those are the caller's own, or as common as among the samples."""
        queries = self.queries.draw(rng)[:most]
        if isinstance(self.queries, FixedQueries) and self.queries.cells is not None:
            return queries, self.queries.cells
        return queries, None if cells is None else cells[rng.integers(len(cells), size=len(queries))]


def used_rows(location: Location) -> tuple[IntArray, Location]:
    """The rows that are vertices, and the location among those alone."""
    rows, renumbered = np.unique(location.vertices, return_inverse=True)
    return rows, location._replace(vertices=renumbered.reshape(location.vertices.shape))


def measured(
    plan: Plan,
    points: FloatArray,
    values: FloatArray,
    location: Location,
    rng: np.random.Generator,
    part: slice = slice(None),
    truth: FloatArray | None = None,
    pooled: bool = False,
) -> Outcome:
    """The differences and rates between the located levels, which are those of this ``part`` of the plan's rates.

    ``pooled`` adds what it takes to make one rate of all trials' differences.
    """
    counted, unit, base, norm = usable(location), unit_scale(values), plan.base[part], plan.norm
    scaled = values / unit
    own, slopes = algorithm_2(scaled, location, base, norm), algorithm_3(points, scaled, location, base, norm)
    known = algorithm_2(known_outputs(points, rng), location, base, norm)
    floor = rounding_floor(scaled, plan.normalisation)
    signal = np.where((own.difference[:-1] > floor) & (own.difference[1:] > floor), 1.0, np.nan)
    outcome = {
        "outside": 1 - counted.mean(axis=1),
        "difference": own.difference * unit,
        "floor": floor * unit,
        "rate": own.rate * signal,
        "gradient_rate": slopes.rate * signal,
        "smooth_rate": known.rate[:, SMOOTH],
        "noise_difference": known.difference[:, NOISE],
    }
    if pooled:
        outcome |= {"pairs": own.pairs * unit, "gradient_pairs": slopes.pairs * unit}
        outcome["bowl_pairs"] = known.pairs[..., BOWL]
    if truth is not None:
        error = np.abs(values_at(scaled, location.vertices, location.weights) - truth / unit).transpose(0, 2, 1)
        outcome["error"] = mean_norm(error, counted, norm) * unit
        outcome["error_rate"] = shrinking(error[1:], counted[1:], base, norm).rate * signal
    return outcome


def run_trial(plan: Plan, number: int, threads: int = 1, cancelled: threading.Event | None = None) -> Outcome:
    cancelled = cancelled or threading.Event()
    plan.backend.prepare()
    points, values, cells, sizes = Draw(*plan.source.draw(stream(plan.seed, "samples", number), cancelled))
    rng = stream(plan.seed, "queries", number)
    queries, query_cells = plan.draw_queries(rng, cells)
    locate = plan.trial_locator(threads, cancelled)
    location = locate(points, plan.normalisation.working(queries), sizes or plan.sizes, cells, query_cells)
    # With these, holding out samples needs no further evaluations of a function.
    kept = {"points": points, "values": values} if number == 0 and not isinstance(plan.source, TableSource) else {}
    if len(points) > 4 * location.vertices.size:  # Of a large table few rows are vertices. The rest can go.
        rows, location = used_rows(location)
        points, values = points[rows], values[rows]
    truth = plan.source.truth(queries, cancelled)
    return kept | measured(plan, points, values, location, rng, truth=truth, pooled=sizes is not None)
