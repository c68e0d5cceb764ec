"""The table and the options of a call to ``diagnose`` or ``fit``, once ``log``, ``groups`` and ``bounds`` are read."""

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._base.boxes import table_box
from .._base.checks import Columns, as_queries
from .._base.text import some_of
from ..protocol import FloatArray, InputError, IntArray
from .frames import Given, table_of
from .new_points import Expected, new_points
from .objects.series import library
from .values import with_logarithms


class Call(NamedTuple):
    """``expected`` has the inputs as the caller gave them, before ``log`` changed any."""

    table: Given
    options: dict[str, Any]
    expected: Expected


def _entries(option: Any) -> list[Any]:
    return list(option) if np.iterable(option) and not isinstance(option, str) else [option]


def _logged_names(log: Any, points: Columns, values: Columns) -> list[str]:
    names, found = points.names + values.names, []
    for entry in [] if log is None else _entries(log):
        is_position = isinstance(entry, int | np.integer) and not isinstance(entry, bool)
        name = points.names[entry] if is_position and 0 <= entry < len(points.names) else entry
        if not isinstance(name, str) or name not in names:
            raise InputError(
                f"log must list columns by name, or inputs by position from 0; {entry!r} is none of "
                + some_of([repr(each) for each in names], last="or")
            )
        if names.count(name) > 1:
            raise InputError(f"log names {name!r}, and two columns are called that; rename one")
        if name in points.categories:
            raise InputError(f"log names column {name!r}, which holds categories")
        if f"log({name})" in names:
            raise InputError(f"log would make a second column called {f'log({name})'!r}")
        found.append(name)
    return found


def _with_logarithms(table: Columns, logged: Collection[str], what: str, kept: IntArray | None = None) -> Columns:
    chosen = [j for j, name in enumerate(table.names) if name in logged]
    if not chosen:
        return table
    array = table.array.copy()
    for j in chosen:
        if len(rows := np.flatnonzero(array[:, j] <= 0)):
            row = rows[0] if kept is None else kept[rows[0]]
            raise InputError(
                f"log needs positive numbers, but in {what}, row {row} (counting from 0) of column "
                f"{table.names[j]!r} is {array[rows[0], j]:g}"
            )
        array[:, j] = np.log(array[:, j])
    return table._replace(array=array, names=[f"log({name})" if name in logged else name for name in table.names])


def _queries(queries: Any, expected: Expected, logged: Collection[str]) -> FloatArray:
    """A frame that has any of the inputs' names is read as the new points of a model are."""
    inputs = expected.names
    if library(queries) and set(map(str, getattr(queries, "column_names", getattr(queries, "columns", ())))) & set(
        inputs
    ):
        new = new_points(queries, dataclasses.replace(expected, logged=[]))
        for cause, rows in new.gaps:
            raise InputError(f"in row {rows.argmax()} (counting from 0) of queries, {cause}")
        queries = new.points
    return _with_logarithms(Columns(as_queries(queries, inputs), inputs), logged, "queries").array


def _candidates(candidates: Any, expected: Expected) -> FloatArray:
    try:
        new = new_points(candidates, expected)
    except InputError as error:
        raise InputError(f"in candidates: {error}") from None
    for row, j in np.argwhere(~np.isfinite(new.points))[:1].tolist():
        missing = f"{expected.names[j]!r} is missing or infinite"
        cause = next((cause for cause, rows in new.gaps if rows[row]), missing)
        raise InputError(f"in row {row} (counting from 0) of candidates, {cause}")
    return new.points


def read_call(points: Any, values: Any, log: Any, options: dict[str, Any], may_fail: bool = False) -> Call:
    """The caller's ``queries``, ``bounds`` and ``discrete`` are about the columns as given, and follow ``log``."""
    groups, discrete = options.get("groups"), options.get("discrete")
    declared = [] if discrete is None or discrete is False else _entries(discrete)
    table = table_of(points, values, None if isinstance(groups, bool) else groups, may_fail, declared)
    options = options | {"groups": False if groups is False else table.groups}
    inputs, logged = table.points.names, _logged_names(log, table.points, table.values)
    table = table._replace(
        points=_with_logarithms(table.points, logged, "points", table.rows),
        values=_with_logarithms(table.values, logged, "values", table.rows),
        failed=None if table.failed is None else with_logarithms(table.failed, [name in logged for name in inputs]),
        logged=logged,
    )
    places = [j for j, name in enumerate(inputs) if name in logged]
    expected = Expected(
        inputs,
        list(range(len(inputs))),
        [],
        places,
        dict(table.points.categories),
        dict(table.clocks),
        dict(table.units),
    )
    if not isinstance(options.get("queries", "auto"), str):
        options["queries"] = _queries(options["queries"], expected, logged)
    if options.get("candidates") is not None:
        options["candidates"] = _candidates(options["candidates"], expected)
    if places and declared:
        options["discrete"] = [f"log({entry})" if entry in logged else entry for entry in declared]
    if options.get("bounds") is not None:
        options["bounds"] = table_box(options["bounds"], table.points, inputs)
    return Call(table, options, expected)
