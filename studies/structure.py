"""How often tables in lines and holes get the right answer, and how often plain ones are taken for such."""

import argparse
import itertools
import sys
from typing import Any

import numpy as np
import pandas as pd

import ddd_ref as ddd
from ddd_ref._base.checks import Columns, default_inputs, default_outputs
from ddd_ref._geometry.registry import get_backend
from ddd_ref._path.tables import laid_out
from ddd_ref.protocol import FloatArray

from .layouts import LAYOUTS, Sampled
from .truths import FAMILIES, SHAPES, Family, Function, draw_points

VERDICTS = {"smooth": "resolved", "too fine across": "unresolved", "offsets": "unresolved", "noise": "unresolved"}


def _functions(family: Family, sampled: Sampled, count: int) -> dict[str, Function]:
    """The short waves are a few times finer than the groups' spacing, and vary slowly along them."""
    gap = 2 / count ** (1 / (sampled.points.shape[1] - 1))

    def across(x: FloatArray) -> FloatArray:
        return x - np.outer(x @ sampled.along, sampled.along)

    # The family's waves run in their own direction, so across the groups they are longer than stated, by this.
    probes = across(np.random.default_rng(0).uniform(-50, 50, (2000, len(sampled.along))))
    steps = across(1e-6 * np.eye(len(sampled.along)))
    slopes = sum(np.mean((family.wave(probes + step, 1.0) - family.wave(probes, 1.0)) ** 2) for step in steps) / 1e-12
    stretch = 2 * np.pi * family.wave(probes, 1.0).std() / np.sqrt(slopes)

    def too_fine(x: FloatArray) -> FloatArray:
        along = x @ sampled.along
        return family.wave(across(x), gap / 3.3 / stretch) * (1 + np.sin(along) / 2) + along

    return {"smooth": family.smooth, "too fine across": too_fine}


def run_case(family: Family, layout: str, count: int, seed: int, trials: int | None = None) -> list[dict[str, Any]]:
    """One table, its rows shuffled in every other case. The true error is in the central 80% of each input."""
    rng = np.random.default_rng([seed, count])
    sampled = LAYOUTS[layout](rng, count)
    order = rng.permutation(len(sampled.points)) if seed % 2 else slice(None)
    points, groups, functions = sampled.points[order], sampled.groups[order], _functions(family, sampled, count)
    columns = {name: function(points) for name, function in functions.items()}
    # Far above the smooth function's error, and each new group or sample has its own.
    extras = {"offsets": family.noise(rng, groups.max() + 1)[groups], "noise": family.noise(rng, len(points))}
    columns |= {name: columns["smooth"] + 2 * extra for name, extra in extras.items()}
    found = ddd.diagnose(points, pd.DataFrame(columns), trials=trials, rng=seed)

    queries, sides = rng.uniform(*np.quantile(points, [0.1, 0.9], axis=0), (4096, points.shape[1])), np.ptp(points, 0)
    values = ddd.interpolate(points / sides, np.column_stack(list(columns.values())), queries / sides).values
    records = []
    for output, interpolated in zip(found.outputs, values.T, strict=True):
        truth = functions.get(output.name, family.smooth)(queries)
        error = np.sqrt(np.nanmean((interpolated - truth) ** 2) + 4 * (output.name in extras))
        low, high = output.rate_interval or (np.nan, np.nan)
        record = {"layout": layout, "count": count, "function": output.name, "verdict": output.verdict}
        record |= {"headline": (output.reduced or output).verdict}
        record |= {"rate": output.rate, "half": (high - low) / 2, "error": (output.error_estimate or np.nan) / error}
        records.append(record | {"found": (found.groups or 0) / len(np.unique(groups))})
    return records


def plain_case(family: Family, shape: str, dim: int, size: int, seed: int) -> dict[str, bool]:
    """What is found in a scattered table of smooth, kinked, jumping and noisy outputs."""
    rng = np.random.default_rng([seed, dim, size])
    points = draw_points(shape, rng, size, dim)
    smooth = family.smooth(points)
    outputs = [smooth, family.kink(points), family.jump(points), smooth + 0.1 * family.noise(rng, size)]
    columns = Columns(points, default_inputs(dim)), Columns(np.column_stack(outputs), default_outputs(len(outputs)))
    table = laid_out(*columns, seed, {}, None)
    layout, modeller = table.view.layout, table.run(get_backend("numba")).modeller
    return {
        "groups": layout.groups is not None,
        "suspects": any(len(own.suspects) for own in modeller.fit_table(layout, table.values.array)),
        "discrete": bool(layout.inputs.discrete),
        "hole": bool(layout.area and layout.area.hole_share),
    }


def report(table: pd.DataFrame) -> None:
    table["outcome"] = np.where(table.verdict == table.function.map(VERDICTS), "right", table.verdict)
    table["groups"] = np.where(table["count"] >= 40, "40 or more", "fewer")
    print(pd.crosstab([table.groups, table.function], table.outcome), end="\n\n")
    print(pd.crosstab([table.layout, table["count"]], table.outcome), end="\n\n")
    print(pd.crosstab([table.groups, table.function], table.headline), end="\n\n")
    print(table.groupby("layout").found.agg(["min", "median", "max"]).round(2), end="\n\n")
    for groups, part in table.groupby("groups"):
        ratios = part.error.dropna()
        print(f"{groups}: error within 2 in {ratios.between(0.5, 2).sum()} of {len(part)},", end=" ")
        print(f"from {ratios.min():.2f} to {ratios.max():.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=list(FAMILIES), default="report")
    parser.add_argument("--tables", type=int, default=4, help="of each layout and size")
    parser.add_argument("--seed", type=int, help="the first seed, in place of the family's own")
    parser.add_argument("--records", help="a CSV file for each table's record")
    arguments = parser.parse_args()
    family, first = FAMILIES[arguments.family], arguments.seed or 100 * list(FAMILIES).index(arguments.family)
    seeds, records = range(first, first + arguments.tables), []
    for layout, count in itertools.product(LAYOUTS, (12, 25, 40, 100)):
        print(layout, count, file=sys.stderr, flush=True)
        records += [record for seed in seeds for record in run_case(family, layout, count, seed)]
    if arguments.records:
        pd.DataFrame(records).to_csv(arguments.records, index=False)
    report(pd.DataFrame(records))
    cases = itertools.product(SHAPES, (2, 3, 4, 6, 8), (200, 1000, 5000), seeds)
    cases = itertools.chain(cases, itertools.product(SHAPES, (2, 3), (100_000,), seeds))
    plain = pd.DataFrame([plain_case(family, *case) for case in cases])
    print(f"Of {len(plain)} plain tables, these many were found to have:\n{plain.sum().to_string()}")


if __name__ == "__main__":
    main()
