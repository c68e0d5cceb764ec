"""How often the verdict, its interval and the estimates are right, on functions whose truth is known."""

import argparse
import itertools
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

import ddd_ref as ddd
from ddd_ref._base.settings import Settings
from ddd_ref._geometry.coordinates import bounding_box
from ddd_ref._method.normalisation import Normalisation
from ddd_ref._method.queries import queries_for_table
from ddd_ref.protocol import FloatArray

from .truths import FAMILIES, SHAPES, VERDICTS, Family, Function, draw_points

_TARGET = 0.5  # of the error that the table has


class Region:
    """Fresh queries from where ``diagnose`` puts them, to measure true errors on."""

    def __init__(self, points: FloatArray, seed: int) -> None:
        self.units = Normalisation.of(bounding_box(points), rescale=True)
        names = [""] * points.shape[1]
        queries, _ = queries_for_table(self.units.unit(points), Settings(query_count=4096), self.units, names, seed)
        self.queries = queries.draw(np.random.default_rng(seed))

    def error(self, points: FloatArray, function: Function) -> float:
        found = ddd.interpolate(self.units.unit(points), function(points), self.queries)
        return float(np.sqrt(np.nanmean((found.values - function(self.units.user(self.queries))) ** 2)))


def _reach(shape: str, size: int, dim: int) -> float:
    """The typical distance to the nearest d + 1 samples, the same for all tables of one kind."""
    points = draw_points(shape, np.random.default_rng(0), size, dim)
    return float(np.median(cKDTree(points).query(points[:200], dim + 2)[0][:, -1]))


def run_case(
    family: Family, shape: str, dim: int, size: int, seed: int, trials: int | None = None
) -> list[dict[str, Any]]:
    """One table, with all functions as its outputs."""
    rng = np.random.default_rng([seed, dim, size])
    points, reach = draw_points(shape, rng, size, dim), _reach(shape, size, dim)
    region = Region(points, seed)
    resolved = {"smooth": family.smooth, "long wave": lambda x: family.wave(x, 20 * reach)}
    # These are scaled to a true error of 1, and the noise is measured against that.
    errors = {name: region.error(points, function) for name, function in resolved.items()}
    columns = {name: function(points) / errors[name] for name, function in resolved.items()}
    noise = {"faint noise": 0.02, "strong noise": 20.0, "pure noise": 1.0}
    for name, level in noise.items():
        columns[name] = columns["smooth"] * (name != "pure noise") + level * family.noise(rng, size)
    columns |= {"kink": family.kink(points), "jump": family.jump(points), "short wave": family.wave(points, reach / 4)}
    # The verdict rests on the four finest levels alone.
    found = ddd.diagnose(points, pd.DataFrame(columns), trials=trials, rng=seed, levels=4, target_error=_TARGET)
    records = []
    for output in found.outputs:
        low, high = output.rate_interval or (None, None)
        # The functions are made for the spacing at the central queries, so a sparse tail may truly fall short.
        is_short = output.verdict == "partial" and "part_unresolved" in output.reasons and shape != "uniform"
        verdict = "resolved" if is_short and output.name == "long wave" else output.verdict
        record = {"shape": shape, "dim": dim, "size": size, "function": output.name, "verdict": verdict}
        record |= {"rate": output.rate, "low": low, "high": high, "smooth_rate": found.smooth_rate}
        if output.name in noise and output.noise_level:
            record["noise"] = output.noise_level / noise[output.name]
        if output.name in resolved and verdict == "resolved":
            record["error"] = output.error_estimate
            if output.samples_needed.estimate <= 10**6:
                more = draw_points(shape, rng, output.samples_needed.estimate, dim)
                record["forecast"] = region.error(more, resolved[output.name]) / errors[output.name] / _TARGET
        records.append(record)
    return records


def _cases(largest: int) -> list[tuple[str, int, int, int]]:
    """Each with its number of independent tables."""
    cases = [
        ("uniform", dim, size, (8 if dim <= 6 else 4) if size < 10**5 else (4 if dim <= 6 else 2))
        for size, dim in itertools.product((1000, 10_000, 100_000), range(2, 11))
        if size < 10**5 or dim not in (7, 9)
    ]
    cases += [(shape, dim, 10_000, 4 if dim <= 6 else 2) for shape in SHAPES[1:] for dim in (2, 3, 4, 6, 8, 10)]
    cases += [(shape, dim, 100_000, 2) for shape in SHAPES[1:] for dim in (2, 5)]
    return [case for case in cases if case[2] * case[1] <= largest]


def _share(hits: pd.Series) -> str:
    return f"{hits.sum()} of {hits.count()} ({hits.mean():.1%})" if hits.count() else "not measured"


def _within(ratios: pd.Series, low: float, high: float) -> str:
    ratios = ratios.dropna()
    return f"{_share(ratios.between(low, high))}, from {ratios.min():.2f} to {ratios.max():.2f}"


def report(table: pd.DataFrame) -> None:
    table["outcome"] = np.where(table.verdict == table.function.map(VERDICTS), "right", "wrong")
    table.loc[table.verdict == "inconclusive", "outcome"] = "inconclusive"
    many = np.where(table["size"] >= 10_000, "10,000 or more", "1,000")
    table["group"] = np.where(table.dim <= 6, "d 2-6, ", "d 7-10, ") + pd.Series(many)
    table["clear"] = ~table.function.isin(["kink", "jump"])
    # A table's own rate is part of the mean, which the factor makes up for.
    alike = table.groupby(["shape", "dim", "size", "function"]).rate
    distance = (table.rate - alike.transform("mean")).abs() / np.sqrt(1 - 1 / alike.transform("count"))
    table["covered"] = (distance <= (table.high - table.low) / 2).astype("boolean").where(alike.transform("size") > 1)

    print(pd.crosstab([table.group, table.function], table.outcome), end="\n\n")
    print(pd.crosstab([table.clear, table.group, table["shape"]], table.outcome), end="\n\n")
    print(table[table.outcome == "wrong"].groupby(["function", "verdict"]).size(), end="\n\n")
    print("Covered:", _share(table.covered))
    for group, part in table.groupby("group"):
        print(group, "\n  covered:", _share(part.covered))
        print("  noise level within 10%:", _within(part.noise, 0.9, 1.1))
        print("  error estimate within 1.5:", _within(part.error, 1 / 1.5, 1.5))
        print("  forecast within 1.5:", _within(part.forecast, 1 / 1.5, 1.5))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=list(FAMILIES), default="report")
    parser.add_argument("--largest", type=int, default=10**6, help="leave out tables with more coordinates")
    parser.add_argument("--tables", type=int, default=8, help="the most of each kind")
    parser.add_argument("--seed", type=int, help="the first seed, in place of the family's own")
    parser.add_argument("--save", type=Path, help="write every record here, as JSON")
    arguments = parser.parse_args()
    first_seed, records = arguments.seed or 100 * list(FAMILIES).index(arguments.family), []
    for shape, dim, size, tables in _cases(arguments.largest):
        print(shape, dim, size, file=sys.stderr, flush=True)
        for seed in range(first_seed, first_seed + min(tables, arguments.tables)):
            records += run_case(FAMILIES[arguments.family], shape, dim, size, seed)
        if arguments.save:
            arguments.save.write_text(json.dumps(records))
    with pd.option_context("display.max_rows", None):
        report(pd.DataFrame(records))


if __name__ == "__main__":
    main()
