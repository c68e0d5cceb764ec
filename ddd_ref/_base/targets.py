"""The option ``target_error``: the forms that it takes, and the target that it sets for each output."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..protocol import FloatArray, InputError
from .checks import Columns, real_number
from .text import number, some_of

Entry = float | str | None
TargetError = Entry | Sequence[Entry] | Mapping[str, Entry]

_LOGARITHM = re.compile(r"log\((.+)\)", re.DOTALL)


class Target(NamedTuple):
    """One output's target. It is met if the errors, each over the ``scale`` at its place, come to ``size`` at most."""

    size: float  # in the output's units, or as a share of its value
    is_percentage: bool = False  # whether it was given as one
    least: float | None = None  # if it is relative: the smallest magnitude among the samples

    @property
    def is_relative(self) -> bool:
        """A percentage of an output that is diagnosed in its logarithm is an absolute error of that logarithm."""
        return self.least is not None

    def scale(self, values: FloatArray) -> FloatArray:
        """Return what an error is divided by, where the output has these values."""
        return np.ones_like(values) if self.least is None else np.abs(values).clip(self.least)

    def told(self, error: float) -> str:
        """Return an error in the target's sense, as the report writes it."""
        return f"{number(100 * error)}%" if self.is_percentage else number(error)

    def __str__(self) -> str:
        return f"{100 * self.size:g}%" if self.is_percentage else f"{self.size:g}"


def _entry(entry: Any) -> Entry:
    if not isinstance(entry, str):
        return None if entry is None else real_number(entry, "target_error", 0, above=True)
    try:
        if entry.strip().endswith("%") and 0 < (percent := float(entry.strip()[:-1])) < np.inf:
            return f"{percent:.15g}%"
    except ValueError:
        pass
    raise InputError(f"target_error must be a number above 0, or a percentage such as '1%', not {entry!r}")


def as_target_error(given: Any) -> TargetError:
    """Return the option as strict JSON: a number, a percentage, or a list or a dict of those and None."""
    if hasattr(given, "items"):  # a dict, or a series with names
        named = {str(name): _entry(entry) for name, entry in given.items()}
        if any(named.values()):
            return named
    elif isinstance(given, str) or not np.iterable(given):
        return _entry(given)
    elif any(entries := [_entry(entry) for entry in given]):
        return entries
    raise InputError(f"target_error sets no target for any output: {given!r}")


def entries_of(given: TargetError, names: Sequence[str]) -> list[Entry]:
    """Return an entry for each of these outputs. One that is called ``log(f)`` also answers to ``f``."""
    if isinstance(given, Mapping):
        places = {found[1]: k for k, name in enumerate(names) if (found := _LOGARITHM.fullmatch(name))}
        places |= {name: k for k, name in enumerate(names)}
        if unknown := [name for name in given if name not in places]:
            raise InputError(f"target_error names {unknown[0]!r}, but the outputs are {some_of(list(names))}")
        if len(entries := {places[name]: entry for name, entry in given.items()}) < len(given):
            raise InputError("target_error names an output twice, once by its logarithm")
        return [entries.get(k) for k in range(len(names))]
    if isinstance(given, str) or not isinstance(given, Sequence):
        return [given] * len(names)
    if len(given) != len(names):
        raise InputError(
            f"target_error lists {len(given):,} target(s), but there are {len(names):,} output(s): "
            f"{some_of(list(names))}"
        )
    return list(given)


def target_of(entry: Entry, name: str, values: FloatArray) -> Target | None:
    """``values`` are the output's, with NaN where it has none."""
    if not isinstance(entry, str):
        return None if entry is None else Target(entry)
    size, values = float(entry[:-1]) / 100, values[np.isfinite(values)]
    if _LOGARITHM.fullmatch(name) or not len(values):
        return Target(size, True)
    if values.min() <= 0 <= values.max():
        raise InputError(
            f"a target of {entry} is relative to the local value, but {name!r} reaches or crosses zero (it runs from "
            f"{number(values.min())} to {number(values.max())}), where no relative error can be met; give it a target "
            "in its own units"
        )
    return Target(size, True, float(np.abs(values).min()))


def targets_of(given: TargetError, outputs: Columns) -> list[Target | None]:
    return list(map(target_of, entries_of(given, outputs.names), outputs.names, outputs.array.T))


def local_scales(targets: Sequence[Target | None], values: FloatArray) -> FloatArray:
    """Return ``Target.scale`` for a column of values for each output."""
    return np.column_stack([(own or Target(1.0)).scale(column) for own, column in zip(targets, values.T, strict=True)])


def parse_target_error(text: str) -> TargetError:
    """Read the flag: ``0.01``, ``1%``, one of those for each output, or ``NAME=1%`` for some."""

    def entry(word: str) -> Entry:
        try:
            return float(word)
        except ValueError:
            return word

    if "=" not in text:
        entries = [entry(word) for word in text.split(",")]
        return entries if len(entries) > 1 else entries[0]
    pairs = re.findall(r"(.+?)=([^,=]*)(?:,|$)", text)  # A name may hold commas.
    if ",".join(map("=".join, pairs)) != text or len({name.strip() for name, _ in pairs}) < len(pairs):
        raise InputError(f"--target-error must name each output once, as in lift=0.01,drag=1%, not {text!r}")
    return {name.strip(): entry(word) for name, word in pairs}
