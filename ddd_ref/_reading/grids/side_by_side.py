"""Put arrays of equal length side by side, as the columns of a table."""

import math
import re

import numpy as np

from ...protocol import InputError
from ..coordinates import LAST, state_positions
from ..read_options import ReadOptions, items
from ..table import RASTER_ADVICE, Column, Table, check_size, quoted
from .axes import is_in_order
from .typed import typed_column
from .variables import Variable, called, paths, titles

_SMALL = 10  # An array with a tenth as many cells as the samples have rows holds settings, such as bounds.
_INPUT = re.compile(r"(?:in|inputs?|param(?:eter)?s?|features?|points?|coord(?:inate)?s?|design)(?:[_/\d].*)?", re.I)
_OUTPUT = re.compile(r"(?:f|out|outputs?|responses?|results?|targets?|values?)(?:[_/\d].*)?", re.I)


def side_by_side(arrays: list[Variable], options: ReadOptions, is_ordered: bool) -> Table:
    """A column for each vector, for each column of a matrix and for each field of a structured array."""
    table = Table([])
    longest = max(_rows(v) for v in arrays)
    if single := [v for v in arrays if _rows(v) == 1 < longest]:
        table.notes.append(f"Not used, for having a single row: {paths(single)}.")
    if small := [v for v in arrays if v not in single and _SMALL * max(v.size, _rows(v)) <= longest]:
        table.notes.append(f"Not used, for being much shorter than the others: {paths(small)}.")
    arrays = [v for v in arrays if v not in single + small]
    if len({v.name for v in arrays}) < len(arrays) and not options.inputs:
        arrays = _beside_the_output(arrays, options, table.notes)
    if len({_rows(v) for v in arrays}) > 1:
        arrays = _like_the_output(arrays, options, table.notes)
    widths = [_width(v, len(arrays) > 1) for v in arrays]
    if len({v.name for v in arrays}) < len(arrays) and not (options.inputs and options.outputs):
        raise InputError(f"Several groups hold arrays of one name: {paths(arrays)}. Choose a group with --table.")
    check_size(_rows(arrays[0]), sum(widths))
    owners: list[Variable] = []
    for variable, title in zip(arrays, titles(arrays), strict=True):
        columns = _columns(variable.read(), title if len(arrays) > 1 else "", options)
        for column in columns:
            column.path = variable.path if len(columns) == 1 else ""
            column.unit = variable.unit
            column.is_ancillary = variable.is_ancillary and not is_ordered
        table.columns += columns
        owners += [variable] * len(columns)
    if len(arrays) > 1 and not is_ordered:
        _state_roles(table, owners)
    if len(arrays) > 1 and widths[-1] > 1 and table.outputs is None:
        table.unordered = f"The file holds the arrays {paths(arrays)}, of which --table would choose one."
    return table


def _rows(variable: Variable) -> int:
    return math.prod(variable.shape[:1])


def _beside_the_output(arrays: list[Variable], options: ReadOptions, notes: list[str]) -> list[Variable]:
    """Where groups hold arrays of one name, and --outputs names one by its path, all but the other groups' arrays."""
    groups = {v.group for v in called(arrays, [name for name in items(options.outputs or "") if "/" in name])}
    if len(groups) != 1:
        return arrays
    inside = f"{groups.pop()}/"
    others = [v for v in arrays if v.group and not inside.startswith(f"{v.group}/")]
    if others:
        notes.append(f"Not used, for being in another group than the output: {paths(others)}.")
    return [v for v in arrays if v not in others]


def _like_the_output(arrays: list[Variable], options: ReadOptions, notes: list[str]) -> list[Variable]:
    """Of arrays of different lengths, as on the nodes and the cells of a mesh, those that are as long as the output."""
    lengths = {_rows(v) for v in called(arrays, items(options.outputs or ""))}
    if len(lengths) != 1:
        for variable in arrays:
            _width(variable, among_others=True)  # An array that can be no table has its own advice.
        raise InputError(
            f"The arrays {paths(arrays)} differ in length. Choose one, or a group, with --table, "
            "or give --outputs to read those of its length."
        )
    notes.append(
        f"Not used, for differing in length from the output: {paths(v for v in arrays if _rows(v) not in lengths)}."
    )
    return [v for v in arrays if _rows(v) in lengths]


def _width(variable: Variable, among_others: bool) -> int:
    shape, dtype = variable.shape, variable.dtype
    subject = f"The array {quoted(variable.path)}" if variable.path else "The array"
    advice = " Choose another with --table." if among_others else ""
    fields = [dtype[name] for name in dtype.names or ()]
    if len(shape) > (1 if fields else 2) or any(field.ndim > 1 for field in fields):
        raise InputError(f"{subject} has the shape {shape}, but a table has one row a sample.{advice}{RASTER_ADVICE}")
    return sum(math.prod(field.shape) for field in fields) if fields else math.prod(shape[1:])


def _columns(array: np.ndarray, name: str, options: ReadOptions) -> list[Column]:
    array = np.atleast_1d(array)
    parts = {field: array[field] for field in array.dtype.names} if array.dtype.names else {name: array}
    columns = []
    for label, part in parts.items():
        vectors = [part] if part.ndim == 1 else list(part.T)
        for position, cells in enumerate(vectors, 1):
            numbered = f"{label}_{position}" if label and len(vectors) > 1 else label
            columns.append(typed_column(cells, numbered, options))
    return columns


def _state_roles(table: Table, owners: list[Variable]) -> None:
    """Go by names and shapes, as these files list their arrays by the alphabet and the last means nothing."""
    numeric = {
        j: v for j, v in enumerate(owners) if not (table.columns[j].is_text or v.is_coordinate or v.is_ancillary)
    }
    inputs = [j for j, v in numeric.items() if _INPUT.fullmatch(v.path) or _INPUT.fullmatch(v.name)]
    outputs = [j for j, v in numeric.items() if _OUTPUT.fullmatch(v.path) or _OUTPUT.fullmatch(v.name)]
    vectors = [j for j, v in numeric.items() if len(v.shape) == 1]
    rest = [j for j in numeric if j not in inputs]
    declared = {j: v.direction for j, v in enumerate(owners) if v.axis and v.direction}
    if not outputs and inputs and len({owners[j] for j in rest}) == 1:
        outputs = rest
    elif not outputs and len(vectors) == 1 < len(numeric):
        outputs = vectors
    if 0 < len(outputs) < len(numeric):
        table.outputs, table.basis = outputs, "The names and shapes of the arrays suggest"
        table.inputs = [j for j in inputs if j not in outputs] or None
    elif not state_positions(table, LAST, known=declared) and not owners[0].dims:
        # Of two vectors, one in order is the axis of a curve.
        unsorted = [j for j in vectors if not is_in_order(table.columns[j].values)]
        last = unsorted if len(vectors) == 2 and len(unsorted) == 1 else vectors[-1:]
        table.basis = "Nothing in the file names the output. The order of the arrays gives"
        table.outputs = last if len(vectors) == len(numeric) else None
