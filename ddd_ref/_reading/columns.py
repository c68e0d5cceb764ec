"""Name the columns of a table, find them by name or position, and say which are fit to be used."""

import difflib
import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from ..protocol import InputError
from .matching import folded
from .read_options import items
from .table import Column, Table, listed, quoted

_UNNAMED = re.compile(r"|unnamed: \d+(?:\.\d+)?|__index_level_\d+__")
_ROW_LABEL = re.compile(r"#|id|idx|index|level_0|row|no\.|nr\.?")
_LOCAL_TIME = re.compile(
    r"\d{1,4}([-./ ])(?:\d\d?|[A-Za-z]{3})\1\d{2,4}(?:[ T].*)?|\d{4}-\d\d|\d\d?:\d\d(?: ?[APap][Mm])?"
)
_POSITIONS = re.compile(r"(-?[0-9]{1,9})(?: ?[-–] ?([0-9]{1,9}))?")


def column_names(table: Table) -> list[str]:
    """A distinct name for each column."""
    names = [" ".join(column.name.split()) or f"x{j}" for j, column in enumerate(table.columns, 1)]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} (column {j})" for j, name in enumerate(names, 1)]


def matches(table: Table, name: str) -> list[int]:
    """The columns of this name. Letter case counts only where it tells them apart."""
    names = column_names(table)
    if name in names:
        return [names.index(name)]
    found = [j for j, c in enumerate(table.columns) if folded(name) in (folded(c.name), folded(names[j]))]
    return found or [j for j, c in enumerate(table.columns) if c.path and folded(name).strip("/") == folded(c.path)]


def find_column(table: Table, name: str) -> int:
    """The one column of this name."""
    found = matches(table, name)
    if len(found) == 1:
        return found[0]
    if found:
        positions = " and ".join(str(j + 1) for j in found[:5])
        raise InputError(f"The columns at positions {positions} are each called {quoted(name)}.")
    if name in table.unread:
        raise InputError(f"The array {quoted(name)} does not lie on the grid of the output.")
    raise no_column(name, column_names(table) + table.unread)


def no_column(name: str, names: list[str], taken: Collection[str] = ()) -> InputError:
    """The error for a name that is none of ``names``. It proposes the nearest that is not ``taken``."""
    known = {folded(other): other for other in names if other not in taken}
    nearest = difflib.get_close_matches(folded(name), known, 1) or [k for k in known if k.startswith(folded(name))]
    hint = f"Did you mean {quoted(known[nearest[0]])}?" if nearest else f"The columns are {listed(names)}."
    return InputError(f"There is no column {quoted(name)}. {hint}")


def is_position(item: str) -> bool:
    """Whether an item of a flag reads like a position, or a range such as 2-51."""
    return _POSITIONS.fullmatch(item) is not None


def _positions(item: str, width: int, flag: str) -> range:
    found = _POSITIONS.fullmatch(item)
    assert found is not None
    first, last = int(found[1]), int(found[2] or found[1])
    for end in (first, last):
        if not 1 <= end <= width:
            raise InputError(f"{flag} asks for column {end}, but positions run from 1 to {width}.")
    if last < first:
        raise InputError(f"{flag} has the range {item}, which runs backwards. Write {last}-{first}.")
    return range(first - 1, last)


def find_columns(table: Table, text: str | None, flag: str) -> list[int]:
    """The columns that a flag lists. A name goes before a position."""
    if text is None:
        return []
    found = []
    for item in [text] if text.strip() and matches(table, text) else items(text):
        if not is_position(item) or matches(table, item):
            found.append(find_column(table, item))
        else:
            found += _positions(item, len(table.columns), flag)
    if not found:
        raise InputError(f"{flag} names no column.")
    if len(set(found)) < len(found):
        raise InputError(f"{flag} names a column twice.")
    return found


def objection(table: Table, position: int) -> str | None:
    """Why a column is not used unless it is asked for, or None."""
    column = table.columns[position]
    if column.is_empty:
        return "it is empty"
    if column.is_text:
        example = column.texts[min(column.texts)]
        cure = "what changes with them counts as noise unless you "
        if column.holds_times:
            return f"it holds dates or times, such as {quoted(example)}, and {cure}choose it with --inputs"
        if _LOCAL_TIME.fullmatch(example):
            return (
                f"it seems to hold dates or times, such as {quoted(example)}, and {cure}write them like 2024-03-01 or "
                "12:30:00 and choose it with --inputs"
            )
        return f"it holds text, such as {quoted(example)}"
    if column.is_ancillary:
        return "it describes another variable, as a quality flag does"
    is_first_of_named = position == 0 and all(other.name.strip() for other in table.columns[1:2])
    if _numbers_rows(column, is_first_of_named):
        return "it looks like row numbers (name it in --inputs to use it)"
    return None


def _numbers_rows(column: Column, is_first_of_named: bool) -> bool:
    values, name = column.values, folded(column.name)
    if not values[0].is_integer() or not np.array_equal(values, np.round(values)):
        return False
    # An index keeps its gaps and repeats when rows are filtered, shuffled or joined.
    if _UNNAMED.fullmatch(name) and (name or is_first_of_named):
        return True
    if _ROW_LABEL.fullmatch(name):
        return len(np.unique(values)) == len(values)
    return len(values) > 3 and values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))
