"""Small runs. Run as a program on a release, it stops each after two trials, and leaves their checkpoints."""

import contextlib
import functools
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


def stop(done, total):
    if done == 2:
        raise SystemExit


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    for run in (table, function):
        with contextlib.suppress(SystemExit):
            run(checkpoint=folder / run.__name__, progress=stop)
    stopping = mock.patch("ddd_ref._cli.diagnosing.progress_bar", return_value=contextlib.nullcontext(stop))
    with stopping, contextlib.suppress(SystemExit):
        command(folder / "command")
