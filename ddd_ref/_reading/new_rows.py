"""Read a second file against the samples' columns: the points of ``predict --at``, and files of queries."""

import contextlib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import IO, NamedTuple

import numpy as np

from .._results.gaps import Gap
from ..protocol import FloatArray, InputError
from .columns import column_names, is_position, no_column
from .dialects.delimited import CODE_PAGE_NOTE
from .labels import labelled_rows, labels_of, respelt
from .matching import folded, is_spelt_number, match_names
from .new_cells import Cells, cells_of, spelling_of
from .new_points import coded, logarithm_of
from .read_options import ReadOptions, items
from .source import blamed_on, opened, table_in
from .table import Table, Unit, counted, listed, quoted
from .units import in_unit, in_units
from .values import as_seconds, check_numeric, known_rows


class Wanted(NamedTuple):
    """The columns of a model. ``needed`` inputs must be in the file, and ``optional`` ones are read if they are.

    ``units`` are those that the samples' file declares, and ``unused`` are the names of its other columns.
    """

    inputs: list[str]
    needed: Sequence[int]
    optional: Sequence[int]
    categories: Mapping[str, list[str]]
    outputs: list[str]
    units: Mapping[str, Unit] = MappingProxyType({})
    unused: Sequence[str] = ()


class NewRows(NamedTuple):
    """``points`` and ``truths`` are not finite where a value is unknown. ``truths`` has the outputs in the file.

    ``gaps`` tell why a point that was given is not finite, and ``names`` has the file's name of each input.
    """

    points: FloatArray
    truths: dict[int, FloatArray]
    gaps: list[Gap]
    names: dict[int, str]
    notes: list[str]


class NewTable(NamedTuple):
    """An open file that has been read, before it is known which of its columns the model needs."""

    source: str
    stream: IO[bytes]
    table: Table
    options: ReadOptions

    def cells(self, decimal: str | None) -> Cells:
        """``decimal`` is the mark for a table that shows none."""
        with blamed_on(self.source):
            return cells_of(self.stream, self.table, self.options, decimal)


def _table(stream: IO[bytes], options: ReadOptions, labels: Collection[str]) -> Table:
    # The options describe the file of samples. Its --skip-lines or --decimal would silently spoil a
    # plain file of queries, so they apply only if this file cannot be read without them.
    plain = ReadOptions(missing=options.missing, raster=False if options.raster is False else None)
    spelling = replace(plain, encoding=options.encoding, delimiter=options.delimiter, decimal=options.decimal)
    layout = replace(spelling, header=options.header, skip_lines=options.skip_lines, table=options.table)
    failures = []
    for attempt in dict.fromkeys([plain, spelling, layout]):
        try:
            table = table_in(stream, attempt, labels)
        except InputError as error:
            failures.append(error)
            continue
        if options.encoding and CODE_PAGE_NOTE in table.notes:
            return table_in(stream, replace(attempt, encoding=options.encoding), labels)
        return table
    raise failures[0]


@contextlib.contextmanager
def new_table(source: str, options: ReadOptions, labels: Collection[str] = ()) -> Iterator[NewTable]:
    """The file stays open, so that its cells can be copied. ``labels`` are the words of the samples' categories."""
    with contextlib.ExitStack() as stack:
        with blamed_on(source):
            stream = stack.enter_context(opened(source))
            table = _table(stream, options, labels)
        yield NewTable(source, stream, table, options)


def original_name(name: str, options: ReadOptions) -> str:
    """The name of a column before --log."""
    match = re.fullmatch(r"log\((.+)\)", name)
    asked = [options.log or "", *items(options.log or "")]
    if match and any(is_position(item) or folded(item) == folded(match[1]) for item in asked):
        return match[1]
    return name


def _codes(new: NewTable, position: int, words: list[str], gaps: list[Gap]) -> FloatArray:
    _, stream, table, options = new
    column, name = table.columns[position], column_names(table)[position]
    is_spelt = any(map(is_spelt_number, words))
    if is_spelt and column.number_count and (cells := spelling_of(stream, table, options, position)):
        column = respelt(column, cells, options)
    known = labelled_rows(column, name, options)
    found = np.full(len(table), -1)
    found[known], labels = labels_of(column, known, options)
    return coded(labels or np.unique(column.values[known]).tolist(), found, words, name, gaps)


def _numbers(table: Table, position: int, options: ReadOptions) -> tuple[FloatArray, Unit]:
    column, name = table.columns[position], column_names(table)[position]
    if column.holds_times:
        column = as_seconds(table, position, name)
    elif not column.is_empty:
        check_numeric(table, position, name)
    return np.where(known_rows(column.values, options), column.values, np.nan), column.unit


def _positions(table: Table, wanted: Wanted, names: list[str], notes: list[str]) -> dict[int, int]:
    """The position in the table of each of ``names`` that it has. They are the inputs, and then the outputs.

    Columns without a header are called x1, x2, ... in both tables, so two such tables of one layout match by name.
    """
    dim, has_header, own = len(wanted.inputs), any(column.name.strip() for column in table.columns), column_names(table)
    read = [*wanted.needed, *wanted.optional, *range(dim, len(names))]
    # Two columns of one name are told apart by their positions only if the samples' were.
    offered = [
        name if name in names else column.name.strip() or name for name, column in zip(own, table.columns, strict=True)
    ]
    matched = match_names([names[k] for k in read], offered, others=[*names, *wanted.unused], any_case=True)
    found = {read[k]: j for k, j in matched.items()}
    are_unnamed = all(re.fullmatch(r"x\d+", name) for name in names[:dim])
    filled = [j for j, column in enumerate(table.columns) if not column.is_empty]
    has_a_name = any(k < dim for k in found)
    if len(filled) == dim and (not has_header or (are_unnamed and not has_a_name)):
        return {k: j for k, j in enumerate(filled) if k in read}
    if not (has_a_name if are_unnamed else has_header) or (not has_header and len(table.columns) < dim):
        raise InputError(
            f"The table has {counted(len(filled), 'column')}. It needs a header that names the inputs, "
            f"or exactly {dim}, in the order {listed(names[:dim])}."
        )
    if lacking := [names[k] for k in wanted.needed if k not in found]:
        raise no_column(lacking[0], own + table.unread, [own[j] for j in found.values()] + list(wanted.unused))
    if loose := [f"{quoted(own[j])} as {quoted(names[k])}" for k, j in found.items() if own[j] != names[k]]:
        notes.append(f"Columns are read under the samples' names: {', '.join(loose[:5])}{', ...' * (len(loose) > 5)}.")
    return found


def new_rows(new: NewTable, wanted: Wanted) -> NewRows:
    """Every failure is an ``InputError`` that names the file and the column."""
    source, _, table, options = new
    titles, dim, own = wanted.inputs + wanted.outputs, len(wanted.inputs), column_names(table)
    # A column that is itself called log(a) holds logarithms already.
    names = [title if folded(title) in map(folded, own) else original_name(title, options) for title in titles]
    rows = NewRows(np.full((len(table), dim), np.nan), {}, [], {}, list(table.notes))
    numbers, units = dict[str, FloatArray](), dict[str, Unit]()
    with blamed_on(source):
        positions = _positions(table, wanted, names, rows.notes)
        for k, j in positions.items():
            if titles[k] in wanted.categories:
                rows.points[:, k] = _codes(new, j, wanted.categories[titles[k]], rows.gaps)
            elif k < dim:
                numbers[names[k]], units[names[k]] = _numbers(table, j, options)
        rows.notes.extend(in_units(numbers, units, wanted.units))
        for k, j in positions.items():
            rows.names[k] = own[j]
            if k >= dim:
                values, unit = _numbers(table, j, options)
                try:
                    values = in_unit(values, names[k], unit, wanted.units.get(names[k], Unit()), rows.notes)
                except InputError as error:
                    rows.notes.append(f"{error} Until then it is not compared with the predictions.")
                    continue
                rows.truths[k - dim] = values if names[k] == titles[k] else logarithm_of(values, own[j], [])
            elif (column := numbers.get(names[k])) is not None:
                rows.points[:, k] = column if names[k] == titles[k] else logarithm_of(column, own[j], rows.gaps)
    return rows
