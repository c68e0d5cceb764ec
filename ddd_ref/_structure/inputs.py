"""Sort a table's inputs: those that get a mesh, the discrete ones, the idle ones, and one that only names groups."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import Columns, as_queries
from .._base.seeds import stream
from .._base.settings import TableSettings
from .._base.text import in_words
from .._geometry.coordinates import bounding_box, checked_box, sides
from .._method.normalisation import by_column
from ..protocol import FloatArray, InputError, IntArray
from .groups import constant_within, is_grid, plausible, separate, stepped_columns
from .idle import combination, is_constant, is_longitude, longitude_cut, residue_columns
from .nearby import codes_of, depends_on

Labels = Mapping[str, tuple[IntArray, list[str] | None]]
"""A file's unused columns that repeat: a code for each row, and the words, or None for numbers."""

_MOST_CODES = 8  # So many consecutive whole numbers, or words, are taken for the codes of a category.
_LABEL = re.compile(r"(?<![a-z])(well|(bore|drill)?hole|line|run|track|flight|profile|station|site|id)(?![a-z])", re.I)


@dataclass
class Inputs:
    """``table`` has every input, in the caller's units. The lists are of its columns."""

    table: Columns
    bounds: FloatArray
    continuous: list[int]
    discrete: list[int] = field(default_factory=list)
    queries: FloatArray | None = None  # the caller's own
    groups: IntArray | None = None  # if they are given or named
    label: str | None = None  # the column that was found to name them
    notes: list[str] = field(default_factory=list)

    def names(self, columns: Sequence[int]) -> list[str]:
        return [self.table.names[j] for j in columns]

    def points(self) -> FloatArray:
        """The continuous inputs. A plain table is not copied."""
        array = self.table.array
        return array if len(self.continuous) == array.shape[1] else np.ascontiguousarray(array[:, self.continuous])

    def unit(self, columns: Sequence[int], rows: IntArray | slice = slice(None)) -> FloatArray:
        unit = self.table.array[rows].take(columns, axis=1)
        by_column(np.subtract, unit, self.bounds[columns, 0])
        by_column(np.divide, unit, sides(self.bounds[columns]))
        return unit

    def cells(self) -> IntArray | None:
        return codes_of(self.table.array[:, self.discrete]) if self.discrete else None

    def without_rows(self, rows: IntArray) -> "Inputs":
        array = np.delete(self.table.array, rows, axis=0)
        groups = None if self.groups is None else codes_of(np.delete(self.groups, rows))
        table = self.table._replace(array=array)
        return dataclasses.replace(self, table=table, bounds=bounding_box(array), groups=groups)


def discrete_names(given: Any, names: list[str]) -> list[str] | None:
    """The option ``discrete`` as names. None leaves it to be detected."""
    if given is None or given is False:
        return None if given is None else []
    listed = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    for entry in listed:
        is_position = isinstance(entry, int | np.integer) and not isinstance(entry, bool) and 0 <= entry < len(names)
        if not is_position and not (isinstance(entry, str) and entry in names):
            raise InputError(
                f"discrete must list inputs by name or by position from 0, or be False; {entry!r} is none of "
                + in_words(names, "or")
            )
    return [str(entry) if isinstance(entry, str) else names[entry] for entry in listed]


def _leave_out(inputs: Inputs, columns: Sequence[int], why: str) -> None:
    for j in columns:
        inputs.continuous.remove(j)
        inputs.notes.append(f"The input {inputs.table.names[j]!r} adds no dimension, and is left out: {why}.")


def _leave_out_constants(inputs: Inputs, values: FloatArray, rng: np.random.Generator) -> None:
    constant = is_constant(inputs.bounds)
    if constant.all() or not np.abs(inputs.bounds).max() < 1e300:
        checked_box(inputs.table)
    _leave_out(inputs, np.flatnonzero(constant).tolist(), "it is constant")
    residue = residue_columns(inputs.points(), inputs.bounds[inputs.continuous], values, rng)
    _leave_out(inputs, [inputs.continuous[j] for j in residue], "it is constant but for rounding")


def _leave_out_combinations(inputs: Inputs) -> None:
    while found := combination(inputs.points(), inputs.bounds[inputs.continuous]):
        others = in_words(inputs.names([inputs.continuous[j] for j in found[1]]))
        _leave_out(inputs, [inputs.continuous[found[0]]], f"it is a linear combination of {others}")


def _unwrap_longitudes(inputs: Inputs) -> None:
    for j in inputs.continuous:
        name, (low, high) = inputs.table.names[j], inputs.bounds[j]
        if (cut := longitude_cut(inputs.table.array[:, j], low, high)) is None:
            continue
        seam = "180" if low < 0 else "0"
        if not is_longitude(name):
            inputs.notes.append(
                f"The input {name!r} has values at both ends of a circle of 360, and none between. If it is a "
                f"longitude that crosses {seam}, add 360 to those below {cut:.0f}, or call it 'longitude'."
            )
            continue
        inputs.table = inputs.table._replace(array=inputs.table.array.copy())
        inputs.queries = None if inputs.queries is None else inputs.queries.copy()
        for array in (inputs.table.array, inputs.queries):
            if array is not None:
                array[:, j] += 360 * (array[:, j] < cut) if low < 0 else -360 * (array[:, j] > cut)
        inputs.bounds = bounding_box(inputs.table.array)
        inputs.notes.append(
            f"The longitude {name!r} crosses {seam}, so it is unwrapped. In the bounds, the map and the suggestions "
            f"it runs from {inputs.bounds[j, 0]:.4g} to {inputs.bounds[j, 1]:.4g}."
        )


def _counts_up(inputs: Inputs, j: int, codes: IntArray) -> bool:
    """Whether a column holds 0, 1, 2, ... or 1, 2, 3, ..."""
    low = float(inputs.bounds[j, 0])
    return low in (0, 1) and np.array_equal(inputs.table.array[:, j], codes + low)


def _names_groups(inputs: Inputs, j: int, codes: IntArray, rng: np.random.Generator) -> bool:
    """Whether an input reads like a label, and its groups lie apart in the other inputs."""
    name, column, others = inputs.table.names[j], inputs.table.array[:, j], [k for k in inputs.continuous if k != j]
    if len(others) < 2 or not plausible(codes) or not np.array_equal(column, column.round()):
        return False
    placed = np.count_nonzero(constant_within(inputs.table.array[:, others], codes))
    if name in inputs.table.categories:
        reads = placed > 0 or codes.max() >= _MOST_CODES
    else:
        reads = _LABEL.search(name) is not None or (placed > 1 and _counts_up(inputs, j, codes))
    return bool(reads and placed < len(others)) and separate(inputs.unit(others), codes, rng) is not None


def _take_label(inputs: Inputs, j: int, codes: IntArray) -> None:
    names = inputs.table.names
    inputs.notes.append(f"The column {names[j]!r} names the groups, so it is no input.")
    inputs.table = inputs.table._replace(array=np.delete(inputs.table.array, j, 1), names=names[:j] + names[j + 1 :])
    inputs.bounds, inputs.groups, inputs.label = np.delete(inputs.bounds, j, 0), codes, names[j]
    inputs.queries = None if inputs.queries is None else np.delete(inputs.queries, j, 1)
    inputs.continuous = [k - (k > j) for k in inputs.continuous if k != j]


def _stepped(inputs: Inputs) -> dict[int, IntArray]:
    return {inputs.continuous[j]: codes for j, codes in stepped_columns(inputs.points()).items()}


def _switches_and_codes(inputs: Inputs, stepped: dict[int, IntArray]) -> list[int]:
    in_a_grid = is_grid(stepped, len(inputs.table.array), len(inputs.continuous))
    found = [
        j
        for j, codes in stepped.items()
        if codes.max() == 1 or (not in_a_grid and codes.max() < _MOST_CODES and _counts_up(inputs, j, codes))
    ]
    return found if len(found) < len(inputs.continuous) else []


def _set_discrete(inputs: Inputs, chosen: list[int]) -> None:
    inputs.discrete = sorted(set(chosen))
    if (cells := inputs.cells()) is not None:
        # An input with one value in each cell only tells the cells apart once more.
        fixed = constant_within(inputs.table.array, cells)
        inputs.discrete = [j for j in inputs.continuous if fixed[j]]
        inputs.continuous = [j for j in inputs.continuous if j not in inputs.discrete]
        if not inputs.continuous:
            names = in_words(inputs.names(inputs.discrete))
            raise InputError(f"no input varies within the values of {names}, so there is nothing to interpolate")


def _adopt_labels(inputs: Inputs, values: FloatArray, labels: Labels, settings: TableSettings, seed: int) -> None:
    """An unused column may name the groups. One of a few words that changes an output is a discrete input."""
    rng = stream(seed, "labels")
    for name, (codes, words) in sorted(labels.items(), key=lambda entry: -entry[1][0].max()):
        may_name = settings.groups is None and inputs.groups is None and _LABEL.search(name)
        may_split = settings.discrete is None and inputs.queries is None and codes.max() < _MOST_CODES
        if may_name and plausible(codes) and separate(inputs.unit(inputs.continuous), codes, rng):
            inputs.groups, inputs.label = codes, name
            inputs.notes.append(f"The column {name!r} names the groups.")
        elif may_split and words and depends_on(codes, inputs.unit(inputs.continuous), values, rng):
            array, names, categories = inputs.table
            inputs.table = Columns(np.column_stack([array, codes]), [*names, name], {**categories, name: words})
            inputs.bounds = bounding_box(inputs.table.array)
            inputs.continuous.append(len(names))
            coded = ", ".join(f"{code} is {word!r}" for code, word in enumerate(words))
            inputs.notes.append(f"The column {name!r} changes the output, so it is an input: {coded}.")


def sort_inputs(points: Columns, values: FloatArray, labels: Labels, settings: TableSettings, seed: int) -> Inputs:
    rng = stream(seed, "inputs")
    inputs = Inputs(points, bounding_box(points.array), list(range(len(points.names))))
    if not isinstance(settings.queries, str):
        inputs.queries = settings.queries = as_queries(settings.queries, points.names)
    if isinstance(settings.groups, np.ndarray):
        inputs.groups = settings.groups
    _leave_out_constants(inputs, values, rng)
    _unwrap_longitudes(inputs)
    if settings.groups is None:
        for j, codes in _stepped(inputs).items():
            if points.names[j] not in (settings.discrete or ()) and _names_groups(inputs, j, codes, rng):
                _take_label(inputs, j, codes)
                break
    _adopt_labels(inputs, values, labels, settings, seed)
    named = [*(settings.discrete or ()), *(inputs.table.categories if settings.discrete != [] else ())]
    detected = _switches_and_codes(inputs, _stepped(inputs)) if settings.discrete is None else []
    _set_discrete(inputs, [j for j in inputs.continuous if j in detected or inputs.table.names[j] in named])
    _leave_out_combinations(inputs)
    return inputs
