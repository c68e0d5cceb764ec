"""Check the values of a column that is used: stray text, no-data markers and logarithms."""

from collections.abc import Callable

import numpy as np

from ..protocol import BoolArray, FloatArray, InputError
from .dialects.cells import number
from .read_options import ReadOptions
from .table import Column, Table, Unit, counted, quoted
from .words import is_date

UNCALCULATED = "(a formula without a result)"
"""What a sheet's cell holds in place of a formula that was never calculated."""

RECALCULATE = "formulas that were never calculated. Open the workbook in Excel or LibreOffice, save it, and run again."

# The large ones are those of climate models, GSLIB, Geo-EAS, Geosoft, netCDF, Surfer and single-precision rasters.
_COMMON_MARKERS = (
    *(sign * nines for sign in (-1, 1) for nines in (999, 999.9, 9999, 9999.9, 9999.99, 99999, 999999)),
    *(-99, -99.9, -99.99, -999.25, -999.99, -999.999, -999.9999, -9966699, -32767, -32768, 32767, 65535),
    *(
        sign * large
        for sign in (-1, 1)
        for large in (1e20, 1e21, 1e30, 1e31, 1e32, 9.96921e36, 1.70141e38, 3.4028235e38)
    ),
)
_HUGE = 1e19  # The markers above this were chosen to lie far beyond any data.
_FAR_BELOW = 1e-4  # of such a marker. A column that comes nearer, as densities do, really has such values.
_FEWEST_STEPS = 3  # Fewer values show no pattern.
_UNEVEN = 2.5  # How much longer than the shortest the last step of an axis may be.
_SHARED_ROWS = 3  # So many rows with one far value are no accident of measurement.
_FEWEST_OTHERS = 10  # distinct values. An output with fewer takes levels, which may lie anywhere.
_ISOLATED = 3.0  # A stand-in is this many times the span of the usual values away from every other value.
_GLANCE = 100_000  # rows


def check_calculated(table: Table, position: int, name: str) -> None:
    """Refuse a column of a sheet that has formulas without results."""
    words = table.columns[position].words
    if words is not None and UNCALCULATED in words.distinct:
        rows = np.flatnonzero(words.codes == words.distinct.index(UNCALCULATED))
        if len(rows):
            raise InputError(f"From {table.place(int(rows[0]))} on, column {quoted(name)} has {RECALCULATE}")


def check_numeric(table: Table, position: int, name: str) -> None:
    """Refuse a column that holds text, or nothing."""
    check_calculated(table, position, name)
    column = table.columns[position]
    if column.text_count:
        row = min(column.texts)
        raise InputError(
            f"{table.place(row).capitalize()}, column {quoted(name)}: {quoted(column.texts[row])} is not a "
            "number. Correct it, declare it with --missing, or choose other columns with --inputs and "
            "--outputs."
        )
    if column.is_empty:
        raise InputError(f"Column {quoted(name)} is empty.")


def as_seconds(table: Table, position: int, name: str) -> Column:
    """A column of dates or times as numbers. Any other cell in it is an error."""
    column = table.columns[position]
    assert column.seconds is not None
    if np.count_nonzero(np.isfinite(column.seconds)) < column.text_count + column.number_count:
        stray = np.isnan(column.seconds)
        if column.words is not None:
            stray &= (column.words.codes >= 0) | ~np.isnan(column.values)
        raise InputError(
            f"{table.place(int(stray.argmax())).capitalize()}, column {quoted(name)}: this is not an ISO date or "
            "time like the others. Correct it, or declare it with --missing."
        )
    unit = Unit("seconds" + " since 1970-01-01" * any(map(is_date, column.texts.values())))
    return Column(column.seconds, name=column.name, unit=unit)


def known_rows(values: FloatArray, options: ReadOptions) -> BoolArray:
    """Where a value is finite and not a declared marker."""
    known = np.isfinite(values)
    for text in options.markers:
        if (marker := number(text, ".")) is not None:
            # Single precision stores -999.9 as a slightly different number.
            with np.errstate(over="ignore"):
                known &= (values != marker) & (values != float(np.float32(marker)))
    return known


def marker_warning(
    values: FloatArray, name: str, cure: Callable[[str], str] = "give --missing={}".format
) -> str | None:
    """A warning if the least or greatest value is a common no-data marker, far from all the others.

    ``cure`` takes the marker as text, and ends the sentence "If that means no data, ...".
    """
    for extreme in (float(values.min()), float(values.max())):
        if not any(abs(extreme - marker) <= 1e-7 * abs(marker) for marker in _COMMON_MARKERS):
            continue
        others = values[values != extreme]
        count = len(values) - len(others)
        if abs(extreme) > _HUGE and (others / extreme > _FAR_BELOW).any():
            continue
        # Whole numbers from 0 to 999 end in a marker too, but not after a gap.
        distinct = np.unique(others)
        is_apart = not len(others) or (np.abs(others / extreme - 1).min() > 0.05 and not _continues(distinct, extreme))
        if is_apart or count > max(2, 10 * len(others) / len(distinct)):
            text = repr(extreme).removesuffix(".0")
            return (
                f"Column {quoted(name)} holds {text} in {counted(count, 'row')}. If that means no data, {cure(text)}."
            )
    return None


def penalty_warning(
    values: FloatArray, name: str, cure: Callable[[str], str] = "give --missing={}".format
) -> str | None:
    """A warning if rows of an output share a value that is far from all others, as a penalty for failed runs is."""
    distinct, counts = np.unique(values[:: len(values) // _GLANCE + 1], return_counts=True)
    if len(distinct) <= _FEWEST_OTHERS:
        return None
    halves, ends = distinct / 2, max(len(distinct) // 20, 2)  # Halved, their differences cannot overflow.
    gaps = np.diff(halves, prepend=-np.inf, append=np.inf)
    is_far = np.minimum(gaps[1:], gaps[:-1]) / _ISOLATED > halves[-1 - ends] - halves[ends]
    if not (counts := counts * is_far).max() >= _SHARED_ROWS:
        return None
    value = float(distinct[counts.argmax()])
    text = min(repr(value).removesuffix(".0"), np.format_float_scientific(value, trim="-"), key=len)
    return (
        f"Column {quoted(name)} holds {text} in {counted(int(np.count_nonzero(values == value)), 'row')}, far from its "
        f"other values. If that means a failed run or no data, {cure(text)}."
    )


def own_rows_notes(known: BoolArray, names: list[str]) -> list[str]:
    """A note on the outputs that lack a value in rows where another has one. ``known`` has a column for each."""
    lacking = [f"{count:,} in {quoted(name)}" for name, count in zip(names, (~known).sum(axis=0), strict=True) if count]
    note = f"Each output keeps its own rows. Of {counted(len(known), 'row')}, some lack a value: {', '.join(lacking)}."
    return [note] if lacking else []


def _continues(distinct: FloatArray, extreme: float) -> bool:
    """Whether a value is just the next step after these sorted ones, as on an axis of even steps."""
    axis = np.sort(np.append(distinct, extreme) * np.sign(extreme))
    gaps = np.diff(axis)
    return len(gaps) >= _FEWEST_STEPS and axis[-1] == abs(extreme) and gaps[-1] <= _UNEVEN * gaps[:-1].min()


def with_logarithms(points: FloatArray, is_logged: list[bool]) -> FloatArray:
    """The points of failed runs, in the samples' coordinates. One that has no logarithm is left out."""
    points = points[np.isfinite(points).all(axis=1) & (points[:, is_logged] > 0).all(axis=1)]
    points[:, is_logged] = np.log(points[:, is_logged])
    return points


def logarithm(table: Table, position: int, name: str, kept: BoolArray) -> FloatArray:
    """The natural logarithm of the kept rows of a column."""
    values = table.columns[position].values
    if len(rows := np.flatnonzero(kept & (values <= 0))):
        raise InputError(
            f"{table.place(int(rows[0])).capitalize()}, column {quoted(name)}: --log needs positive numbers, "
            f"not {values[rows[0]]:g}."
        )
    return np.log(values[kept])
