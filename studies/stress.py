"""Have the referee judge a backend on every awkward generator, in every dimension."""

import argparse
import itertools
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from ddd_ref._base.checks import as_points
from ddd_ref._base.text import aligned
from ddd_ref._geometry.coordinates import Frame, checked_box, flat_direction
from ddd_ref._geometry.locating import ask, settle
from ddd_ref._geometry.referee import CERTIFIED, DOUBTFUL, WRONG, judge
from ddd_ref._geometry.registry import get_backend
from ddd_ref.protocol import OUTSIDE, Backend, FloatArray

from .awkward import GENERATORS, awkward_queries, queries_in_runs

_IN_RUNS = 2048  # queries. With that many, in up to three inputs and at one size, the walk remembers its simplices.


def tally(backend: Backend, points: FloatArray, queries: FloatArray, one_size: bool = False) -> Counter[str]:
    """Judge the backend's own answers at two sizes, and then again those that the core has settled."""
    bounds = checked_box(as_points(points))
    half = len(points) // 2
    whole = one_size or half <= points.shape[1] or flat_direction(points[:half], bounds) is not None
    request = Frame.around(bounds).request(points, queries, [half, len(points)][whole:], threads=1)
    location = ask(backend, request)
    grades = judge(request, location)
    counts = Counter(answers=grades.size, certified=(grades == CERTIFIED).sum(), wrong=(grades == WRONG).sum())
    doubtful = grades == DOUBTFUL
    if doubtful.any():
        # A backend that checks itself may leave a query open, but not be slightly off.
        counts["wrong"] += (doubtful & (location.status <= OUTSIDE)).sum() * backend.self_checked
        settle(request, location, doubtful)
        location.status[~doubtful] = -1
        again = judge(request, location)[doubtful]
        counts.update(settled=(again == CERTIFIED).sum(), wrong=(again != CERTIFIED).sum())
    return counts


def _run_case(backend: str, name: str, dim: int, queries: int) -> Counter[str]:
    counts = Counter[str]()
    for size, seed in itertools.product((12 * dim, 200, 600, 2000), range(2)):
        rng = np.random.default_rng([dim, size, seed])
        points = GENERATORS[name](rng, size, dim)
        counts.update(tally(get_backend(backend), points, awkward_queries(rng, points, queries)), queries=queries)
        if dim <= 3:
            runs = queries_in_runs(rng, points, _IN_RUNS)
            counts.update(tally(get_backend(backend), points, runs, one_size=True), queries=len(runs))
    print(name, dim, {key: int(count) for key, count in counts.items()}, file=sys.stderr, flush=True)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="numba")
    parser.add_argument("--queries", type=int, default=1050, help="for each point set")
    arguments = parser.parse_args()
    backend = get_backend(arguments.backend)
    backend.prepare()
    dims = [dim for dim in range(1, 13) if dim in backend.dimensions]
    with ProcessPoolExecutor() as pool:
        cases = {
            name: [pool.submit(_run_case, backend.name, name, dim, arguments.queries) for dim in dims]
            for name in GENERATORS
        }
        totals = {name: sum((case.result() for case in futures), Counter[str]()) for name, futures in cases.items()}
    totals["all"] = sum(totals.values(), Counter[str]())
    columns = ("queries", "answers", "certified", "settled", "wrong")
    rows = [[name, *(f"{counts[column]:,}" for column in columns)] for name, counts in totals.items()]
    print(aligned([["generator", *columns], *rows], left=[0]))
    return 1 if totals["all"]["wrong"] else 0


if __name__ == "__main__":
    sys.exit(main())
