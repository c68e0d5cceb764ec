"""Turn one column into numbers: times by a unit, and categories by codes."""

import contextlib
import datetime
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from ...protocol import FloatArray, InputError, IntArray
from ..matching import two_spellings
from ..table import Unit, quoted
from .series import Series

_SECOND = np.timedelta64(1, "s")
_UNITS = {"days": 86_400 * _SECOND, "hours": 3600 * _SECOND, "minutes": 60 * _SECOND, "seconds": _SECOND}


class Clock(NamedTuple):
    """How a column of times is counted: in a unit such as 'days', from an origin. Durations have none."""

    origin: np.datetime64 | None
    unit: str

    @classmethod
    def of(cls, unit: Unit | None) -> "Clock | None":
        """The clock of a file's column of dates."""
        return cls(np.datetime64(0, "s"), "seconds") if unit == Unit("seconds since 1970-01-01") else None

    def as_unit(self) -> Unit:
        return Unit(self.unit if self.origin is None else f"{self.unit} since {self.origin.astype('M8[us]')}")


class Numeric(NamedTuple):
    """A column's numbers, NaN where an entry is missing."""

    values: FloatArray
    categories: list[str] | None = None
    note: str | None = None
    clock: Clock | None = None


def one_spelling(label: Any) -> Any:
    """Text with its accents composed. Unicode has two spellings of 'é', which look the same."""
    return unicodedata.normalize("NFC", label) if isinstance(label, str) else label


def codes_of(cells: np.ndarray, order: list[Any] | None = None) -> tuple[IntArray, list[Any]]:
    """Codes from 0, and the label of each: in the declared order, or else sorted where labels can be compared."""
    if cells.dtype.kind != "O":
        distinct, codes = np.unique(cells, return_inverse=True)
        if cells.dtype.kind != "U":
            return codes, distinct.tolist()
        merged, words = codes_of(distinct.astype(object))
        return merged[codes], words
    spelt = {label: one_spelling(label) for label in dict.fromkeys(cells)}
    found = dict.fromkeys(spelt.values())
    labels = [label for label in dict.fromkeys(map(one_spelling, order)) if label in found] if order else list(found)
    if not order:
        with contextlib.suppress(TypeError):
            labels = sorted(labels)
    position = {label: k for k, label in enumerate(labels)}
    code = {label: position[plain] for label, plain in spelt.items()}
    return np.fromiter(map(code.__getitem__, cells), np.intp, len(cells)), labels


def _of_fixed_length(cells: np.ndarray) -> np.ndarray:
    """Months and years differ in length, so they become days."""
    return cells.astype(f"{cells.dtype.kind}8[D]") if np.datetime_data(cells.dtype)[0] in "YM" else cells


def _clock_for(cells: np.ndarray) -> Clock:
    origin = cells.min() if cells.dtype.kind == "M" else None
    longest = np.abs(cells if origin is None else cells - origin).max()
    return Clock(origin, next((unit for unit, length in _UNITS.items() if longest / length >= 2), "seconds"))


def _times(cells: np.ndarray, name: str, clock: Clock | None) -> Numeric:
    if clock is not None and cells.dtype.kind != ("m" if clock.origin is None else "M"):
        wanted = "durations" if clock.origin is None else "dates"
        raise InputError(f"column {quoted(name)} must hold {wanted}, as it did in the table")
    cells = _of_fixed_length(cells)
    origin, unit = clock = clock or _clock_for(cells)
    since = "" if origin is None else f" since {np.datetime_as_string(origin, unit='auto')}"
    elapsed = cells if origin is None else cells - origin
    return Numeric(elapsed / _UNITS[unit], note=f"Column {quoted(name)} is taken as {unit}{since}.", clock=clock)


def _in_utc(moment: Any) -> Any:
    return moment.astimezone(datetime.UTC).replace(tzinfo=None) if getattr(moment, "tzinfo", None) else moment


def _typed(cells: np.ndarray) -> np.ndarray:
    """Python objects that are all of one kind, in NumPy's type for it."""
    kinds = set(map(type, cells))
    if all(issubclass(kind, bool | np.bool_) for kind in kinds):
        return cells.astype(bool)
    if all(issubclass(kind, datetime.date | np.datetime64) for kind in kinds):
        return np.array([_in_utc(cell) for cell in cells], "M8")
    if all(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in kinds):
        return np.array(list(cells), "m8")
    if kinds == {datetime.time}:
        midnight = datetime.datetime.min
        return np.array([datetime.datetime.combine(midnight, cell, None) - midnight for cell in cells], "m8")
    return cells


def is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _check_text(cells: np.ndarray, rows: IntArray, name: str, is_input: bool) -> None:
    """Only an input may be text. As in a file, one with over a tenth of numbers is a damaged column of numbers."""
    are_numbers = np.fromiter(map(is_number, cells), bool, len(cells))
    is_text = np.fromiter((isinstance(cell, str | bytes) for cell in cells), bool, len(cells))
    if is_input and are_numbers.mean() <= 0.1 and (are_numbers | is_text).all():
        return
    first = int(np.argmin(are_numbers))
    cure = "correct it, or make the column categorical" if is_input else "an output must be a number in every row"
    raise InputError(
        f"row {rows[first]} (counting from 0) of column {quoted(name)} is {quoted(str(cells[first]))}, "
        f"which is text or another object and not a real number; {cure}"
    )


def _categories(cells: np.ndarray, order: list[Any] | None, name: str) -> Numeric:
    codes, labels = codes_of(cells, order)
    if len(labels) > max(len(cells) / 2, 2):
        if all(map(is_number, labels)):
            return Numeric(np.asarray(cells, float))
        raise InputError(
            f"column {quoted(name)} has {len(labels):,} different labels in {len(cells):,} rows, so it names rows "
            "and is no input; leave it out, or turn it into numbers or dates"
        )
    return Numeric(codes.astype(float), [str(label) for label in labels])


def _known(
    cells: np.ndarray, rows: IntArray, order: list[Any] | None, name: str, is_input: bool, clock: Clock | None
) -> Numeric:
    if order is not None and is_input and clock is None:
        return _categories(cells, order, name)
    cells = _typed(cells) if cells.dtype.kind == "O" else cells
    if cells.dtype.kind in "Mm" or clock is not None:
        return _times(cells, name, clock)
    if cells.dtype.kind == "b" and is_input:
        return _categories(cells, None, name)
    if cells.dtype.kind == "c":
        raise InputError(f"column {quoted(name)} holds complex numbers; take their real part or their magnitude")
    try:
        numbers = np.asarray(cells, float)
    except (TypeError, ValueError, OverflowError):
        _check_text(cells, rows, name, is_input)
        return _categories(cells, None, name)
    if is_input and all(isinstance(cell, str) for cell in cells) and (pair := two_spellings(cells.tolist())):
        note = f"Column {quoted(name)} is read as a category, as it holds both {pair[0]!r} and {pair[1]!r} as text."
        return _categories(cells, None, name)._replace(note=note)
    return Numeric(numbers)


def numbers_of(column: Series, name: str, is_input: bool, clock: Clock | None = None) -> Numeric:
    """With ``clock``, times are counted as those of an earlier column were."""
    rows = np.flatnonzero(~column.missing)
    if len(rows) and len(rows) == len(column.cells):
        return _known(column.cells, rows, column.order, name, is_input, clock)
    values = np.full(len(column.cells), np.nan)
    if len(rows):
        values[rows] = _known(column.cells[rows], rows, column.order, name, is_input, clock).values
    return Numeric(values)
