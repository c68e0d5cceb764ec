"""Print the tracked ratios as one table, and draw time against dimension for the three backends."""

import argparse
import contextlib
import itertools
import os
import statistics
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from matplotlib.figure import Figure

from .benchmarks import diagnosis, models, ratios, startup
from .benchmarks.peers import bare_call, best_times, fortran_seconds
from .benchmarks.workloads import DIMS, THREADS, ready, small, standard

_SUITES = [
    *(ratios.Walk, ratios.Pykdtree, ratios.Raster, ratios.TiltedFace),
    *(ratios.Fortran, ratios.Qhull, ratios.Shull, ratios.Shapes, ratios.Threads),
    *(ratios.Growth, ratios.Trials, ratios.Auto, startup.Startup, startup.FirstAnswer),
    *(diagnosis.LargeTables, diagnosis.TenMillion, diagnosis.Structured, diagnosis.Wide),
    *(models.OneQuery, models.ModelRaster, models.Predictions, models.ManyOutputs, models.Fit, diagnosis.Tables),
]


def _track(suite: type, method: str, *arguments: object) -> float | None:
    benchmark = suite()
    try:
        if hasattr(benchmark, "setup"):
            benchmark.setup(*arguments)
        return getattr(benchmark, method)(*arguments)
    except NotImplementedError:
        return None


def _print_row(title: str, figures: dict[object, float | None]) -> None:
    def text(figure: float | None) -> str:
        return "skipped" if figure is None else f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"

    cells = [f"{f'd={key}' if isinstance(key, int) else key} {text(figure)}" for key, figure in figures.items()]
    measured = [figure for key, figure in figures.items() if isinstance(key, int) and figure and figure > 0]
    if len(measured) > 1:
        cells.append(f"geometric mean {text(statistics.geometric_mean(measured))}")
    print(f"{title:<52}", " | ".join(cells), flush=True)


def print_ratios(suite: type) -> None:
    first, *others = getattr(suite, "params", ([None],))
    cached = [suite().setup_cache()] if hasattr(suite, "setup_cache") else []
    for method in (name for name in vars(suite) if name.startswith("track_")):
        for rest in itertools.product(*others):
            title = " ".join(
                [f"{suite.__name__}:", method.removeprefix("track_").replace("_", " "), *map("({})".format, rest)]
            )
            _print_row(title, {key or "": _track(suite, method, *cached, *[key] * bool(key), *rest) for key in first})


def print_seconds() -> None:
    ready("numba", 2)
    _print_row("Milliseconds: interpolate", {d: 1e3 * best_times(ratios.ours(standard(d)), budget=1)[0] for d in DIMS})


def draw(path: Path) -> None:
    curves: dict[str, dict[int, float]] = {}
    for dim in DIMS:
        ready("numba", dim)
        data = small(dim)
        times = {"numba, with checks and gradients": best_times(ratios.ours(data), budget=1)[0]}
        with contextlib.suppress(NotImplementedError):
            times["scipy"] = best_times(bare_call("scipy", data))[0]
        with contextlib.suppress(NotImplementedError):
            times["delaunaysparse, its queries on one thread"], times["delaunaysparse, its fixed check"] = (
                fortran_seconds(data)
            )
        for label, seconds in times.items():
            curves.setdefault(label, {})[dim] = seconds
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    ax = figure.subplots()
    for label, curve in curves.items():
        ax.semilogy(list(curve), list(curve.values()), "o--" if "fixed" in label else "o-", label=label)
    ax.set(xlabel="inputs", ylabel="seconds", title=f"500 queries on 3,000 uniform points, up to {THREADS} threads")
    ax.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, help="where to write the figure")
    parser.add_argument("suites", nargs="*", help="only these, such as Walk, or Seconds")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(names := [*(suite.__name__ for suite in _SUITES), "Seconds"]):
        parser.error(f"no suite is called {', '.join(sorted(unknown))}; there are {', '.join(names)}")
    for suite in _SUITES:
        if suite.__name__ in arguments.suites or not arguments.suites:
            print_ratios(suite)
    if "Seconds" in arguments.suites or not arguments.suites:
        print_seconds()
    if arguments.figure:
        draw(arguments.figure)


if __name__ == "__main__":
    main()
