"""What a refinement gains over an even design of the same size, and whether its reasons to stop prove true.

The true error is the root mean square distance of the linear interpolant from the function, all over the box. The
even design is the box's corners and Sobol points. The part ``adaptive`` needs the package python-adaptive.
"""

import argparse
import itertools
import json
import math
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.stats import gmean, qmc

import ddd_ref as ddd
from ddd_ref._base.text import aligned
from ddd_ref._path.refiner import Refiner
from ddd_ref.protocol import FloatArray

from .refining_functions import REPORTED, TUNING, Case, hidden_features

_NOISE = 0.05  # of the function's standard deviation
_EVEN_DESIGNS = 5  # Their errors differ by up to half, so they are averaged.
_TOUCHED = 0.01  # of its height. With no sample this high on a narrow peak, it is reported apart.
_QHULL_INPUTS = 4  # In more, the whole mesh is too large to build.
_STOPPING_BUDGET = 1000
_TRULY_MET = 1.5  # times the target
_HIDDEN = 3  # functions with a jump or a narrow peak at random, for each kind of target

Run = tuple[str, Case, Callable[[Case], dict[str, float]]]


class Sense(NamedTuple):
    """A kind of target. Its ``share`` is of the function's standard deviation, or if relative of the local value."""

    share: float
    of_model: bool = False
    is_largest: bool = False
    is_relative: bool = False


SENSES = {
    "root mean square": Sense(0.04),
    "largest": Sense(0.25, is_largest=True),
    "relative": Sense(0.02, is_relative=True),
    "largest relative": Sense(0.1, is_largest=True, is_relative=True),
    "model": Sense(0.03, of_model=True),
    "model, largest": Sense(0.2, of_model=True, is_largest=True),
    "model, relative": Sense(0.02, of_model=True, is_relative=True),
    "model, largest relative": Sense(0.1, True, True, True),
}


def _even(dim: int, count: int, seed: int) -> FloatArray:
    return qmc.Sobol(dim, seed=seed).random_base2(math.ceil(math.log2(count)))[:count]


def misses(
    case: Case, points: FloatArray, values: FloatArray, model_seed: int | None = None, is_relative: bool = False
) -> FloatArray:
    """All over the box: the model's with this seed, or else the interpolant's.

    Where it can, SciPy interpolates, so that the product does not judge itself.
    """
    if model_seed is not None:
        queries = _even(case.dim, 2**13, 12345)
        found = ddd.fit(points, values, rng=model_seed, threads=1).predict(queries)
    elif case.dim <= _QHULL_INPUTS:
        queries = _even(case.dim, 2 ** (17 - case.dim), 12345)
        queries = queries[np.lexsort(np.floor(8 * queries.T))]  # Each search starts where the last one ended.
        found = LinearNDInterpolator(points, values)(queries)
    else:
        queries = _even(case.dim, 4096, 12345)
        found = ddd.interpolate(points, values, queries).values
    truth = case.f(queries)
    return np.abs((found - truth) / (truth if is_relative else 1.0))


def true_error(case: Case, points: FloatArray, values: FloatArray, model_seed: int | None = None) -> float:
    return float(np.sqrt(np.mean(misses(case, points, values, model_seed) ** 2)))


def _spread(case: Case) -> float:
    return float(case.f(_even(case.dim, 4096, 0)).std())


def _with_noise(case: Case, share: float, seed: int) -> Callable[[FloatArray], FloatArray]:
    rng, size = np.random.default_rng(seed), share * _spread(case)
    return lambda x: case.f(x) + size * rng.standard_normal(len(x))


@cache
def even_error(case: Case, share: float = 0.0) -> float:
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=case.dim)))
    designs = [np.vstack([corners, _even(case.dim, case.runs - len(corners), k)]) for k in range(_EVEN_DESIGNS)]
    return float(gmean([true_error(case, x, _with_noise(case, share, k)(x)) for k, x in enumerate(designs)]))


class _Chosen(Exception):
    """Ends a refinement before its diagnosis, with its points and their values."""


def chosen(case: Case, f: Callable[[FloatArray], FloatArray], seed: int) -> tuple[FloatArray, FloatArray, float]:
    """A refinement's points and values, and the seconds of processor time from its first evaluation to its last."""
    clock: list[float] = []

    def timed(x: FloatArray) -> FloatArray:
        clock.append(time.process_time())
        return f(x)

    def end(refiner: Refiner, size: int, stopped: str, evenness: float) -> None:
        raise _Chosen(refiner.ledger.points[:size], refiner.ledger.values[:size, 0])

    with mock.patch.object(Refiner, "diagnosis", end), mock.patch("ddd_ref._path.budget._rehearse"):
        try:
            ddd.diagnose_function(timed, [[0, 1]] * case.dim, budget=case.runs, refine=True, rng=seed, threads=1)
        except _Chosen as done:
            return done.args[0], done.args[1], clock[-1] - clock[0]
    raise AssertionError("a refinement ends with a diagnosis")


def gain(case: Case, seed: int, share: float = 0.0) -> dict[str, float]:
    points, values, seconds = chosen(case, _with_noise(case, share, seed), seed)
    return {"refined / even": true_error(case, points, values) / even_error(case, share), "seconds": seconds}


def _learners(dim: int) -> Iterator[tuple[str, Any]]:
    from adaptive import Learner2D, LearnerND
    from adaptive.learner import learner2D, learnerND

    box = [(0.0, 1.0)] * dim
    yield "curvature", LearnerND(None, box, loss_per_simplex=learnerND.curvature_loss_function())
    yield "default", LearnerND(None, box)
    if dim == 2:
        yield "2-D", Learner2D(None, box, loss_per_triangle=learner2D.default_loss)


def adaptive(case: Case, most_seconds: float) -> dict[str, float]:
    """Each learner is asked for one point at a time, which suits it best. One that runs out of time gives NaN."""
    even, figures = even_error(case), {}
    for name, learner in _learners(case.dim):
        start, points = time.process_time(), []
        while len(points) < case.runs and time.process_time() - start < most_seconds:
            points.append(learner.ask(1)[0][0])
            learner.tell(points[-1], float(case.f(np.array(points[-1:]))[0]))
        seconds, x = time.process_time() - start, np.array(points)
        error = true_error(case, x, case.f(x)) if len(x) == case.runs else math.nan
        figures |= {f"{name} / even": error / even, f"{name} seconds": seconds}
    return figures


def _refined(case: Case, seed: int, target: float | str, **options: Any) -> tuple[ddd.Refinement, FloatArray]:
    """The course and its points. The trials give the rate alone, so they are few."""
    options = {"budget": 2 * case.runs, "refine": True, "trials": 2, "threads": 1} | options
    course = ddd.diagnose_function(case.f, [[0, 1]] * case.dim, target_error=target, rng=seed, **options).refinement
    assert course is not None
    return course, np.array(course.points)


def stopping(case: Case, seed: int, sense: Sense) -> dict[str, float]:
    """A relative target is tried on the function raised until its least value is a tenth of its range."""
    target, f = sense.share * _spread(case), case.f
    if sense.is_relative:
        values = f(_even(case.dim, 4096, 0))
        case, target = case._replace(f=lambda x: f(x) - values.min() + 0.1 * np.ptp(values)), sense.share
    options: dict[str, Any] = {"refine": "model" if sense.of_model else True, "norm": np.inf if sense.is_largest else 2}
    options["budget"] = _STOPPING_BUDGET
    course, points = _refined(case, seed, f"{100 * target:g}%" if sense.is_relative else target, **options)
    found = misses(case, points, case.f(points), seed if sense.of_model else None, sense.is_relative)
    error = found.max() if sense.is_largest else np.sqrt(np.mean(found**2))
    is_unseen = case.narrow is not None and case.narrow(points).max() < _TOUCHED
    figures = {"evaluations": len(points), "stated / true": (course.rounds[-1].errors[0] or math.nan) / error}
    if course.stopped == "target":
        figures["true / target, " + ("peak untouched" if is_unseen else "if met")] = error / target
    return figures


def _even_runs(case: Case, target: float, seed: int) -> float:
    """The Sobol points with which the model truly meets the target, to a tenth, or at most eight times the runs."""
    points = _even(case.dim, 8 * case.runs, seed)

    def suffice(count: float) -> bool:
        return true_error(case, x := points[: int(count)], case.f(x), seed) <= target

    high = 16.0 * case.dim
    while high < len(points) and not suffice(high):
        high *= 2
    low, high = max(high / 2, 11.0 * case.dim), min(high, len(points))
    while high > 1.1 * low:
        low, high = (low, middle) if suffice(middle := math.sqrt(low * high)) else (middle, high)
    return high


def for_the_model(case: Case, seed: int, share: float) -> dict[str, float]:
    """A run that ends at its budget counts with that, though it would have taken more."""
    target = share * _spread(case)
    course, points = _refined(case, seed, target, refine="model")
    error = true_error(case, points, case.f(points), seed) / target
    figures = {"evaluations": len(points), "true / target": error}
    if error > _TRULY_MET:  # It would take the credit for runs that it should have made.
        return figures
    sizes = (each.evaluations for each in course.rounds if (each.errors[0] or math.inf) < 10 * target)
    met = (n for n in sizes if true_error(case, points[:n], case.f(points[:n]), seed) <= target)
    even = _even_runs(case, target, seed)
    return figures | {
        "model / linear": len(points) / len(_refined(case, seed, target)[1]),
        "model / even": len(points) / even,
        "first truly met / even": next(met, len(points)) / even,
    }


def avoiding(seed: int, tables: int = 2, count: int = 20) -> None:
    """Print how many suggestions lie where no run can succeed."""
    shapes: dict[str, tuple[Callable[[FloatArray], Any], bool]] = {
        "L-shaped domain": (lambda x: (x[:, 0] < 0.45) & (x[:, 1] > 0.55), False),
        "failed runs in a disc": (lambda x: np.hypot(x[:, 0] - 0.6, x[:, 1] - 0.45) < 0.22, True),
        "failed runs beyond a slope": (lambda x: x[:, 0] + 0.7 * x[:, 1] > 1.2, True),
    }
    rows = [["shape", "inputs", "rows", "suggested", "cannot succeed"]]
    for (name, (fails, is_listed)), (dim, size) in itertools.product(shapes.items(), [(2, 300), (3, 600)]):
        found = []
        for table in range(tables):
            rng = np.random.default_rng([seed, table])
            x = rng.random((size, dim))
            x = x if is_listed else x[~fails(x)]
            values = np.where(fails(x), np.nan, np.sin(x @ rng.uniform(2, 5, dim)) + np.cos(4 * x).prod(axis=1))
            box = [0, 1] if is_listed and table % 2 else None
            found += ddd.diagnose(x, values, suggest=count, bounds=box, trials=2, rng=seed, threads=1).suggestions
        rows.append([name, str(dim), str(size), str(len(found)), str(fails(np.array(found)).sum())])
    print(aligned(rows, left=[0]))


def _report(runs: list[Run], kept: Path | None) -> None:
    """Print each run's figures as they come, and then their geometric means."""
    found = json.loads(kept.read_text()) if kept and kept.exists() else {}
    for label, case, measure in runs:
        if (key := f"{case.name}, {case.dim} inputs, {case.runs} runs, {label}") not in found:
            found[key] = measure(case) | {"inputs": case.dim}
            if kept:
                kept.write_text(json.dumps(found))
        figures = (f"{name} {value:.3g}" for name, value in found[key].items() if name != "inputs")
        print(key, *figures, sep="; ", flush=True)
    for name in dict.fromkeys(name for row in found.values() for name in row if "/" in name):
        dims, column = np.array([(row["inputs"], row.get(name, math.nan)) for row in found.values()]).T
        known = column[np.isfinite(column)]
        print(
            f"{name}: {len(known)} figures, from {known.min():.3g} to {known.max():.3g}; geometric mean "
            f"{gmean(known):.3g}, and {gmean(column[dims <= 4], nan_policy='omit'):.3g} in up to four inputs"
            + f"; {np.count_nonzero(known <= _TRULY_MET)} are at most {_TRULY_MET}"
            * name.startswith("true")
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["gain", "noise", "stopping", "model", "adaptive", "avoiding"])
    parser.add_argument("--tuning", action="store_true", help="the functions on which the constants were set")
    parser.add_argument("--inputs", type=int, nargs="+", default=range(2, 7))
    parser.add_argument("--only", nargs="+", help="the names of some functions")
    parser.add_argument("--seed", type=int, default=51)
    parser.add_argument("--seeds", type=int, default=1, help="gain and noise: how many, from the first")
    parser.add_argument("--seconds", type=float, default=40, help="the most for each of python-adaptive's learners")
    parser.add_argument("--keep", type=Path, help="a file for the figures, from which the same command resumes")
    options = parser.parse_args()
    if options.part == "avoiding":
        return avoiding(options.seed)
    cases, seed = TUNING if options.tuning else REPORTED, options.seed
    cases = [case for case in cases if case.dim in options.inputs and case.name in (options.only or [case.name])]
    measures: dict[str, Callable[..., dict[str, float]]]
    if options.part == "stopping":
        measures = {name: partial(stopping, seed=seed + k, sense=own) for k, (name, own) in enumerate(SENSES.items())}
        runs = [
            (name, case, measure)
            for k, (name, measure) in enumerate(measures.items())
            for case in [*cases[k % 2 :: 2], *hidden_features(_HIDDEN, seed + k)]
        ]
        return _report(runs, options.keep)
    if options.part == "model":
        measures = {f"seed {seed}": partial(for_the_model, seed=seed, share=0.01)}
    elif options.part == "adaptive":
        measures = {"python-adaptive": partial(adaptive, most_seconds=options.seconds)}
    else:
        seeds, share = range(seed, seed + options.seeds), _NOISE * (options.part == "noise")
        measures = {f"seed {own}": partial(gain, seed=own, share=share) for own in seeds}
    return _report([(name, case, measure) for case in cases for name, measure in measures.items()], options.keep)


if __name__ == "__main__":
    main()
