"""What ``diagnose`` is given, as checked columns of numbers: arrays and frames get the same care as files."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._base import limits
from .._base.checks import Columns, as_points, as_values, check_finite, check_limit, default_inputs, default_outputs
from .._geometry.coordinates import bounding_box
from ..protocol import FloatArray, InputError, IntArray
from .angles import angle_notes
from .labels import lost_labels_note
from .objects.gridded import cells_of, empty_cells, is_data_array
from .objects.indexes import index_of, is_reordered, matched
from .objects.numeric import Clock, codes_of, numbers_of
from .objects.series import Series, columns_of, index_notes, is_tuple_of_columns, library, series_of
from .table import Unit, listed, quoted
from .values import marker_warning, own_rows_notes, penalty_warning


class Given(NamedTuple):
    """``groups`` has a code from 0 for each row.

    Of a ``DataArray``, ``rows`` has the flat position of each row, and ``dropped`` counts the cells with no value.
    ``clocks`` tells how each input that held dates or durations is counted. ``failed`` has the points of the rows
    that were left out for having no value. ``values`` is NaN where a row lacks only some.
    """

    points: Columns
    values: Columns
    groups: IntArray | None
    notes: list[str]
    rows: IntArray | None = None
    dropped: int = 0
    clocks: Mapping[str, Clock] = MappingProxyType({})
    failed: FloatArray | None = None
    units: Mapping[str, Unit] = MappingProxyType({})
    logged: Sequence[str] = ()  # the columns that ``log`` replaced, by their names before it


def _stacked(columns: list[Series], is_input: bool, notes: list[str]) -> tuple[Columns, dict[str, Clock]]:
    defaults = (default_inputs if is_input else default_outputs)(len(columns))
    names = [column.name or default for column, default in zip(columns, defaults, strict=True)]
    array, categories, clocks = np.empty((len(columns[0].cells), len(columns))), {}, {}
    for target, column, name in zip(array.T, columns, names, strict=True):
        target[:], labels, note, clock = numbers_of(column, name, is_input)
        notes += [note] if note else []
        if clock is not None:
            clocks[name] = clock
        if labels is not None:
            if names.count(name) > 1:
                raise InputError(f"two columns of points are called {quoted(name)}; rename one")
            categories[name] = labels
    return Columns(array, names, categories), clocks


def _points(columns: list[Series], notes: list[str]) -> tuple[Columns, dict[str, Clock]]:
    check_limit(len(columns), limits.INPUTS, "inputs (columns of points)")
    table, clocks = _stacked(columns, True, notes)
    as_points(table.array, limits.INPUTS)
    return table, clocks


def _values(columns: list[Series], size: int, notes: list[str], finite: bool = True) -> Columns:
    check_limit(len(columns), limits.OUTPUTS, "outputs (columns of values)")
    table = _stacked(columns, False, notes)[0]
    if finite:
        check_finite(table, "values")
    as_values(table.array[:, 0] if len(columns) == 1 else table.array, size, finite)
    return table


def _input_columns(points: Any) -> tuple[list[Series] | None, Any]:
    """Also returns the index of their rows, if they have one."""
    if not is_tuple_of_columns(points):
        return columns_of(points, "points"), index_of(points)
    columns = [series_of(column, "points") for column in points]
    if len(set(lengths := [len(column.cells) for column in columns])) > 1:
        raise InputError(f"the columns of points must be equally long, but their lengths are {lengths}")
    first, *others = [index for column in points if (index := index_of(column)) is not None] or [None]
    if any(is_reordered(first, other) for other in others):
        raise InputError("the columns of points have the same labels in different orders; join them in one frame")
    return columns, first


def _take_column(columns: list[Series] | None, name: Any) -> Series:
    """Remove from the inputs the column that names the groups."""
    if columns is None:
        raise InputError(f"groups is {name!r}, but points has no named columns; give a label for each row")
    names = [column.name or "" for column in columns]
    if names.count(str(name)) != 1:
        raise InputError(f"groups must name one column of points, not {name!r}; the columns are {listed(names)}")
    if len(columns) == 1:
        raise InputError(f"points has no input besides {name!r}, which names the groups")
    return columns.pop(names.index(str(name)))


def _label_column(groups: Any) -> Series:
    if getattr(groups, "shape", ())[1:] == (1,):
        return (columns_of(groups, "groups") or [series_of(np.ravel(groups), "groups")])[0]
    if len(shape := getattr(groups, "shape", (0,))) != 1 or isinstance(groups, set | dict | Iterator):
        found = type(groups).__name__ if len(shape) == 1 else f"shape {shape}"
        raise InputError(f"groups must have one label for each row, not {found}")
    return series_of(groups, "groups")


def _group_codes(labels: Series, size: int) -> IntArray:
    if len(labels.cells) != size:
        raise InputError(f"groups must have one label for each of the {size:,} rows, not {len(labels.cells):,}")
    if labels.missing.any():
        raise InputError(
            f"groups has no label for row {labels.missing.argmax()} (counting from 0); {labels.missing.sum():,} "
            "row(s) have none. Label them, or leave those rows out"
        )
    try:
        return codes_of(labels.cells, labels.order)[0]
    except TypeError as error:
        raise InputError(f"groups must have one label for each row, such as a number or text: {error}") from None


def _cure(marker: str) -> str:
    return "leave those rows out"


def _survey(table: Columns) -> list[str]:
    """Refuse inputs that are not finite, and note no-data markers. Both show in a column's least or greatest."""
    box = bounding_box(table.array)
    if not np.isfinite(box).all():
        check_finite(table, "points")
    notes = (
        marker_warning(column, name, _cure)
        for column, name, ends in zip(table.array.T, table.names, box, strict=True)
        if name not in table.categories and any(marker_warning(end, name) for end in ends[:, None])
    )
    return [note for note in notes if note]


def _about_values(points: Columns, values: Columns) -> list[str]:
    known = [column[~np.isnan(column)] for column in values.array.T]
    notes = [
        marker_warning(column, name, _cure) or penalty_warning(column, name, _cure)
        for column, name in zip(known, values.names, strict=True)
    ]
    return [note for note in notes if note] + angle_notes(points.array, values.array, values.names)


def _without_failed_runs(table: Given) -> Given:
    """Leave out the rows that have no output. A row that has some is kept for those."""
    known = np.isfinite(table.values.array)
    if known.all():
        return table
    notes, names, kept = list(table.notes), table.values.names, np.asarray(known.any(axis=1))
    if not known.any(axis=0).all():
        raise InputError(f"every row of values is missing or not finite in {quoted(names[known.any(axis=0).argmin()])}")
    rows, failed = np.flatnonzero(kept), table.points.array[~kept]
    if len(failed):
        notes.append(
            f"Left out as failed runs, for a missing or infinite value: {len(failed):,} of {len(kept):,} rows, first "
            f"row {kept.argmin()} (counting from 0)."
        )
    notes += own_rows_notes(known[kept], names)
    for name, words in table.points.categories.items():
        codes = table.points.array[:, table.points.names.index(name)].astype(np.intp)
        notes += lost_labels_note(name, codes, words, dict(zip(names, known.T, strict=True)))
    return table._replace(
        points=table.points._replace(array=table.points.array[rows]),
        values=table.values._replace(array=np.where(known, table.values.array, np.nan)[rows]),
        groups=None if table.groups is None else np.unique(table.groups[rows], return_inverse=True)[1],
        notes=notes,
        rows=rows,
        dropped=len(failed),
        failed=failed,
    )


def _declared(columns: list[Series], discrete: Sequence[Any]) -> list[Series]:
    """Text in a column that the caller calls discrete is a label, even if it spells a number."""
    chosen = {str(entry) if isinstance(entry, str) else entry for entry in discrete if np.isscalar(entry)}
    return [
        column._replace(order=column.order or [])
        if {j, column.name or f"x{j + 1}"} & chosen and all(isinstance(cell, str) for cell in column.cells)
        else column
        for j, column in enumerate(columns)
    ]


def _units(columns: list[Series] | None, table: Columns) -> dict[str, Unit]:
    return {name: column.unit for name, column in zip(table.names, columns or [], strict=False)}


def _of_data_array(data: Any, groups: Any, may_fail: bool) -> Given:
    if not is_data_array(data):
        hint = "; choose one variable of the dataset, as in data['name']" if library(data) == "xarray" else ""
        raise InputError(f"values is missing, and only an xarray DataArray holds both inputs and values{hint}")
    inputs, output, labels, rows, notes = cells_of(data, groups)
    (points, clocks), values = _points(inputs, notes), _values([output], len(rows), notes)
    notes += _survey(points) + _about_values(points, values)
    codes = None if labels is None else _group_codes(labels, len(rows))
    failed = empty_cells(data, groups, rows) if may_fail and not points.categories and not clocks else None
    return Given(points, values, codes, notes, rows, data.size - len(rows), clocks, failed, _units(inputs, points))


def table_of(
    points: Any, values: Any, groups: Any = None, may_fail: bool = False, discrete: Sequence[Any] = ()
) -> Given:
    """``groups`` is a label for each row, or the name of a column of ``points``, which then is no input.

    With ``may_fail``, a row without a finite value is a failed run, and no error.
    """
    groups = None if groups is False else groups  # Turning their detection off gives no labels.
    if values is None:
        return _of_data_array(points, groups, may_fail)
    notes = index_notes(points)
    columns, index = _input_columns(points)
    labels = None
    if groups is not None:
        labels = _take_column(columns, groups) if np.isscalar(groups) else _label_column(groups)
    inputs, clocks = (
        (as_points(points, limits.INPUTS), {}) if columns is None else _points(_declared(columns, discrete), notes)
    )
    units = _units(columns, inputs)
    size, columns = len(inputs.array), columns_of(values, "values", single=True)
    outputs = as_values(values, size, not may_fail) if columns is None else _values(columns, size, notes, not may_fail)
    notes += _survey(inputs)
    array, remarks = matched(outputs.array, index_of(values), inputs.array, index, "values")
    codes = None
    if labels is not None:
        codes, more = matched(_group_codes(labels, size), index_of(groups), inputs.array, index, "groups")
        remarks += more
    table = Given(inputs, outputs._replace(array=array), codes, notes, clocks=clocks, units=units)
    table = _without_failed_runs(table) if may_fail else table
    return table._replace(notes=table.notes + _about_values(table.points, table.values) + remarks)
