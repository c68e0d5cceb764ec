"""Small runs. On a release, ``runs.py FOLDER NUMBER`` saves each, stopped after two trials or 60 evaluations."""

import contextlib
import functools
import shutil
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import ddd_ref as ddd
from ddd_ref._cli import main


def scattered(count):
    """From whole numbers alone, so that every machine and every NumPy makes the same."""
    return np.array([pow(48_271, k, 2**31 - 1) for k in range(9, count + 9)]) / 2**31


POINTS = scattered(600).reshape(-1, 2)
VALUES = POINTS[:, 0] * POINTS[:, 0] + POINTS[:, 0] * POINTS[:, 1]
SMALL = {"trials": 4, "query_count": 64, "backend": "scipy", "threads": 1, "rng": 3}


def table(**options):
    return ddd.diagnose(POINTS, VALUES, **SMALL | options)


def function(**options):
    """A function with no byte code, which would differ from one Python to the next."""
    return ddd.diagnose_function(
        functools.partial(max), [[0, 1], [0, 2]], samples=150, vectorized=False, **SMALL | options
    )


def command(out):
    """The digest of a function by name includes the working folder, so that is one which every machine has."""
    flags = "--bounds 0:1,0:2 --samples 150 --no-vectorized --trials 4 --query-count 64 --backend scipy --threads 1"
    with contextlib.chdir("/"):
        return main(["function", "builtins:max", *flags.split(), "--out", str(out)])


def grouped(**options):
    """Eighty lines of 12 points, in two materials."""
    line, along = np.divmod(np.arange(960), 12)
    points = np.c_[scattered(80)[line], along / 16, line % 2]
    values = points[:, 0] * points[:, 0] + points[:, 0] * points[:, 1] + points[:, 2]
    return ddd.diagnose(points, values, groups=line, **SMALL | options)


def budgeted(**options):
    return ddd.diagnose_function(
        functools.partial(max), [[0, 1], [0, 2]], budget=100, vectorized=False, **SMALL | options
    )


def refined(**options):
    return budgeted(refine=True, **options)


def along_a_direction():
    """Five inputs that act only through one weighted sum."""
    points = scattered(750).reshape(-1, 5)
    return ddd.diagnose(points, np.tanh(points @ [3, -2, 2, -1, -2]), target_error=1e-4, **SMALL)


def in_logarithms():
    points = np.c_[10 ** (4 * POINTS[:, 0]), POINTS[:, 1]]
    return ddd.diagnose(points, VALUES, **SMALL)


PROJECT = "/tmp/project"
SIMULATOR = """import math


def f(x):
    with open("calls", "a") as log:
        log.write(".")
    return math.nan if x[0] > 0.9 else x[0] * x[0] + x[1]
"""


def simulated(out, *flags):
    """The command on ``simulator.py`` in the working folder."""
    shared = "--bounds 0:1,0:2 --no-vectorized --trials 4 --query-count 64 --backend scipy --threads 1"
    return main(["function", "simulator.py:f", *shared.split(), *flags, "--out", str(out)])


def stop(done, total):
    if done == (2 if total == 4 else 60):
        raise SystemExit


def save_project(out, *flags):
    """The project is run in a folder with a plain name."""
    stopping = mock.patch("ddd_ref._cli.diagnosing.progress_bar", return_value=contextlib.nullcontext(stop))
    Path(PROJECT).mkdir()
    with contextlib.chdir(PROJECT), stopping:
        Path("simulator.py").write_text(SIMULATOR)
        with contextlib.suppress(SystemExit):
            simulated(out, "--budget=100", *flags)
    shutil.rmtree(PROJECT)


def save_second(folder):
    """What the second release could save and the first could not."""
    for run in (grouped, budgeted):
        with contextlib.suppress(SystemExit):
            run(checkpoint=folder / run.__name__, progress=stop)
    grouped(suggest=3, target_error=1e-4).save(folder / "grouped.json")
    budgeted(suggest=3, target_error=1e-4).save(folder / "budgeted.json")
    save_project(folder / "project")


def save_third(folder):
    """What the third release could save and the second could not."""
    with contextlib.suppress(SystemExit):
        refined(checkpoint=folder / "refined", progress=stop)
    refined(target_error=1e-4).save(folder / "refined.json")
    along_a_direction().save(folder / "directions.json")
    in_logarithms().save(folder / "logarithms.json")
    save_project(folder / "refined-project", "--refine")


if __name__ == "__main__":
    folder, release = Path(sys.argv[1]).resolve(), int(sys.argv[2])
    for save in [save_second, save_third][: release - 1]:
        save(folder)
    for run in (table, function):
        with contextlib.suppress(SystemExit):
            run(checkpoint=folder / run.__name__, progress=stop)
    stopping = mock.patch("ddd_ref._cli.diagnosing.progress_bar", return_value=contextlib.nullcontext(stop))
    with stopping, contextlib.suppress(SystemExit):
        command(folder / "command")
