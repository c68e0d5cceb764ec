"""Find where the data starts among the first rows of a text file or sheet."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...protocol import InputError
from ..read_options import ReadOptions
from ..table import Table, Unit, check_size, counted, quoted
from .cells import is_number, missing_words
from .names import has_unit, is_units
from .two_way import two_way_header

HEAD_ROWS = 1000
_HEAD_CELLS = 30_000


class Row(NamedTuple):
    """A row that is neither empty nor a comment."""

    line: int
    cells: list[str]

    @property
    def reach(self) -> int:
        """The number of cells up to the last one that is filled."""
        return max((position + 1 for position, cell in enumerate(self.cells) if cell.strip()), default=0)

    @property
    def shown(self) -> str:
        return quoted(" ".join(" ".join(self.cells).split()))


@dataclass
class Layout:
    """The first line of data, the usual number of cells in a row, and the row of names if any."""

    start: int
    width: int
    header: Row | None
    notes: list[str] = field(default_factory=list)
    units: Sequence[str] = ()
    is_two_way: bool = False

    def describe(self, table: Table) -> None:
        """Give the table what the rows above its data say, apart from the names."""
        table.is_two_way = self.is_two_way
        for column, unit in zip(table.columns, self.units, strict=False):
            column.unit = Unit(unit.strip())


def find_layout(rows: Sequence[Row], options: ReadOptions) -> Layout:
    """Sort the first rows into titles, the header, units and data."""
    missing = missing_words(options)
    check_size(0, max((row.reach for row in rows[-3:]), default=0), options.raster)
    rows = rows[: max(30, _HEAD_CELLS // len(rows[-1].cells))] if rows else rows
    if found := two_way_header([row.cells for row in rows], options):
        at, cells = found
        notes = [f"Line {row.line} is skipped as a title: {row.shown}." for row in rows[:at]]
        width = max(len(row.cells) for row in rows[at + 1 :])
        return Layout(rows[at + 1].line, width, Row(rows[at].line, cells), notes[-3:], is_two_way=True)
    # One letter a cell: n for a number, m for a missing value, t for text.
    kinds = [
        "".join("n" if is_number(c) else "m" if c.strip().lower() in missing else "t" for c in row.cells)
        for row in rows
    ]
    body = [kind for kind in kinds if "n" in kind]
    if not body:
        raise InputError("The table has no rows of numbers. If it should, check --delimiter and --encoding.")
    body = body[len(body) // 2 :]
    widths = Counter(map(len, body))
    width = max(widths, key=lambda width: (widths[width], width))
    check_size(0, width, options.raster)
    tallies = [Counter(kind[j : j + 1] for kind in body) for j in range(width)]
    numeric = [j for j, tally in enumerate(tallies) if tally["n"] >= max(tally["t"], 1)]
    shapes = ["".join(kind.ljust(width, "m")[j] for j in numeric) for kind in kinds]

    if options.header is False:
        return Layout(rows[0].line, width, None)
    header = 0 if options.header else _find_header(rows, shapes, numeric, width)
    start = 0 if header is None else header + 1
    notes = [f"Line {row.line} is skipped as a title: {row.shown}." for row in rows[: header or 0]]
    while start < len(rows) and (
        _is_title(rows[start], kinds[start], shapes[start], width)
        if header is None
        else "t" in shapes[start] and "n" not in shapes[start]
    ):
        kind = "a title" if header is None else "units or a subtitle"
        notes.append(f"Line {rows[start].line} is skipped as {kind}: {rows[start].shown}.")
        start += 1
    if start == len(rows):
        raise InputError("The table has no rows of numbers.")
    if len(notes) > 4:
        notes[3:] = [f"{counted(len(notes) - 3, 'more line')} above the data are skipped."]
    layout = Layout(rows[start].line, width, None if header is None else rows[header], notes)
    if header is None:
        _check_first_row(layout, rows[start:], shapes[start])
    else:
        below = (row.cells for row in rows[header + 1 : start] if len(row.cells) == width)
        layout.units = next((cells for cells in below if has_unit(cells)), ())
    return layout


def _find_header(rows: Sequence[Row], shapes: list[str], numeric: list[int], width: int) -> int | None:
    """The lowest row above the data that best names the numeric columns."""

    def merit(index: int) -> tuple[bool, bool, bool, int]:
        cells = [cell.strip() for cell in rows[index].cells if cell.strip()]
        return len(cells) >= len(numeric), not is_units(cells), len(set(cells)) == len(cells), index

    candidates: list[int] = []
    for index, (row, shape) in enumerate(zip(rows, shapes, strict=True)):
        if "n" in shape:
            # A lone number, as in 'Samples,100', may still be part of the title.
            is_data = len(row.cells) == width and shape.count("n") >= min(2, len(shape))
            if is_data or any(merit(candidate)[0] and rows[candidate].reach >= width for candidate in candidates):
                break
        elif "t" in shape and sum(bool(cell.strip()) for cell in row.cells) >= min(2, width):
            candidates.append(index)
    return max(candidates, key=merit, default=None)


def _is_title(row: Row, kind: str, shape: str, width: int) -> bool:
    if "n" not in kind:
        return "t" in shape or ("t" in kind and len(row.cells) != width)
    return len(row.cells) != width and kind[0] == "t" and shape[:1] == "t"


def _check_first_row(layout: Layout, rows: Sequence[Row], shape: str) -> None:
    """Deal with a first row that has numbers in it and may still be a header."""
    first, others = rows[0], rows[1:]
    if "t" in shape and len(first.cells) == layout.width:
        raise InputError(
            f"Line {first.line} mixes text and numbers: {first.shown}. Give --header if it names the "
            f"columns, or --skip-lines {first.line} to leave it out."
        )
    cells = [cell.strip() for cell in first.cells[: first.reach]]
    numbers = [j for j, cell in enumerate(cells) if is_number(cell)]
    if len(others) < 2 or len(numbers) < 2 or not all(cells[j].isdecimal() for j in numbers):
        return
    fractional = [not any("".join(row.cells[j : j + 1]).strip(" -").isdecimal() for row in others) for j in numbers]
    # pandas writes 0,1,2 above columns that have no names, after an empty cell if it writes its index.
    counting = [str(j) for j in range(len(cells))]
    indexed = cells == ["", *counting[:-1]] and all(row.cells[0].strip() for row in others)
    if indexed or (cells == counting and any(fractional)):
        layout.start = others[0].line
        layout.notes.append(f"Line {first.line} only numbers the columns, and is skipped. --no-header keeps it.")
    elif cells == counting or all(fractional):
        layout.notes.append(
            f"Line {first.line} is read as a sample: {first.shown}. If it names the columns, give --header."
        )
