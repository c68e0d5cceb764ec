"""The options of a diagnosis. Each is a keyword in Python and a flag on the command line."""

import dataclasses
import difflib
import hashlib
import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..protocol import InputError
from . import limits
from .checks import as_box, one_of, real_number, truth_value, whole_number
from .declaring import option
from .targets import TargetError, as_target_error

PLACEMENTS = ("auto", "sobol", "lattice", "data")


class Automatic(int):
    """A count that the caller did not give. A diagnosis may spend less, where more would not narrow its interval.

    The mark is on the number, so it stays when a field is copied to other settings.
    """


@dataclass
class Settings:
    """What every diagnosis takes."""

    trials: int = option(Automatic(100), "how many shuffles or draws to average", int, "N")
    schedule: str = option("constant", "how the sizes grow: constant (a fixed ratio) or paper", str, "NAME")
    growth: float | None = option(
        None, "the paper's b, by which the spacing shrinks at each level (default: sizes double)", float, "B"
    )
    first_size: int | None = option(None, "the fewest samples that a level may have", int, "N")
    levels: int | None = option(None, "the most levels", int, "N")
    queries: Any = option("auto", "where interpolants are compared: auto, sobol, lattice, data, or a file", str, "KIND")
    query_count: int = option(Automatic(1024), "queries in each trial, for sobol and data", int, "N")
    queries_per_axis: int | None = option(None, "use a lattice with this many queries along each input", int, "N")
    query_fraction: float | None = option(
        None,
        "the central share of each input that the queries span (default: 0.8 to 0.5, by dimension)",
        float,
        "F",
    )
    rescale: bool = option(True, "map each input to the unit interval, so that units do not matter")
    norm: float = option(2.0, "the p of the L^p mean of the differences, from 1 to inf", float, "P")
    extrapolate: float = option(
        0.0,
        "project queries onto the hull from up to this far outside, in sides of the data's box",
        float,
        "D",
    )
    target_error: TargetError = option(
        None,
        "forecast the samples needed to reach this error: a number, a percentage of the local value, one for each "
        "output, or NAME=E for some",
        str,
        "E",
    )
    suggest: int = option(0, "suggest this many points to sample next", int, "N")

    def __post_init__(self) -> None:
        self._check_count("trials", limits.TRIALS)
        self._check("schedule", one_of, ("constant", "paper"))
        self._check("growth", real_number, 1, 100, above=True)
        self._check("first_size", whole_number, 2)
        self._check("levels", whole_number, 3, limits.LEVELS)
        self._check_count("query_count", limits.QUERIES)
        self._check("queries_per_axis", whole_number, 1)
        self._check("query_fraction", real_number, 0, 1, above=True)
        self._check("rescale", truth_value)
        self._check("norm", real_number, 1, math.inf)
        self._check("extrapolate", real_number, 0)
        self.target_error = as_target_error(self.target_error)
        self._check("suggest", whole_number, 0, limits.SUGGESTIONS)
        named = self.queries if isinstance(self.queries, str) else None
        if named is not None:
            self._check("queries", one_of, PLACEMENTS)
        if self.queries_per_axis is not None:
            if named not in ("auto", "lattice"):
                raise InputError("queries_per_axis makes a lattice, so it does not go with other queries")
            self.queries = "lattice"

    def _check(self, name: str, check: Callable[..., Any], *bounds: Any, **flags: bool) -> None:
        value = getattr(self, name)
        if value is not None or getattr(type(self), name) is not None:
            setattr(self, name, check(value, name, *bounds, **flags))

    def _check_count(self, name: str, most: int) -> None:
        if getattr(self, name) is None:
            setattr(self, name, getattr(Settings, name))
        elif not self.is_automatic(name):
            self._check(name, whole_number, 1, most)

    def is_automatic(self, name: str) -> bool:
        """True if the caller did not give ``trials`` or ``query_count``, or gave None."""
        return isinstance(getattr(self, name), Automatic)

    def record(self) -> dict[str, Any]:
        """The settings as strict JSON. The caller's own queries are recorded by their digest."""
        record = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        record |= {"trials": int(self.trials), "query_count": int(self.query_count)}
        if not isinstance(self.queries, str):
            record["queries"] = f"given ({digest(np.asarray(self.queries, float))[:12]})"
        return record | {"norm": "inf" if self.norm == math.inf else self.norm}


@dataclass
class TableSettings(Settings):
    # The default is just above the distance at which DelaunaySparse refuses two points.
    merge_distance: float = option(
        1e-7,
        "samples this close, with each input on the unit interval, are replaced by their mean",
        float,
        "D",
    )
    groups: Any = option(
        None, "the column that tells the lines, holes or runs apart, or none (default: detect)", str, "COLUMN"
    )
    discrete: Any = option(None, "inputs that are never interpolated across, or none (default: detect)", str, "A,B")
    # None, or a (d, 2) array with a row for each of the table's inputs, in the table's coordinates.
    bounds: Any = option(
        None,
        "the region that is judged, and in which points are suggested: one range for all inputs, one each, or "
        "NAME=LOW:HIGH for some (default: the sampled area)",
        str,
        "LOW:HIGH,...",
    )
    # None, or an (m, d) array in the table's coordinates.
    candidates: Any = option(None, "suggest only rows of this file: the points that can be run", str, "FILE")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("merge_distance", real_number, 0, 1)
        if self.candidates is not None and not self.suggest:
            raise InputError("candidates needs suggest, the number of them to choose")
        if self.bounds is not None:
            self.bounds = as_box(self.bounds)
            if not (np.abs(self.bounds) < 1e300).all() or (self.bounds[:, 0] > self.bounds[:, 1]).any():
                raise InputError(f"bounds must be finite, with each lower end first, not {self.bounds.tolist()}")

    def record(self) -> dict[str, Any]:
        """The caller's own labels and candidates are recorded by their digest."""
        labelled = isinstance(self.groups, np.ndarray)
        groups = f"given ({digest(self.groups)[:12]})" if labelled else self.groups
        bounds = None if self.bounds is None else self.bounds.tolist()
        candidates = None if self.candidates is None else f"given ({digest(self.candidates)[:12]})"
        return super().record() | {"groups": groups, "bounds": bounds, "candidates": candidates}


def _names_or_positions(log: Any) -> list[str | int] | None:
    entries = [] if log is None else list(log) if np.iterable(log) and not isinstance(log, str) else [log]
    if any(isinstance(entry, bool) or not isinstance(entry, str | int | np.integer) for entry in entries):
        raise InputError(f"log must list columns by name, or inputs by position from 0, not {log!r}")
    return [str(entry) if isinstance(entry, str) else int(entry) for entry in entries] or None


@dataclass
class FunctionSettings(Settings):
    samples: int = option(20_000, "the most samples in one trial", int, "N")
    budget: int | None = option(
        None, "the most evaluations in all: evaluate one design of this size, and diagnose it as a table", int, "N"
    )
    vectorized: bool = option(True, "the function takes an (n, d) array, not one point at a time")
    true_error: bool = option(False, "evaluate the queries too, and report the true error and its rate")
    refine: bool | str = option(
        False, "with a budget: choose each batch from the values so far, and stop once the target error is met"
    )
    keep_going: bool = option(False, "with a budget: an exception in the function is a failed run, and no error")
    log: Any = option(None, "with a budget: inputs and outputs to work with in their logarithms", str, "A,B")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("samples", whole_number, 1, limits.ROWS)
        self._check("budget", whole_number, 1, limits.ROWS)
        self._check("vectorized", truth_value)
        self._check("true_error", truth_value)
        self._check("keep_going", truth_value)
        if not isinstance(self.refine, str):
            self._check("refine", truth_value)
        elif self.refine != "model":
            raise InputError(f"refine must be True, False or 'model', not {self.refine!r}")
        self.log = _names_or_positions(self.log)
        for name in ("keep_going", "log"):
            if getattr(self, name) and self.budget is None:
                raise InputError(f"{name} needs a budget, the most evaluations in all; a sweep takes neither")
        if self.refine and self.budget is None:
            raise InputError("refine needs a budget, the most evaluations that it may spend; a sweep takes neither")
        if isinstance(self.queries, str) and self.queries == "data":
            raise InputError("queries='data' is for tables; the samples of a function fill its box")

    def record(self) -> dict[str, Any]:
        """These are None unless they are set, so that a checkpoint without their keys still matches."""
        return super().record() | {name: getattr(self, name) or None for name in ("refine", "keep_going", "log")}


@dataclass
class Execution:
    """How trials are run. None of it changes the result."""

    threads: int | None = None
    executor: Executor | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Callable[[int, int], object] | None = None

    def __post_init__(self) -> None:
        """The folder is fixed here, since the user's function may change the working folder."""
        if self.checkpoint is not None:
            if not isinstance(self.checkpoint, str | os.PathLike):
                raise InputError(f"checkpoint must be the path of a folder, not {self.checkpoint!r}")
            self.checkpoint = Path(self.checkpoint).absolute()


def digest(*arrays: np.ndarray) -> str:
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(repr(array.shape).encode())
        hashed.update(np.ascontiguousarray(array).data)
    return hashed.hexdigest()


def option_names(kind: type[Settings]) -> list[str]:
    return [field.name for field in (*dataclasses.fields(kind), *dataclasses.fields(Execution))]


def refuse_unknown(options: Iterable[str], known: Sequence[str]) -> None:
    """Raise an ``InputError`` that suggests the nearest known name."""
    for name in options:
        if name not in known:
            near = ["rng"] if name in ("seed", "random_state") else difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {near[0]!r}?" if near else "the options are " + ", ".join(known)
            raise InputError(f"unknown option {name!r}: {hint}")


def options_of_call(kind: type[Settings], arguments: dict[str, Any], own: Sequence[str]) -> dict[str, Any]:
    """The options among the ``locals()`` of a public function that has just been called.

    Its ``**options`` holds the keywords that its signature does not name. ``own`` are its keywords that are no
    fields of the settings, such as ``rng``.
    """
    names = option_names(kind)
    refuse_unknown(arguments["options"], [*names, *own])
    return {name: value for name, value in (arguments | arguments["options"]).items() if name in names}


def split_options(kind: type[Settings], options: dict[str, Any]) -> tuple[dict[str, Any], Execution]:
    """Sort keyword arguments into those for ``kind`` and an ``Execution``."""
    refuse_unknown(options, option_names(kind))
    running = [field.name for field in dataclasses.fields(Execution)]
    settings = {name: value for name, value in options.items() if name not in running}
    return settings, Execution(**{name: options[name] for name in running if name in options})
