"""How often the roles, the noise and the headline are right on published models, beside two peers."""

import argparse
import itertools
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.stats import qmc

import ddd_ref as ddd
from ddd_ref._effects import explore, finder
from ddd_ref._geometry.registry import get_backend
from ddd_ref.protocol import FloatArray

from .models import FAMILIES, Model, truth

SIZES = (100, 300, 1000, 3000)
DESIGNS = ("Latin hypercube", "Sobol", "random")
NOISES = (0.0, 0.02, 0.1)
_NEARLY_NONE = 1e-3  # An interval covers no noise if it starts below this share of the output's spread.


class Answer(NamedTuple):
    roles: list[str]
    shares: list[float]
    noise: float
    interval: tuple[float, float]
    meshed: int
    headline: str | None
    seconds: float


def answer(points: FloatArray, values: FloatArray, seed: int, headline: bool) -> Answer:
    """What the product says of one table."""
    backend = get_backend("numba")
    backend.prepare()
    start = time.process_time()
    (found,) = explore(points, values[:, None], find=finder(backend), seed=seed)
    seconds, verdict = time.process_time() - start, None
    if found.reduces:
        points, values = points[:, found.mesh], values - found.trend(points, None)
    if headline:
        try:
            verdict = ddd.diagnose(points, values, rng=seed, threads=1).outputs[0].verdict
        except ddd.InputError:
            verdict = "inconclusive"
    return Answer(found.roles, found.shares, found.noise, found.noise_interval, points.shape[1], verdict, seconds)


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


def measure(model: Model, size: int, kind: str, noise: float, seed: int, headline: bool, peer: int) -> dict[str, Any]:
    """One table's record, with noise as a share of the model's spread."""
    rng, true = np.random.default_rng(seed), truth(model)
    points = design(kind, size, model.dim, rng)
    values = model(points) / true.spread + noise * rng.standard_normal(size)
    found = answer(points, values, seed, headline)
    missed = {wanted for wanted, role in zip(true.roles, found.roles, strict=True) if wanted != role}
    record = {"model": model.name, "size": size, "design": kind, "noise": noise, "headline": found.headline}
    record |= {"roles": not missed & {"curved", "negligible"}, "linear": "linear" not in missed}
    record |= {"share error": np.abs(np.subtract(found.shares, true.shares)).max(), "meshed": found.meshed}
    record |= {"low": found.interval[0], "high": found.interval[1], "ours": found.noise, "ours s": found.seconds}
    record["covered"] = found.interval[0] <= (noise or _NEARLY_NONE) and noise <= found.interval[1]
    record["few smooth"] = model.smooth and true.roles.count("curved") <= 3
    for name, estimator in {"Gamma": gamma_test, **({"GP": gaussian_process} if size <= peer else {})}.items():
        start = time.process_time()
        record |= {name: estimator(points, values), f"{name} s": time.process_time() - start}
    return record


def tables(family: str, sizes: list[int], quick: bool, seed: int) -> Iterator[tuple[Model, int, str, float, int]]:
    """A quick study gives each model, size and noise one of the designs in turn."""
    for (m, model), size, (k, noise), (j, kind) in itertools.product(
        enumerate(FAMILIES[family]), sizes, enumerate(NOISES), enumerate(DESIGNS)
    ):
        if not quick or (m + k + size) % len(DESIGNS) == j:
            yield model, size, kind, noise, int(np.ravel_multi_index((seed, m, size, k, j), (1000, 100, 10**6, 3, 3)))


def curved_in_noise(sizes: list[int], repeats: int, seed: int) -> float:
    """The share of tables of pure noise in which some input is called curved."""
    rng, found = np.random.default_rng(seed), []
    for size, dim, repeat in itertools.product(sizes, (2, 5, 10, 20), range(repeats)):
        points = design(DESIGNS[repeat % len(DESIGNS)], size, dim, rng)
        found.append("curved" in answer(points, rng.standard_normal(size), repeat, False).roles)
    return float(np.mean(found))


def summary(records: pd.DataFrame) -> pd.Series:
    noisy, clean = records[records.noise > 0], records[records.noise == 0]
    row = {"tables": len(records)} | dict(records[["roles", "linear", "share error", "covered"]].mean())
    for name in (name for name in ("ours", "GP", "Gamma") if name in records and records[name].notna().all()):
        off = (noisy[name] / noisy.noise - 1).abs()
        row |= {f"{name} within 25%": (off <= 0.25).mean(), f"{name} median off": off.median()}
        row |= {f"{name} without noise": clean[name].median(), f"{name} seconds": records[f"{name} s"].mean()}
    if records.headline.notna().all():
        row["inconclusive"] = (records.headline == "inconclusive").mean()
        row["wrongly unresolved"] = (clean.headline[clean["few smooth"]] == "unresolved").sum()
    return pd.Series(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=FAMILIES, default="report")
    parser.add_argument("--quick", action="store_true", help="a third of the tables")
    parser.add_argument("--sizes", type=int, nargs="+", default=list(SIZES))
    parser.add_argument("--peer-up-to", type=int, help="the most runs for the Gaussian process: 1000, or 100 if quick")
    parser.add_argument("--no-headline", action="store_true", help="leave out the diagnoses")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--records", type=Path, help="a CSV file for each table's record")
    chosen = parser.parse_args()
    peer = chosen.peer_up_to if chosen.peer_up_to is not None else 100 if chosen.quick else 1000
    cases = tables(chosen.family, chosen.sizes, chosen.quick, chosen.seed)
    records = pd.DataFrame([measure(*case, not chosen.no_headline, peer) for case in cases])
    if chosen.records:
        records.to_csv(chosen.records, index=False)
    print(pd.DataFrame({size: summary(part) for size, part in records.groupby("size")}).round(3).to_string())
    large = records[records["size"] >= 300].groupby("model", sort=False)
    by_model = pd.DataFrame({name: summary(part) for name, part in large}).T
    print(
        "\nFrom 300 runs:", by_model.filter(regex="roles|covered|within|incon|wrongly").round(2).to_string(), sep="\n"
    )
    share = curved_in_noise(chosen.sizes, 3 if chosen.quick else 15, chosen.seed)
    print(f"\nPure noise has a curved input in {share:.1%} of the tables.")


if __name__ == "__main__":
    main()
