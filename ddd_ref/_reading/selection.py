"""Choose the inputs, the outputs and the rows of a table."""

from dataclasses import dataclass

import numpy as np

from .._base import limits
from ..protocol import BoolArray, FloatArray, InputError
from .columns import column_names, find_columns, items, objection
from .dialects.totals import totals_warning
from .read_options import ReadOptions
from .source import blamed_on, read_table
from .table import Table, counted, listed, quoted
from .values import check_numeric, known_rows, logarithm, marker_warning


@dataclass(frozen=True)
class FileSamples:
    """The samples in a file, and what the report should say about them.

    Attributes
    ----------
    points : (n, d) array
    values : (n, k) array
    inputs, outputs, unused : list of str
        The names of the columns.
    dropped : int
        How many rows are left out for a missing or infinite value.
    notes : list of str
        Sentences on what was skipped, guessed or looks wrong.
    """

    points: FloatArray
    values: FloatArray
    inputs: list[str]
    outputs: list[str]
    unused: list[str]
    dropped: int
    notes: list[str]


def read_samples(source: str, options: ReadOptions) -> FileSamples:
    """Read the samples in a file, or in standard input for "-". Every failure is an ``InputError``."""
    with blamed_on(source):
        table = read_table(source, options)
        names = column_names(table)
        objections = {j: reason for j in range(len(names)) if (reason := objection(table, j))}
        inputs, outputs = _choose(table, objections, options)
        used = inputs + outputs
        logged = _logged(table, inputs, used, options)
        # A trailing separator makes a column with neither name nor values, which nobody would miss.
        unused = [j for j, c in enumerate(table.columns) if j not in used and (c.name.strip() or not c.is_empty)]
        notes = table.notes + [
            f"Column {quoted(names[j])} is not used: {objections[j]}." for j in unused if j in objections
        ]
        kept, remarks = _complete_rows(table, used, options)
        count = int(np.count_nonzero(kept))

        def gathered(positions: list[int]) -> FloatArray:
            matrix = np.empty((count, len(positions)))
            for target, j in zip(matrix.T, positions, strict=True):
                values = table.columns[j].values if count == len(kept) else table.columns[j].values[kept]
                if warning := marker_warning(values, names[j]):
                    remarks.append(warning)
                target[:] = logarithm(table, j, names[j], kept) if j in logged else values
            return matrix

        labels = [f"log({name})" if j in logged else name for j, name in enumerate(names)]
        return FileSamples(
            points=gathered(inputs),
            values=gathered(outputs),
            inputs=[labels[j] for j in inputs],
            outputs=[labels[j] for j in outputs],
            unused=[names[j] for j in unused],
            dropped=len(kept) - count,
            notes=notes + remarks + (totals_warning(table, used) if kept[-1] else []),
        )


def _choose(table: Table, objections: dict[int, str], options: ReadOptions) -> tuple[list[int], list[int]]:
    names = column_names(table)
    inputs = find_columns(table, options.inputs, "--inputs")
    outputs = find_columns(table, options.outputs, "--outputs")
    if both := [names[j] for j in inputs if j in outputs]:
        raise InputError(f"Column {quoted(both[0])} is in both --inputs and --outputs.")
    if table.unordered and not outputs:
        raise InputError(f"{table.unordered} Or give --outputs, from {listed(names)}.")
    free = [j for j in range(len(names)) if j not in objections and j not in inputs + outputs]
    if not outputs and free:
        outputs = [free.pop()]
    inputs = inputs or free
    if not inputs or not outputs:
        reasons = [f" Column {quoted(names[j])} is not used: {why}." for j, why in objections.items()]
        raise InputError(
            f"No numeric column is left to be {'an input' if outputs else 'the output'}, among "
            f"{listed(names)}.{''.join(reasons[:3])}"
        )
    for flag, chosen, limit in [
        ("inputs", inputs, limits.DIMENSIONS),
        ("outputs", outputs, limits.OUTPUTS),
    ]:
        if len(chosen) > limit:
            raise InputError(f"There are {len(chosen):,} {flag}, and the limit is {limit}. Choose with --{flag}.")
    return inputs, outputs


def _logged(table: Table, inputs: list[int], used: list[int], options: ReadOptions) -> list[int]:
    names = column_names(table)
    logged = find_columns(table, options.log, "--log")
    if idle := [names[j] for j in logged if j not in used]:
        raise InputError(f"--log names column {quoted(idle[0])}, which is neither an input nor an output.")
    # Queries are matched to inputs by name alone, so a name must show whether --log made it.
    by_position = any(item.isdecimal() for item in items(options.log or ""))
    for name in (names[j] for j in used if j not in logged):
        if name in [f"log({names[j]})" for j in logged]:
            raise InputError(f"--log would make a second column called {quoted(name)}.")
        if by_position and name.startswith("log(") and names.index(name) in inputs:
            raise InputError(f"An input is already called {quoted(name)}, so give --log names, not positions.")
    return logged


def _complete_rows(table: Table, used: list[int], options: ReadOptions) -> tuple[BoolArray, list[str]]:
    """The rows that have a value in every used column, and a note on the others."""
    names = column_names(table)
    kept = np.ones(len(table), bool)
    gaps = []
    for j in used:
        check_numeric(table, j, names[j])
        known = known_rows(table.columns[j].values, options)
        kept &= known
        if not known.all():
            gaps.append(f"{np.count_nonzero(~known):,} in {quoted(names[j])}")
    if not gaps:
        return kept, []
    if not kept.any():
        raise InputError(f"Every row has a missing or infinite value: {', '.join(gaps)}.")
    return kept, [
        f"Left out for a missing or infinite value: {np.count_nonzero(~kept):,} of "
        f"{counted(len(kept), 'row')} ({', '.join(gaps)}), first on {table.place(int(kept.argmin()))}."
    ]
