"""Gather the samples of a table: its chosen columns, in the rows that are complete."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import IO

import numpy as np

from ..protocol import BoolArray, FloatArray, InputError, IntArray
from .angles import angle_notes
from .columns import column_names, objection
from .dialects.totals import totals_warning
from .labels import Labels, labelled_rows, labels_of, lost_labels_note, repeating_labels, respelt, spelt_number
from .matching import two_spellings
from .new_cells import spelling_of
from .read_options import ReadOptions, SampleOptions
from .roles import Roles, choose_roles
from .sigma import sigma_in
from .source import blamed_on, opened, table_in
from .table import Table, Unit, counted, listed, quoted
from .values import (
    as_seconds,
    check_numeric,
    known_rows,
    logarithm,
    marker_warning,
    own_rows_notes,
    penalty_warning,
    with_logarithms,
)

_PADDED = re.compile(r"\s*0\d")
_MOST_LEVELS = 8  # A column of more whole numbers than this is a count, and no category.


@dataclass(frozen=True)
class FileSamples:
    """The samples in a file, and what the report should say about them.

    Attributes
    ----------
    points : (n, d) array
    values : (n, k) array
        With ``own_rows``, NaN where a row has only other outputs.
    inputs, outputs, unused : list of str
        The names of the columns.
    dropped : int
        How many rows are left out, for a missing or infinite value or because the format marks them.
    why_dropped : str or None
        The note that tells which columns lack them.
    notes : list of str
        Sentences on what was skipped, guessed or looks wrong.
    rows : (n,) array or None
        Each sample's position from 0 among the rows of the table. None if no row is left out.
    place : callable
        From such a position to where the user finds it, such as 'line 12'.
    categories : dict
        For each input that holds codes 0, 1, 2, ... for words, those words.
    discrete : list of str
        The inputs that the caller named as discrete.
    labels : dict
        The unused columns of words or whole numbers that repeat, which may tell groups or categories
        apart: a code for each sample, and the words, or None for numbers.
    groups : (n,) array or None
        A code from 0 for each sample's line, hole or run, if a column is named for that or the format marks them.
    groups_from_format : bool
        Whether the format marked them.
    failed : (m, d) array or None
        The points of the rows that have all their inputs and lack an output.
    units : dict
        What the file declares about each input and output, by its name before ``log``.
    decimal : str or None
        The file's decimal mark, if it shows one.
    sigma : (n, k) array or None
        The standard error of each value, if columns are named for that.
    """

    points: FloatArray
    values: FloatArray
    inputs: list[str]
    outputs: list[str]
    unused: list[str]
    dropped: int
    why_dropped: str | None
    notes: list[str]
    rows: IntArray | None
    place: Callable[[int], str]
    categories: dict[str, list[str]]
    discrete: list[str]
    labels: dict[str, Labels]
    groups: IntArray | None
    groups_from_format: bool
    failed: FloatArray | None = None
    units: dict[str, Unit] = field(default_factory=dict)
    decimal: str | None = None
    sigma: FloatArray | None = None


def read_samples(
    source: str,
    options: ReadOptions,
    groups: str | None = None,
    discrete: str | None = None,
    own_rows: bool = False,
    sigma: str | None = None,
) -> FileSamples:
    """Read the samples in a file, or in standard input for "-". Every failure is an ``InputError``.

    ``groups`` names the column that tells the groups apart. ``discrete`` lists columns that are inputs even
    if they hold text. With ``own_rows``, a row is kept if it has any of the outputs.
    """
    with blamed_on(source), opened(source) as stream:
        options = SampleOptions(**asdict(options), groups=groups, discrete=discrete, sigma=sigma)
        table = table_in(stream, options)
        names = column_names(table)
        objections = {j: reason for j in range(len(names)) if (reason := objection(table, j))}
        roles = choose_roles(table, objections, options)
        used = roles.inputs + roles.outputs
        # A trailing separator makes a column with neither name nor values, which nobody would miss.
        unused = [
            j
            for j, c in enumerate(table.columns)
            if j not in [*used, roles.groups, *roles.sigma] and (c.name.strip() or not c.is_empty)
        ]
        notes = table.notes + [
            f"Column {quoted(names[j])} is not used: {objections[j]}." for j in unused if j in objections
        ]
        _keep_labels_as_text(stream, table, roles, options, notes)
        worded = _worded_inputs(table, roles, notes)
        known = _known_cells(table, roles, worded, options)
        kept, why_dropped = _complete_rows(table, known, roles.outputs if own_rows else [])
        notes += filter(None, [why_dropped])
        notes += own_rows_notes(
            np.column_stack([known[j][kept] for j in roles.outputs]), [names[j] for j in roles.outputs]
        )
        notes += _lost_categories(table, known, options)
        count = int(np.count_nonzero(kept))
        categories = {j: _category(table, j, kept, options, notes) for j in worded}

        def gathered(positions: list[int]) -> FloatArray:
            matrix = np.empty((count, len(positions)))
            for target, j in zip(matrix.T, positions, strict=True):
                if j in categories:
                    target[:] = categories[j][0]
                    continue
                rows = kept & known[j]
                values = table.columns[j].values if rows.all() else table.columns[j].values[rows]
                warning = marker_warning(values, names[j]) or (j in roles.outputs and penalty_warning(values, names[j]))
                notes.extend([warning] if warning else [])
                if len(values) < count:
                    target[:] = np.nan
                own = slice(None) if len(values) == count else rows[kept]
                target[own] = logarithm(table, j, names[j], rows) if j in roles.logged else values
            return matrix

        titles = [f"log({name})" if j in roles.logged else name for j, name in enumerate(names)]
        points, values = gathered(roles.inputs), gathered(roles.outputs)
        notes += angle_notes(points, values, [titles[j] for j in roles.outputs])
        return FileSamples(
            points=points,
            values=values,
            inputs=[titles[j] for j in roles.inputs],
            outputs=[titles[j] for j in roles.outputs],
            unused=[names[j] for j in unused] + table.unread,
            dropped=len(kept) - count,
            why_dropped=why_dropped,
            notes=notes + (totals_warning(table, used) if kept[-1] else []),
            rows=None if count == len(kept) else np.flatnonzero(kept),
            place=table.place,
            categories={names[j]: words for j, (_, words) in categories.items()},
            discrete=[titles[j] for j in roles.discrete],
            labels={names[j]: found for j in unused if (found := repeating_labels(table.columns[j], kept, options))},
            groups=_groups(table, roles, kept, options),
            groups_from_format=roles.groups is None and table.groups is not None,
            failed=None if why_dropped is None else _failed_runs(table, roles, kept, categories, options),
            units={names[j]: table.columns[j].unit for j in used},
            decimal=table.decimal,
            sigma=sigma_in(table, roles, kept, values, options) if roles.sigma else None,
        )


def _keep_labels_as_text(stream: IO[bytes], table: Table, roles: Roles, options: ReadOptions, notes: list[str]) -> None:
    """Labels such as 1.1 and 1.10, or 007, stay as written, if a flag or the format says that they are text."""
    names, declared = column_names(table), [*roles.discrete, roles.groups]
    for j in dict.fromkeys([*roles.inputs, *([] if roles.groups is None else [roles.groups])]):
        column = table.columns[j]
        if not column.number_count:
            continue
        if j in declared or column.is_text or (column.spelling is not None and column.spelling.all()):
            cells = spelling_of(stream, table, options, j) or []
            if two_spellings(cells) or (j in declared and any(map(_PADDED.match, cells))):
                table.columns[j] = respelt(column, cells, options)
        elif column.clash:
            notes.append(
                f"In column {quoted(names[j])}, {quoted(column.clash[0])} and {quoted(column.clash[1])} are read as "
                "one number. If they are different labels, name the column in --discrete."
            )


def _lost_categories(table: Table, known: dict[int, BoolArray], options: ReadOptions) -> list[str]:
    """Notes on the categories that lose all their rows, as where an input exists only for the others."""
    names, notes = column_names(table), []
    offered = np.ones(len(table), bool) if table.left_out is None else ~table.left_out
    gaps = {names[j]: rows[offered] for j, rows in known.items() if not rows[offered].all()}
    for column, name in zip(table.columns, names, strict=True) if gaps else ():
        may_label = column.is_text or column.is_category or not (table.grid or table.left_out is not None)
        if may_label and (found := repeating_labels(column, offered, options)):
            values = column.values[offered]
            words = found[1] or list(
                map(spelt_number, np.unique(np.where(known_rows(values, options), values, np.nan)))
            )
            notes += lost_labels_note(name, found[0], words, gaps) if found[1] or len(words) <= _MOST_LEVELS else []
    return notes


def _failed_runs(
    table: Table, roles: Roles, kept: BoolArray, categories: dict[int, tuple[IntArray, list[str]]], options: ReadOptions
) -> FloatArray:
    """A run in a category that no sample has is left out, since nothing is suggested there."""
    has_values = np.all([known_rows(table.columns[j].values, options) for j in roles.outputs], axis=0)
    lost = ~has_values & ~kept if table.left_out is None else ~has_values & ~kept & ~table.left_out
    points = np.empty((np.count_nonzero(lost), len(roles.inputs)))
    for target, j in zip(points.T, roles.inputs, strict=True):
        if j in categories:
            shared = labels_of(table.columns[j], kept | lost, options)[0]
            codes = np.full(shared.max() + 1, np.nan)
            codes[shared[kept[kept | lost]]] = categories[j][0]
            target[:] = codes[shared[lost[kept | lost]]]
        else:
            values = table.columns[j].values[lost]
            target[:] = np.where(known_rows(values, options), values, np.nan)
    return with_logarithms(points, [j in roles.logged for j in roles.inputs])


def _groups(table: Table, roles: Roles, kept: BoolArray, options: ReadOptions) -> IntArray | None:
    if roles.groups is not None:
        return labels_of(table.columns[roles.groups], kept, options)[0]
    return None if table.groups is None else np.unique(table.groups[kept], return_inverse=True)[1]


def _worded_inputs(table: Table, roles: Roles, notes: list[str]) -> list[int]:
    """The inputs that are categories. Inputs and outputs that hold times are made numbers."""
    names = column_names(table)
    worded = []
    for j in roles.inputs:
        column = table.columns[j]
        if (j in roles.discrete and column.text_count >= max(column.number_count, 1)) or column.is_category:
            worded.append(j)
        elif column.holds_times:
            table.columns[j] = as_seconds(table, j, names[j])
            notes.append(f"Column {quoted(names[j])} holds dates or times, and is read as seconds.")
        elif column.is_text:
            worded.append(j)
    for j in roles.outputs:
        if table.columns[j].holds_times:
            table.columns[j] = as_seconds(table, j, names[j])
            notes.append(f"Column {quoted(names[j])} holds dates or times, and is read as seconds.")
    if both := [names[j] for j in worded if j in roles.logged]:
        raise InputError(f"--log names column {quoted(both[0])}, which holds words or is a category.")
    return worded


def _category(
    table: Table, position: int, kept: BoolArray, options: ReadOptions, notes: list[str]
) -> tuple[IntArray, list[str]]:
    column, name = table.columns[position], column_names(table)[position]
    codes, words = labels_of(column, kept, options)
    if words is None:
        return codes, [spelt_number(value) for value in np.unique(column.values[kept])]
    # Words that hardly repeat are more likely numbers with units, or dates in a local style.
    if len(words) > max(2, len(codes) / 2):
        row = min(column.texts)
        raise InputError(
            f"{table.place(row).capitalize()}, column {quoted(name)}: {quoted(column.texts[row])} is not a number or "
            f"an ISO date, and {len(words):,} different words in {len(codes):,} rows are too many for a category."
        )
    notes.append(f"Column {quoted(name)} is read as a category: {listed(words)}.")
    return codes, words


def _known_cells(table: Table, roles: Roles, worded: list[int], options: ReadOptions) -> dict[int, BoolArray]:
    """For each column that is used, the rows in which it has a value."""
    names, used, known = column_names(table), roles.inputs + roles.outputs, {}
    for j in used if roles.groups is None or roles.groups in used else [*used, roles.groups]:
        if j in worded or j not in used:
            known[j] = labelled_rows(table.columns[j], names[j], options)
        else:
            check_numeric(table, j, names[j])
            known[j] = known_rows(table.columns[j].values, options)
    return known


def _complete_rows(table: Table, known: dict[int, BoolArray], any_of: list[int]) -> tuple[BoolArray, str | None]:
    """The rows that have a value in one of the columns ``any_of``, and in all others. The rest get a note."""
    names = column_names(table)
    offered = np.ones(len(table), bool) if table.left_out is None else ~table.left_out
    kept = offered & np.any([known[j] for j in any_of], axis=0) if any_of else offered.copy()
    for j in known.keys() - any_of:
        kept &= known[j]
    if kept.any() and (empty := [names[j] for j in any_of if not (kept & known[j]).any()]):
        raise InputError(f"Column {quoted(empty[0])} has no value in any row that has all the inputs.")
    lacking = {j: np.count_nonzero(offered & ~kept & ~rows) for j, rows in known.items()}
    gaps = [f"{count:,} in {quoted(names[j])}" for j, count in lacking.items() if count]
    if not kept.any():
        raise InputError(f"Every row has a missing or infinite value: {', '.join(gaps)}.")
    if not gaps:
        return kept, None
    lost = offered & ~kept
    return kept, (
        f"Left out for a missing or infinite value: {np.count_nonzero(lost):,} of {counted(int(offered.sum()), 'row')} "
        f"({', '.join(gaps)}), first on {table.place(int(lost.argmax()))}."
    )
