"""Which backend ``auto`` takes: the one that would finish first, by a table of measured times and any compile."""

import functools
import json
import math
import operator
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

from .._version import __version__
from ..protocol import Backend, BackendError, cache_directory
from . import waiting
from .registry import backend_names, check_can_run, get_backend, logger, make_ready

T = TypeVar("T")

SHIPPED_TABLE = Path(__file__).with_name("speeds.json")
_TIME = operator.itemgetter(1)  # of a pair of a name and its seconds


class Workload(NamedTuple):
    dim: int
    samples: int
    queries: int
    calls: float = 1  # each with all the samples and queries
    at_once: int = 1
    begun_on: str | None = None  # the backend of the checkpoint that the work resumes

    def kept(self) -> "Workload":
        """The work of a model that keeps its backend, and may be asked any number of times."""
        return self._replace(calls=1e6)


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
    return sorted(((name, cell.seconds.get(name, math.inf) * factor) for name in backend_names()), key=_TIME)


def _candidates(work: Workload, reasons: list[str]) -> Iterator[tuple[Backend, str | None]]:
    """The backends to try in turn, each with the name of the fastest, if it stands in until that one is compiled.

    A compile counts for less by the time that stand-ins have taken, so it comes once they have cost as much. A backend
    is loaded only when its turn may have come. Those that cannot run add to ``reasons``.
    """
    estimates = _estimates(work, saved_table())
    if work.begun_on is not None:  # A checkpoint takes only the trials of the backend that began it.
        estimates = sorted(((name, -math.inf if name == work.begun_on else own) for name, own in estimates), key=_TIME)
    uncompiled: dict[str, float] = {}  # fastest first, each with its seconds and what is left of its compile's

    def cheaper_than(seconds: float) -> Iterator[tuple[Backend, str | None]]:
        for name, total in sorted(uncompiled.items(), key=_TIME):
            if total <= seconds:
                fastest = next(iter(uncompiled))
                del uncompiled[name]
                yield get_backend(name), None if name == fastest else fastest

    for name, seconds in estimates:
        if uncompiled:
            yield from cheaper_than(seconds)
        try:
            backend = get_backend(name)
            check_can_run(backend, work.dim, work.samples, work.at_once)
        except BackendError as error:
            reasons.append(str(error))
            continue
        if backend.needs_compiling():
            uncompiled[name] = seconds + max(backend.compile_seconds - waiting.seconds_for(name), 0)
        else:
            yield backend, next(iter(uncompiled), None)
    yield from cheaper_than(math.inf)


def _none_can(reasons: list[str]) -> BackendError:
    return BackendError("no backend can do this: " + ("; ".join(reasons) or "none is installed"))


def first_choice(work: Workload) -> Backend:
    """The backend that ``auto`` would try first."""
    reasons: list[str] = []
    for backend, _ in _candidates(work, reasons):
        return backend
    raise _none_can(reasons)


def with_backend(backend: str | Backend, work: Workload, run: Callable[[Backend], T]) -> T:
    """Call ``run`` with the chosen backend, ready for use. Only ``auto`` tries another if it fails."""
    if not (isinstance(backend, str) and backend == "auto"):
        chosen = get_backend(backend)
        check_can_run(chosen, work.dim, work.samples, work.at_once)
        make_ready(chosen)
        return run(chosen)
    reasons: list[str] = []
    for chosen, awaited in _candidates(work, reasons):
        try:
            make_ready(chosen)
            start = time.perf_counter()
            result = run(chosen)
        except BackendError as error:
            reasons.append(str(error))
            continue
        if awaited is not None:
            waiting.add(awaited, time.perf_counter() - start)
        return result
    raise _none_can(reasons)
