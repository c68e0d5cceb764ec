"""How well ``fit`` predicts withheld rows of real tables, beside three peers, and whether the stated errors prove true.

The folder has a CSV file for each table, with the output last, and ``peers.csv`` with the peers' figures for the same
split. The constants of the fit were set on every other table, the half called "tuning".
"""

import argparse
import math
import os
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

import ddd_ref as ddd
from ddd_ref._base.checks import Columns, default_inputs
from ddd_ref._geometry.registry import get_backend
from ddd_ref._path.tables import answer_table, laid_out
from ddd_ref.protocol import BoolArray, FloatArray

_MOST_WITHHELD = 2000
_MOST_NODES = 4  # for each row. A table that fills less of its levels' combinations is no grid.
_PARTS = ("accuracy", "headline", "queries", "groups", "time")


def rms(numbers: FloatArray) -> float:
    return float(np.sqrt(np.mean(numbers**2)))


def withheld_rows(size: int) -> BoolArray:
    """A fifth of the rows at random. On a grid they leave single holes, and most lines keep their full resolution."""
    return np.isin(np.arange(size), np.random.default_rng(0).permutation(size)[: min(size // 5, _MOST_WITHHELD)])


def withheld_groups(points: FloatArray, values: FloatArray) -> BoolArray | None:
    """The rows of a fifth of the groups that the diagnosis finds, or None if it finds none."""
    columns = Columns(points, default_inputs(points.shape[1]))
    layout = laid_out(columns, Columns(values[:, None], ["f"]), 0, {}, None).view.layout
    if layout.groups is None:
        return None
    names = np.unique(layout.groups.labels)
    chosen = np.random.default_rng(0).permutation(names)[: max(len(names) // 5, 1)]
    samples = layout.originals(np.flatnonzero(np.isin(layout.groups.labels, chosen)))
    return pd.MultiIndex.from_arrays(points.T).isin(list(map(tuple, samples)))


def withheld_levels(points: FloatArray) -> BoolArray | None:
    """Every second inner level of each input, which leaves a coarser grid. None unless the table is a grid."""
    levels = [np.unique(column) for column in points.T]
    if math.prod(map(len, levels)) > _MOST_NODES * len(points):
        return None
    return np.any([np.isin(points[:, j], own[1:-1:2]) for j, own in enumerate(levels) if len(own) >= 5], axis=0)


def covered(found: ddd.Prediction, truth: FloatArray) -> float:
    return float(np.mean((found.low <= truth) & (truth <= found.high)))


def accuracy(points: FloatArray, values: FloatArray, out: BoolArray, peers: Any) -> dict[str, float]:
    start = time.process_time()
    model = ddd.fit(points[~out], values[~out], rng=0, threads=1)
    seconds, found, truth = time.process_time() - start, model.assess(points[out]), values[out]
    misses = np.maximum(np.maximum(found.low - truth, truth - found.high), 0)
    return {
        "error": rms(found.values - truth) / min(peers.gp_rmse, peers.extra_trees_rmse, peers.boosting_rmse),
        "score": float(np.mean(found.high - found.low + 20 * misses)) / peers.gp_score,
        "cover": covered(found, truth),
        "stated": model.errors[0].estimate / rms(found.values - truth),
        "seconds": seconds,
    }


def headline(points: FloatArray, values: FloatArray, out: BoolArray) -> dict[str, float]:
    """The linear model's error is the headline's. It is compared at the withheld rows that the model supports."""
    try:
        model = ddd.fit(points[~out], values[~out], linear=True, trials=8, rng=0, threads=1)
    except ddd.InputError:  # A wide table without a reduction has no interpolant, and counts as a miss.
        return {"headline": np.nan}
    found, stated = model.assess(points[out]), model.errors[0].estimate
    misses = found.values - values[out]
    return {
        "headline": stated / rms(misses[found.supported]) if found.supported.any() else np.nan,
        "headline, all rows": stated / rms(misses),
        "linear, row by row": rms(found.error) / rms(misses),
    }


def at_the_queries(points: FloatArray, values: FloatArray) -> dict[str, float]:
    """The headline is about its queries. So whole levels or groups are withheld, and a query takes the nearest row."""
    ways = withheld_levels(points), withheld_groups(points, values), withheld_rows(len(points))
    out = next(way for way in ways if way is not None)
    columns = Columns(points[~out], default_inputs(points.shape[1])), Columns(values[~out, None], ["f"])
    table = laid_out(*columns, 0, {"trials": 8, "threads": 1}, None)
    answer = answer_table(table, table.run(get_backend("numba")))[0][0]
    probes, reduction = answer.lead.measurement.probes, answer.model.reduction
    if probes is None or answer.lead.error is None:
        return {"headline, at queries": np.nan}
    model = ddd.fit(points[~out], values[~out], linear=True, trials=8, rng=0, threads=1)
    misses = model.predict(points[out]) - values[out]
    rows = reduction.projection.rows(points[out]) if reduction and answer.is_reduced else points[out]
    sides, known = np.ptp(answer.lead.view.layout.inputs.table.array, axis=0), np.isfinite(misses)
    nearest = cKDTree(rows[known] / sides).query(probes.rows / sides)[1]
    return {"headline, at queries": answer.lead.error / rms(misses[known][nearest])}


def groups(points: FloatArray, values: FloatArray) -> dict[str, float]:
    if (out := withheld_groups(points, values)) is None:
        return {}
    found = ddd.fit(points[~out], values[~out], rng=0, threads=1).assess(points[out])
    return {"cover, groups": covered(found, values[out])}


def gaussian_process(points: FloatArray, values: FloatArray) -> float:
    """Seconds to fit the peer: Matérn 5/2 with noise, tuned on 400 rows and fitted to at most 3,000."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    start = time.process_time()
    points, dim = (points - points.mean(axis=0)) / points.std(axis=0), points.shape[1]
    lengths = np.full(dim, np.sqrt(dim)) if dim <= 21 else np.sqrt(dim)
    kernel = kernels.ConstantKernel() * kernels.Matern(lengths, nu=2.5) + kernels.WhiteKernel(0.01)
    order = np.random.default_rng(0).permutation(len(points))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Some lengths end at their bounds.
        tuned = GaussianProcessRegressor(kernel).fit(points[order[:400]], values[order[:400]]).kernel_
    GaussianProcessRegressor(tuned, optimizer=None).fit(points[order[:3000]], values[order[:3000]])
    return time.process_time() - start


def measure(path: Path, peers: Any, parts: list[str]) -> dict[str, float]:
    """Values are in units of the standard deviation of the rows that are fitted, as the peers' figures are."""
    table = pd.read_csv(path).to_numpy(float)
    points, values, out = table[:, :-1], table[:, -1], withheld_rows(len(table))
    values = (values - values[~out].mean()) / values[~out].std()
    record = accuracy(points, values, out, peers) if {"accuracy", "time"} & set(parts) else {}
    record |= headline(points, values, out) if "headline" in parts else {}
    record |= at_the_queries(points, values) if "queries" in parts else {}
    record |= groups(points, values) if "groups" in parts else {}
    if "time" in parts:
        record["time"] = record["seconds"] / gaussian_process(points[~out], values[~out])
    print(path.stem, *(f"{name} {figure:.3g}" for name, figure in record.items()), sep=", ", file=sys.stderr)
    return record


def summary(column: pd.Series) -> str:
    name, own = str(column.name), column.dropna()
    if name.startswith("cover"):
        good, wanted = (own.between(0.85, 0.95), "85 to 95%") if name == "cover" else (own >= 0.8, "at least 80%")
        return f"{good.sum()} of {len(own)} {wanted}, lowest {own.min():.2f}"
    if name in ("error", "score", "time", "seconds"):
        return f"geometric mean {np.exp(np.log(own).mean()):.3f}, median {own.median():.3f}, worst {own.max():.2f}"
    return f"{own.between(1 / 1.5, 1.5).sum()} of {len(column)} within 1.5, median {own.median():.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(_PARTS), help=f"any of {', '.join(_PARTS)}")
    parser.add_argument("--tables", type=Path, default=Path(os.environ.get("DDD_REFERENCE_DATA", "."), "tables"))
    parser.add_argument("--half", choices=["tuning", "report"])
    parser.add_argument("--only", nargs="+", help="parts of the tables' names")
    arguments = parser.parse_args()
    peers = pd.read_csv(arguments.tables / "peers.csv", index_col="name")
    peers["half"] = np.resize(["tuning", "report"], len(peers))
    peers = peers[[arguments.half in (None, half) for half in peers.half]]
    peers = peers[[any(part in name for part in arguments.only or [""]) for name in peers.index]]
    ddd.fit(*np.split(np.random.default_rng(0).random((100, 3)), [2], axis=1))  # The first call loads libraries.
    records = {name: measure(arguments.tables / f"{name}.csv", row, arguments.parts) for name, row in peers.iterrows()}
    table = pd.DataFrame(records).T
    print(peers[["half"]].join(table).to_string(float_format="{:.3f}".format, na_rep=""))
    halves = {half: table[peers.half == half] for half in peers.half.unique()}
    for half, part in (halves | ({"both": table} if len(halves) > 1 else {})).items():
        for name in part:
            print(f"{half:7} {name:20} {summary(part[name])}")


if __name__ == "__main__":
    main()
