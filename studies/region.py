"""Whether the figures over the region prove true: the local rates, the alarm, the outlook, and a grid's errors.

The thresholds were set on seed 0. Walker Lake needs the folder of tables in ``DDD_REFERENCE_DATA``.
"""

import argparse
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.cbook import get_sample_data
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import cKDTree

import ddd_ref as ddd
from ddd_ref._views.scales import Scale
from ddd_ref.protocol import FloatArray

Function = Callable[[FloatArray], FloatArray]
_BORDER = 0.25  # A cell so near the middle of the first input is not counted.


def rms(numbers: FloatArray) -> float:
    return float(np.sqrt(np.nanmean(numbers**2)))


def smooth(rng: np.random.Generator, dim: int, frequency: float) -> Function:
    waves, phases = rng.standard_normal((4, dim)), rng.uniform(0, 2 * np.pi, 4)
    waves *= frequency / np.linalg.norm(waves, axis=1, keepdims=True)
    return lambda x: np.cos(x @ waves.T + phases).sum(axis=1)


def halves(rng: np.random.Generator, dim: int, size: int) -> Iterator[tuple[str, FloatArray, FloatArray, set[str]]]:
    """Tables that are resolved where the first input is low, each with the verdicts that are right where it is high."""
    points, gentle = rng.random((size, dim)), smooth(rng, dim, 3.0)
    yield "half noisy", points, gentle(points) + (points[:, 0] > 0.5) * rng.standard_normal(size), {"unresolved"}
    yield "a jump", points, gentle(points) + 3.0 * (points[:, 0] > 0.5), {"resolved"}
    thin = np.column_stack([np.append(points[:-50, 0] / 2, 0.5 + points[-50:, 0] / 2), points[:, 1:]])
    yield "half sampled", thin, smooth(rng, dim, 0.25 * size ** (1 / dim) + 6)(thin), {"unresolved", "partial"}


def local_rates(rng: np.random.Generator) -> None:
    for dim, size in [(2, 2000), (2, 10_000), (3, 5000), (3, 20_000)]:
        for name, points, values, right in halves(rng, dim, size):
            output = ddd.diagnose(points, values, trials=8, rng=rng).outputs[0]
            chart = next(own for own in output.change_maps if own.inputs[0] == 0)
            rates, places = np.array(chart.rate, float), (np.arange(len(chart.rate)) + 0.5) / len(chart.rate)
            reads = np.vectorize(lambda rate: "none" if np.isnan(rate) else Scale().reading(rate))(rates)
            low, high = reads[places < 0.5 - _BORDER] == "resolved", np.isin(reads[places > 0.5 + _BORDER], [*right])
            middle = np.nanmedian(rates[np.abs(places - 0.5).argmin()])
            print(
                f"{name}, {size:,} x {dim}: {output.headline.verdict}; right on {low.mean():.0%} and {high.mean():.0%}"
                f" of the halves; {middle:.1f} on the border"
            )


def alarms(rng: np.random.Generator) -> None:
    reasons = []
    for dim, size in itertools.islice(itertools.cycle(itertools.product((2, 3), (300, 600, 1500, 4000))), 56):
        points = rng.random((size, dim))
        values = smooth(rng, dim, rng.uniform(0.1, 0.3) * size ** (1 / dim))(points)
        reasons.append(ddd.diagnose(points, values, rng=rng).outputs[0].reasons[0])
    print(f"even, smooth tables: {reasons.count('rate_near_2')} resolved, {reasons.count('part_unresolved')} alarms")


def _real_fields(rng: np.random.Generator) -> Iterator[tuple[str, FloatArray, FloatArray]]:
    """Each is a name, the samples, and the full data in random order. A row has two coordinates and a value."""
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
    full = rng.permutation(np.column_stack([*np.indices(heights.shape).reshape(2, -1), heights.ravel()]))
    for size in (500, 5000):
        yield f"terrain, {size:,} samples", full[:size], full[size : size + 40_000]
    if (folder := Path(os.environ.get("DDD_REFERENCE_DATA", "."), "tables")).is_dir():
        some, full = (
            np.loadtxt(folder / f"walker_{n}.csv", delimiter=",", skiprows=1) for n in ("sample", "exhaustive")
        )
        yield "Walker Lake", some, rng.permutation(full)


def _true_errors(samples: FloatArray, new: FloatArray) -> FloatArray:
    unit = [(own[:, :2] - samples[:, :2].min(axis=0)) / np.ptp(samples[:, :2], axis=0) for own in (samples, new)]
    linear, model = ddd.interpolate(unit[0], samples[:, 2], unit[1]), ddd.fit(unit[0], samples[:, 2], rng=0)
    return np.array([rms(own - new[:, 2]) for own in (linear.values, model.predict(unit[1]))])


def real_data(rng: np.random.Generator) -> None:
    """Half of the full data may be suggested, and the other half judges."""
    for name, samples, full in _real_fields(rng):
        offered, new = np.array_split(full, 2)
        found = ddd.diagnose(
            samples[:, :2], samples[:, 2], suggest=len(samples) // 2, candidates=offered[:, :2], rng=rng
        )
        region, added = found.outputs[0].region, offered[cKDTree(offered[:, :2]).query(found.suggestions)[1]]
        now, after = [region.error, region.model_error] / _true_errors(samples, new), region.after_suggestions
        then = [after.error, after.model_error] / _true_errors(np.vstack([samples, added]), new)
        print(f"{name}: stated / true for the interpolant and the model {now.round(2)}, and afterwards {then.round(2)}")


def grids(rng: np.random.Generator) -> None:
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"][:337, :385].astype(float)
    terrain = RegularGridInterpolator([np.linspace(0, 1, count) for count in heights.shape], heights, "nearest")
    cases = [(f"terrain, every {k}th node", terrain, (336 // k + 1, 384 // k + 1)) for k in (4, 8, 16)]
    cases += [("waves", smooth(rng, 2, 12.0), (15, 40)), ("waves in 3 inputs", smooth(rng, 3, 4.0), (6, 9, 12))]
    cases += [("a front", lambda x: np.tanh(25 * (x[:, 0] - 0.3 * x[:, 1] - 0.4)), (30, 20))]
    for name, truth, counts in cases:
        new = rng.random((20_000, len(counts)))

        def true_error(
            counts: tuple[int, ...], truth: Function = truth, new: FloatArray = new
        ) -> tuple[FloatArray, float]:
            axes = [np.linspace(0, 1, count) for count in counts]
            nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(counts))
            return nodes, rms(RegularGridInterpolator(axes, truth(nodes).reshape(counts))(new) - truth(new))

        nodes, error = true_error(counts)
        grid = ddd.diagnose(nodes, truth(nodes), trials=8, rng=rng).outputs[0].region.grid
        halved = [true_error((*counts[:j], 2 * count - 1, *counts[j + 1 :]))[1] for j, count in enumerate(counts)]
        ratios = np.divide([*grid.halved.values()], halved).round(2)
        print(f"{name}: stated / true {grid.multilinear / error:.2f}, and with each input's steps halved {ratios}")


def main() -> None:
    parts = {part.__name__: part for part in (local_rates, alarms, real_data, grids)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](np.random.default_rng(arguments.seed))


if __name__ == "__main__":
    main()
