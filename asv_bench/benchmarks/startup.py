"""What a new process pays before its first answer."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from .workloads import QUICK, ready

_FIRST_CALL = "import ddd_ref; ddd_ref.interpolate([[0], [1]], [0, 1], [[0.5]], backend='numba')"
_CODE = {"import": "import ddd_ref", "warm start": _FIRST_CALL, "first compile": _FIRST_CALL}


def _seconds(*arguments: str, **variables: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=os.environ | variables)
    return time.perf_counter() - start


class Startup:
    params = ([stage for stage in _CODE if not QUICK or stage != "first compile"],)
    param_names = ("stage",)
    unit = "seconds"

    def track_seconds(self, stage: str) -> float:
        if stage != "first compile":
            return min(_seconds("-c", _CODE[stage]) for _ in range(1 if QUICK else 3))
        with tempfile.TemporaryDirectory() as empty:
            return _seconds("-c", _CODE[stage], NUMBA_CACHE_DIR=empty)


def _write_table(path: Path, numbers: int) -> None:
    rng = np.random.default_rng(0)
    points, metals = rng.random((400, numbers)), rng.integers(3, size=400)
    values = np.sin(3 * points).sum(axis=1) + metals + 0.01 * rng.normal(size=400)
    rows = zip(*points.T.tolist(), np.array(["brass", "steel", "zinc"])[metals], values.tolist(), strict=True)
    header = [*(f"x{j}" for j in range(numbers)), "metal", "wear"]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in (header, *rows)))


class FirstAnswer:
    """``ddd-ref run`` on 400 rows with so many numbers and a category: with empty caches, over with full ones."""

    params = ([2] if QUICK else [2, 3, 5],)
    param_names = ("numbers",)
    unit = "ratio"
    timeout = 600

    def setup(self, numbers: int) -> None:
        ready("numba", numbers)

    def track_cold_over_warm(self, numbers: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            _write_table(table := Path(folder, "runs.csv"), numbers)
            command = "-m", "ddd_ref", "run", str(table), *["--trials", "2"] * QUICK
            warm = min(_seconds(*command) for _ in range(1 if QUICK else 2))
            return _seconds(*command, NUMBA_CACHE_DIR=f"{folder}/numba", DDD_REF_CACHE=f"{folder}/cache") / warm
