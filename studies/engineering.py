"""How often the roles, the noise and the headline are right on published models, beside two peers."""

import argparse
import dataclasses
import itertools
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.stats import qmc

import ddd_ref as ddd
from ddd_ref._answer.readings import Answer, Reading
from ddd_ref._base.checks import Columns, default_inputs
from ddd_ref._geometry.registry import get_backend
from ddd_ref._method.trial import run_trial
from ddd_ref._model.coordinates import Coordinates, Projection
from ddd_ref._model.trend.terms import NO_TREND
from ddd_ref._path.tables import answer_table, laid_out
from ddd_ref._views.view import View
from ddd_ref.protocol import FloatArray

from .models import FAMILIES, Model, truth

SIZES = (100, 300, 1000, 3000)
DESIGNS = ("Latin hypercube", "Sobol", "random")
NOISES = np.array([0.0, 0.02, 0.1])
_NEARLY_NONE = 1e-3  # An interval covers no noise if it starts below this share of the output's spread.
_CANDIDATES = 50_000  # Among so many points, one lies at nearly any place along a few directions.

Function = Callable[[FloatArray], FloatArray]


def gaussian_process(points: FloatArray, values: FloatArray) -> float:
    """A length for each input, and one start."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

    kernel = ConstantKernel() * RBF(np.full(points.shape[1], 0.5), (1e-2, 1e3)) + WhiteKernel(0.1, (1e-10, 10))
    with warnings.catch_warnings(action="ignore"):
        fitted = GaussianProcessRegressor(kernel, normalize_y=True).fit(points, values)
    return float(np.sqrt(fitted.kernel_.k2.noise_level) * values.std())


def gamma_test(points: FloatArray, values: FloatArray) -> float:
    """Half the squared difference to each of 10 neighbours, extrapolated to no distance."""
    distances, rows = (part[:, 1:] for part in cKDTree(points).query(points, 11))
    halves = ((values[rows] - values[:, None]) ** 2).mean(axis=0) / 2
    return float(np.sqrt(max(np.polyfit((distances**2).mean(axis=0), halves, 1)[1], 0.0)))


def design(name: str, size: int, dim: int, rng: np.random.Generator) -> FloatArray:
    if name == "random":
        return rng.random((size, dim))
    with warnings.catch_warnings(action="ignore"):  # Sobol's balance needs a power of 2, which users ignore too.
        return (qmc.Sobol if name == "Sobol" else qmc.LatinHypercube)(dim, seed=rng).random(size)


def answers_for(points: FloatArray, values: FloatArray, seed: int) -> list[Answer]:
    """The records that ``diagnose`` writes its result from. They also hold the trends and the queries."""
    columns = (Columns(part, default_inputs(part.shape[1])) for part in (points, values))
    table = laid_out(*columns, seed, {"threads": 1}, None)
    return answer_table(table, table.run(get_backend("numba")))[0]


class FreshTables(NamedTuple):
    """A source whose every trial is a new table of the same design, seen in the coordinates of one view."""

    view: View
    projections: list[Projection]  # They differ only in their trends, and each has its noise.
    noises: FloatArray
    exact: Function
    kind: str
    shape: tuple[int, ...]

    def unit(self, points: FloatArray) -> FloatArray:
        return self.view.layout.normalisation.unit(self.projections[0].rows(points))

    def trends(self, points: FloatArray) -> FloatArray:
        return np.column_stack([projection.trend_at(points) for projection in self.projections])

    def draw(self, rng: np.random.Generator, cancelled: threading.Event) -> tuple[FloatArray, FloatArray]:
        points = rng.permutation(design(self.kind, *self.shape, rng))
        values = self.exact(points) - self.trends(points)
        return self.view.layout.normalisation.working(self.unit(points)), values + rng.normal(
            0, self.noises, values.shape
        )

    def truth(self, unit: FloatArray, cancelled: threading.Event) -> None:
        return None

    def like_the_queries(self, rng: np.random.Generator) -> FloatArray:
        """Points in all inputs that lie where the view's queries do. What the mesh does not see takes any value."""
        layout, first = self.view.layout, self.projections[0]
        queries, points = (
            np.concatenate([layout.queries.draw(rng) for _ in range(2)]),
            rng.random((_CANDIDATES, self.shape[1])),
        )
        if first.directions is not None:
            return points[cKDTree(self.unit(points)).query(queries)[1]]
        points, logged = points[: len(queries)], [j for j in first.meshed if j in first.coordinates.logged]
        points[:, first.meshed] = layout.normalisation.user(queries)
        points[:, logged] = np.exp(points[:, logged])
        return points


def true_rates(source: FreshTables, count: int) -> FloatArray:
    plan = source.view.schedule.plan(get_backend("numba"))
    plan = dataclasses.replace(plan, source=source, sizes=plan.sizes[-4:], base=plan.base[-2:])
    with warnings.catch_warnings(action="ignore"):  # Some trials have no rate.
        return np.nanmean([run_trial(plan, k)["rate"].mean(axis=0) for k in range(count)], axis=0)


def true_errors(source: FreshTables, points: FloatArray, values: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Of the interpolant and its trend, against new samples where the queries are."""
    asked = source.like_the_queries(rng)
    found = ddd.interpolate(source.unit(points), values - source.trends(points), source.unit(asked), threads=1).values
    with warnings.catch_warnings(action="ignore"):
        misses = found + source.trends(asked) - source.exact(asked)
        return np.sqrt(np.nanmean(misses**2, axis=0) + source.noises**2)


def _covers(bounds: Sequence[float] | None, value: float) -> float:
    return np.nan if bounds is None or np.isnan(value) else float(bounds[0] <= value <= bounds[1])


def _projection(answer: Answer, reading: Reading) -> Projection:
    if reading is not answer.whole and answer.model.reduction is not None:
        return answer.model.reduction.projection
    inputs = answer.layout.inputs
    return Projection(Coordinates.of(inputs), inputs.continuous, [], None, NO_TREND)


def _interval_records(
    answers: list[Answer],
    exact: Function,
    kind: str,
    points: FloatArray,
    values: FloatArray,
    rng: np.random.Generator,
    fresh: int,
) -> list[dict[str, float]]:
    """Whether the headline's rate and error, and the error in all inputs, lie in their intervals."""
    records: list[dict[str, float]] = [{} for _ in NOISES]
    sharing: dict[int, dict[int, Reading]] = {}
    for k, answer in enumerate(answers):
        for reading in (answer.whole, answer.lead):
            sharing.setdefault(id(reading.view.layout), {})[k] = reading
    for readings in sharing.values():
        chosen, projections = list(readings), [_projection(answers[k], own) for k, own in readings.items()]
        source = FreshTables(readings[chosen[0]].view, projections, NOISES[chosen], exact, kind, points.shape)
        kept = np.delete(np.arange(len(points)), answers[chosen[0]].suspects)
        errors = true_errors(source, points[kept], values[kept][:, chosen], rng)
        rated = any(own is answers[k].lead and own.measurement.rates.interval for k, own in readings.items())
        rates = true_rates(source, fresh) if rated and fresh else np.full(len(chosen), np.nan)
        for (k, own), error, rate in zip(readings.items(), errors, rates, strict=True):
            covered = _covers(own.uncertainty.error[1:] if own.error is not None else None, error)
            if own is answers[k].whole:
                records[k] |= {"error in all inputs covered": covered, "all ratio": (own.error or np.nan) / error}
            if own is answers[k].lead:
                records[k] |= {"rate covered": _covers(own.measurement.rates.interval, rate), "error covered": covered}
                records[k] |= {"rate": own.measurement.rates.rate, "true rate": rate}
                records[k] |= {"error ratio": (own.error or np.nan) / error}
    return records


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def measure(model: Model, size: int, kind: str, seed: int, peer: bool, fresh: int) -> list[dict[str, Any]]:
    """One design, with an output for each noise. All are shares of the model's spread."""
    rng, true = np.random.default_rng(seed), truth(model)
    points = design(kind, size, model.dim, rng)

    def exact(x: FloatArray) -> FloatArray:
        return model(x)[:, None] / true.spread

    values = exact(points) + NOISES * rng.standard_normal((size, len(NOISES)))
    answers, seconds = _timed(lambda: answers_for(points, values, seed))
    records = _interval_records(answers, exact, kind, points, values, rng, fresh)
    for record, answer, noise, column in zip(records, answers, NOISES, values.T, strict=True):
        effects, (low, high) = answer.model.effects, answer.model.noise.interval
        missed = {wanted for wanted, effect in zip(true.roles, effects, strict=True) if wanted != effect.role}
        record |= {"model": model.name, "size": size, "design": kind, "noise": noise}
        record |= {"headline": answer.lead.verdict.label, "roles": not missed & {"curved", "negligible"}}
        record |= {"meshed": answer.lead.view.dim, "ours": answer.model.noise.estimate, "ours s": seconds / len(NOISES)}
        record |= {"noise covered": low <= (noise or _NEARLY_NONE) and noise <= high}
        record |= {"few smooth": model.smooth and true.roles.count("curved") <= 3}
        for name, estimator in {"Gamma": gamma_test, **({"GP": gaussian_process} if peer and noise else {})}.items():
            record[name], record[f"{name} s"] = _timed(lambda f=estimator, v=column: f(points, v))
    return records


def curved_in_noise(sizes: list[int], repeats: int, seed: int) -> list[bool]:
    """For tables of pure noise, whether some input is called curved."""
    rng, found = np.random.default_rng(seed), []
    for size, dim, repeat in itertools.product(sizes, (2, 5, 10, 20), range(repeats)):
        points = design(DESIGNS[repeat % len(DESIGNS)], size, dim, rng)
        output = ddd.diagnose(points, rng.standard_normal(size), trials=2, rng=repeat, threads=1).outputs[0]
        found.append(any(effect.role == "curved" for effect in output.effects))
    return found


def summary(records: pd.DataFrame) -> pd.Series:
    noisy, clean = records[records.noise > 0], records[records.noise == 0]
    row = {"tables": len(records), "roles": records.roles.mean()} | dict(records.filter(like="covered").mean())
    row["noise within 25%"] = ((noisy.ours / noisy.noise - 1).abs() <= 0.25).mean()
    row["inconclusive"] = (records.headline == "inconclusive").mean()
    row["wrongly unresolved"] = (clean.headline[clean["few smooth"]] == "unresolved").sum()
    return pd.Series(row)


def beside_peers(records: pd.DataFrame) -> pd.Series:
    row: dict[str, float] = {"tables": len(records)}
    for name in ("ours", "GP", "Gamma"):
        off = (records[name] / records.noise - 1).abs()
        row |= {f"{name} within 25%": (off <= 0.25).mean(), f"{name} median off": off.median()}
        row[f"{name} seconds"] = records[f"{name} s"].mean()
    return pd.Series(row)


def report(records: pd.DataFrame) -> None:
    large = records[records["size"] >= 300]
    parts = {**dict(list(records.groupby("size"))), "from 300": large}
    print(pd.DataFrame({size: summary(part) for size, part in parts.items()}).round(3).to_string())
    by_model = pd.DataFrame({name: summary(part) for name, part in large.groupby("model", sort=False)})
    print("\nFrom 300 runs:", by_model.T.round(2).to_string(), sep="\n")
    for key in ("size", "model") if "GP" in records else ():
        compared = records[records.GP.notna()].groupby(key, sort=False)
        print("", pd.DataFrame({name: beside_peers(part) for name, part in compared}).T.round(2).to_string(), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=FAMILIES, default="report")
    parser.add_argument("--quick", action="store_true", help="one design in turn for each model and size, and no peers")
    parser.add_argument("--sizes", type=int, nargs="+", default=list(SIZES))
    parser.add_argument("--fresh", type=int, default=150, help="tables for each true rate, which take most of the time")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--records", type=Path, help="a CSV file for each table's record")
    chosen, records = parser.parse_args(), []
    get_backend("numba").prepare()
    # The larger tables take long, and the Gaussian process on them longer, so they get one design in turn.
    for size, (m, model), (j, kind) in itertools.product(
        chosen.sizes, enumerate(FAMILIES[chosen.family]), enumerate(DESIGNS)
    ):
        in_turn = (m + size // 300) % len(DESIGNS) == j
        if in_turn or not (chosen.quick or size > 1000):
            print(size, model.name, kind, file=sys.stderr, flush=True)
            peer = not chosen.quick and (size <= 300 or (size <= 1000 and in_turn))
            seed = int(np.ravel_multi_index((chosen.seed, m, size, j), (1000, 100, 10**6, 3)))
            records += measure(model, size, kind, seed, peer, chosen.fresh)
            if chosen.records:
                pd.DataFrame(records).to_csv(chosen.records, index=False)
    report(pd.DataFrame(records))
    found = curved_in_noise(chosen.sizes, 3 if chosen.quick else 15, chosen.seed)
    print(f"\nPure noise has a curved input in {sum(found)} of {len(found)} tables.")


if __name__ == "__main__":
    main()
