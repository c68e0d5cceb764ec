"""Turn the new points that a caller gives a model into the columns that it was fitted on."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import as_floats, default_inputs
from .._base.text import some_of
from .._results.gaps import Gap
from ..protocol import FloatArray, InputError
from .matching import are_all_words, category_codes, could_be_codes, match_names, unseen_text
from .objects.labelled import labelled_columns
from .objects.numeric import Clock, codes_of, is_number, numbers_of
from .objects.series import Series, series_of
from .table import Unit, listed, quoted
from .units import in_unit


@dataclass(frozen=True)
class Expected:
    """The inputs of a fitted table, by the names that its caller gave them.

    ``needed`` are the positions of those that must be given, ``optional`` of those that are read if they are, and
    ``logged`` of those that ``log`` replaced.
    """

    names: list[str]
    needed: list[int]
    optional: list[int]
    logged: list[int]
    categories: dict[str, list[str]]
    clocks: dict[str, Clock]
    units: dict[str, Unit] = field(default_factory=dict)

    @property
    def file_units(self) -> dict[str, Unit]:
        """The units as a file would declare them, with those of dates and durations."""
        return self.units | {name: clock.as_unit() for name, clock in self.clocks.items()}


class NewPoints(NamedTuple):
    """``gaps`` tell why entries of ``points`` that were given are not finite, and ``notes`` what was assumed."""

    points: FloatArray
    gaps: list[Gap]
    notes: list[str]


def coded(labels: list[Any], found: np.ndarray, words: list[str], name: str, gaps: list[Gap]) -> FloatArray:
    """The codes of a column whose row i holds ``labels[found[i]]``, or nothing if that is -1."""
    codes = category_codes(labels, words)
    column = np.append(codes, np.nan)[found]
    if unseen := [label for label, code in zip(labels, codes, strict=True) if code == np.inf]:
        gaps.append((unseen_text(name, unseen, words), column == np.inf))
    return column


def logarithm_of(column: FloatArray, name: str, gaps: list[Gap]) -> FloatArray:
    """NaN where a number has no logarithm."""
    gaps.append((f"{quoted(name)} is not positive, and its logarithm was asked for", column <= 0))
    return np.log(np.where(column > 0, column, np.nan))


def _codes(column: Series, words: list[str], name: str, may_be_codes: bool, new: NewPoints) -> FloatArray:
    found, cells = np.full(len(column.cells), -1), column.cells[~column.missing]
    if cells.dtype.kind in "Mm":  # In nanoseconds, they would turn into whole numbers.
        cells = cells.astype(f"{cells.dtype.kind}8[us]")
    try:
        found[~column.missing], labels = codes_of(cells)
    except TypeError:
        raise InputError(f"column {quoted(name)} must hold categories, such as {quoted(words[0])}") from None
    if may_be_codes and are_all_words(words):
        labels = [words[int(label)] if label in range(len(words)) else label for label in labels]
    elif cells.dtype.kind in "iuf" and could_be_codes(labels, words) and (may_be_codes or cells.dtype.kind == "f"):
        new.notes.append(
            f"The numbers in {quoted(name)} are read as its labels {listed(words)}, and not as codes from 0. If they "
            "are codes, as in suggestions, replace each by its label in the result's categories."
        )
    return coded(labels, found, words, name, new.gaps)


def _numbers(column: Series, name: str) -> FloatArray:
    numbers, present = np.full(len(column.cells), np.nan), ~column.missing
    cells = column.cells if present.all() else column.cells[present]
    if cells.dtype.kind in "Mmc":
        found = "complex numbers" if cells.dtype.kind == "c" else "dates or durations"
        raise InputError(f"column {quoted(name)} holds {found}, and the model was fitted on real numbers")
    try:
        numbers[present] = cells
    except (TypeError, ValueError, OverflowError):
        bad = next((k for k, cell in enumerate(cells) if not is_number(cell)), 0)
        raise InputError(
            f"row {np.flatnonzero(present)[bad]} (counting from 0) of column {quoted(name)} is "
            f"{quoted(str(cells[bad]))}, and the model was fitted on real numbers"
        ) from None
    return numbers


def _wrong_shape(expected: Expected, found: str) -> InputError:
    names = expected.names
    return InputError(f"the new points must have shape (m, {len(names)}), for {some_of(names)}, not {found}")


def _by_name(columns: list[Series], expected: Expected) -> dict[int, Series]:
    """A model that was fitted on unnamed columns takes those of a frame in their order."""
    given, names = [column.name or "" for column in columns], expected.names
    has_own_names = names != default_inputs(len(names)) and len(set(names)) == len(names)
    if given == names or not (has_own_names or set(given) & set(names)) or not any(given):
        if len(columns) != len(names):
            raise _wrong_shape(expected, f"{len(columns)} column(s)")
        return {j: column._replace(name=None) for j, column in enumerate(columns)}
    # A column that is called log(a), as in suggestions, holds logarithms already.
    names = [
        f"log({a})" if j in expected.logged and a not in given and f"log({a})" in given else a
        for j, a in enumerate(names)
    ]
    read = expected.needed + expected.optional
    # A frame may hold a T and a t of which the model has seen only one, so letter case counts.
    found = {read[k]: j for k, j in match_names([names[j] for j in read], given, others=names, any_case=False).items()}
    if lacking := [names[j] for j in expected.needed if j not in found]:
        present = some_of([quoted(name) for name in given])
        raise InputError(f"the new points have no column {quoted(lacking[0])}; their columns are {present}")
    return {j: columns[at] for j, at in found.items()}


def _rows(new: Any, expected: Expected) -> np.ndarray:
    """An array or nested lists as ``(m, d)``. A flat one is a single point, or many points of a single input."""
    dim = len(expected.names)
    try:
        array = np.asanyarray(new)
        if array.dtype.kind == "U" and not isinstance(new, np.ndarray):  # NumPy has turned the numbers into text too.
            array = np.array(new, object)
    except ValueError:
        raise _wrong_shape(expected, "rows of unequal length") from None
    if array.ndim < 2 and (dim == 1 or array.size in (0, dim)):
        array = array.reshape(-1, dim)
    if array.ndim != 2 or array.shape[1] != dim:
        raise _wrong_shape(expected, str(array.shape))
    return array


def new_points(given: Any, expected: Expected) -> NewPoints:
    """The points as ``(m, d)``. A missing value, an unseen category and a number without a logarithm are not finite."""
    columns, may_be_codes = labelled_columns(given, expected.names), False
    if columns is None:
        rows = _rows(given, expected)
        may_be_codes = rows.dtype.kind in "iuf"
        if may_be_codes and not (expected.categories or expected.logged or expected.clocks):
            return NewPoints(as_floats(rows, "the new points"), [], [])
        columns = [series_of(cells, "the new points") for cells in rows.T]
    found = _by_name(columns, expected)
    new = NewPoints(np.full((len(columns[0].cells), len(expected.names)), np.nan), [], [])
    for j in expected.needed + [j for j in expected.optional if j in found]:
        name, column = expected.names[j], found[j]
        if name in expected.categories:
            values = _codes(column, expected.categories[name], name, may_be_codes, new)
        elif name in expected.clocks and not may_be_codes:
            values = numbers_of(column, name, True, clock=expected.clocks[name]).values
        else:
            values = in_unit(_numbers(column, name), name, column.unit, expected.units.get(name, Unit()), new.notes)
        is_raw = j in expected.logged and column.name != f"log({name})"
        new.points[:, j] = logarithm_of(values, name, new.gaps) if is_raw else values
    return new
