"""Which backend ``auto`` takes: the fastest that can run, by a table of measured times."""

import functools
import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

from .._version import __version__
from ..protocol import Backend, BackendError, cache_directory
from .registry import backend_names, check_can_run, get_backend, logger, make_ready

T = TypeVar("T")

SHIPPED_TABLE = Path(__file__).with_name("speeds.json")
_TINY_SECONDS = 2.0  # A job that takes less than this on a backend that is ready is not worth a compile.


class Workload(NamedTuple):
    dim: int
    samples: int
    queries: int
    calls: float = 1  # levels times trials
    at_once: int = 1


class Cell(NamedTuple):
    """The seconds that ``interpolate`` took on each backend. One that was too slow to time has none."""

    dim: int
    samples: int
    queries: int
    seconds: dict[str, float]


def saved_table() -> Path:
    return cache_directory() / "speeds.json"


def table_text(cells: list[Cell]) -> str:
    rows = ",\n".join(json.dumps(cell._asdict()) for cell in cells)
    return f'{{"version": "{__version__}", "cells": [\n{rows}\n]}}\n'


def _read_table(path: Path) -> tuple[str, list[Cell]]:
    table = json.loads(path.read_text(encoding="utf-8"))
    cells = [Cell(**cell) for cell in table["cells"]]
    numbers = [number for cell in cells for number in (*cell[:3], *cell.seconds.values())]
    if not cells or not all(0 < number < math.inf for number in numbers):
        raise ValueError("it holds no valid times")
    return table["version"], cells


@functools.cache
def _cells(path: Path) -> list[Cell]:
    try:
        version, cells = _read_table(path)
        if version == __version__:
            return cells
        problem = f"it was measured by version {version}"
    except (FileNotFoundError, NotADirectoryError):
        return _read_table(SHIPPED_TABLE)[1]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        problem = "it is damaged"
    logger.warning("Ignoring %s: %s. `ddd-ref backends --measure` replaces it.", path, problem)
    return _read_table(SHIPPED_TABLE)[1]


@functools.lru_cache(256)
def _estimates(work: Workload, table: Path) -> list[tuple[str, float]]:
    """Each backend with a generous estimate of its seconds, fastest first, from the nearest cell."""
    queries = max(work.queries, 1)

    def distance(cell: Cell) -> tuple[int, float]:
        sizes = abs(math.log(cell.samples / work.samples)) + abs(math.log(cell.queries / queries))
        return abs(cell.dim - work.dim), sizes

    cell = min(_cells(table), key=distance)
    factor = work.calls * max(work.samples / cell.samples, 1) ** 2 * max(queries / cell.queries, 1)
    factor *= 2 ** max(work.dim - cell.dim, 0)
    return sorted(((name, cell.seconds.get(name, math.inf) * factor) for name in backend_names()), key=lambda e: e[1])


def _candidates(work: Workload, reasons: list[str]) -> Iterator[Backend]:
    """The backends to try, in order. Those that cannot run add to ``reasons``."""
    waiting: list[Backend] = []
    for name, seconds in _estimates(work, saved_table()):
        if seconds > _TINY_SECONDS:
            yield from waiting
            waiting.clear()
        try:
            backend = get_backend(name)
            check_can_run(backend, work.dim, work.samples, work.at_once)
        except BackendError as error:
            reasons.append(str(error))
            continue
        if backend.needs_compiling():
            waiting.append(backend)
        else:
            yield backend
    yield from waiting


def with_backend(backend: str | Backend, work: Workload, run: Callable[[Backend], T]) -> T:
    """Call ``run`` with the chosen backend, ready for use. Only ``auto`` tries another if it fails."""
    if not (isinstance(backend, str) and backend == "auto"):
        chosen = get_backend(backend)
        check_can_run(chosen, work.dim, work.samples, work.at_once)
        make_ready(chosen)
        return run(chosen)
    reasons: list[str] = []
    for chosen in _candidates(work, reasons):
        try:
            make_ready(chosen)
            return run(chosen)
        except BackendError as error:
            reasons.append(str(error))
    raise BackendError("no backend can do this: " + ("; ".join(reasons) or "none is installed"))
