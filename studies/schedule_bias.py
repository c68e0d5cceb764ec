"""Draw what a paraboloid reads under the paper's schedule and under a constant ratio, by dimension."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import ddd_ref as ddd
from ddd_ref._examples.functions import paraboloid


def rate(dim: int, schedule: str) -> list[float]:
    """The ends of the 90% interval. The growth factor is 2^(1/d) in both schedules."""
    options = {"samples": 40_000, "first_size": 2000, "trials": 40, "query_count": 512, "rng": 0}
    return ddd.diagnose_function(paraboloid, [[-1, 1]] * dim, schedule=schedule, **options).outputs[0].rate_interval


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", type=Path)
    arguments = parser.parse_args()
    figure = Figure(figsize=(6.5, 3.8), layout="constrained")
    ax, dims = figure.subplots(), range(2, 11)
    ax.axhline(2, color="gray", linestyle="--", label="true rate")
    for schedule, label in (("constant", "constant ratio (the default)"), ("paper", "the paper's schedule")):
        bounds = [rate(dim, schedule) for dim in dims]
        means, halves = [(low + high) / 2 for low, high in bounds], [(high - low) / 2 for low, high in bounds]
        ax.errorbar(dims, means, halves, fmt="o-", capsize=3, label=label)
        print(schedule, *(f"{mean:.2f}" for mean in means))
    ax.set(xlabel="inputs", ylabel="rate of a paraboloid, with 90% interval", ylim=(0.8, 2.8))
    ax.legend(loc="lower left")
    figure.savefig(arguments.figure, dpi=110)


if __name__ == "__main__":
    main()
