"""What every format is read into: columns of numbers that remember the cells which were not numbers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from .._base import limits
from ..protocol import BoolArray, FloatArray, InputError, IntArray
from .words import Words

FOOTER_ROWS = 5
"""How many rows at the end of a table may be totals."""

RASTER_ADVICE = " If it holds the values on a grid, give --raster."


class Unit(NamedTuple):
    """What a file declares about a column. ``axis`` is 'x' or 'y' for a position in the projection ``crs``."""

    name: str = ""
    calendar: str = ""
    crs: str = ""
    axis: str = ""


NO_UNIT = Unit()


@dataclass
class Column:
    """One column. ``values`` is NaN where a cell is missing or holds text.

    ``texts`` maps rows to their text. It keeps only the first, for messages, and the last few,
    where the label of a totals row would be. ``text_count`` counts them all. ``words`` has every
    text unless there are too many, and ``seconds`` has those that are dates or times.

    ``path`` is the name of its array after those of its groups. ``is_category`` says that its numbers only label
    the rows, and ``is_ancillary`` that it describes another column, as a quality flag does.

    ``spelling`` has each cell that the format stores as text, even if it reads as a number, and None for the others.
    ``clash`` has two spellings of one number in the first rows of a text file, such as 1.1 and 1.10.
    """

    values: FloatArray
    texts: dict[int, str] = field(default_factory=dict)
    text_count: int = 0
    name: str = ""
    words: Words | None = None
    seconds: FloatArray | None = None
    path: str = ""
    is_category: bool = False
    is_ancillary: bool = False
    unit: Unit = NO_UNIT
    spelling: np.ndarray | None = None
    clash: tuple[str, str] | None = None

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The parts, one below the other."""
        texts: dict[int, str] = {}
        start = 0
        for part in parts:
            texts.update({start + row: text for row, text in part.texts.items()})
            start += len(part.values)
        values = np.concatenate([part.values for part in parts])
        whole = cls(values, texts, sum(part.text_count for part in parts))
        if whole.text_count and all(part.words for part in parts if part.text_count):
            whole.words = Words.joined([part.words for part in parts], [len(part.values) for part in parts])
        if any(part.seconds is not None for part in parts):
            times = [np.full(len(part.values), np.nan) if part.seconds is None else part.seconds for part in parts]
            whole.seconds = np.concatenate(times)
        return whole

    def part(self, rows: slice) -> "Column":
        """A run of the rows. Its texts are known as far as ``words`` has them."""
        part = Column(self.values[rows].copy(), name=self.name)
        if self.words is None:
            part.texts = {row - rows.start: text for row, text in self.texts.items() if rows.start <= row < rows.stop}
            part.text_count = len(part.texts)
        else:
            part.words = Words(self.words.codes[rows], self.words.distinct)
            worded = np.flatnonzero(part.words.codes >= 0)
            part.texts = {int(row): part.words.distinct[part.words.codes[row]] for row in worded[:1]}
            part.text_count = len(worded)
        part.seconds = None if self.seconds is None else self.seconds[rows]
        return part

    def cut(self, end: int) -> None:
        """Remove the rows from ``end`` on, which are among the last few."""
        kept = {row: text for row, text in self.texts.items() if row < end}
        self.text_count -= len(self.texts) - len(kept)
        self.values, self.texts = self.values[:end], kept
        if self.words is not None:
            self.words.codes = self.words.codes[:end]
        if self.seconds is not None:
            self.seconds = self.seconds[:end]
        if self.spelling is not None:
            self.spelling = self.spelling[:end]

    @property
    def holds_times(self) -> bool:
        """Whether most filled cells are dates or times."""
        times = 0 if self.seconds is None else np.count_nonzero(np.isfinite(self.seconds))
        return bool(times and 2 * times > self.text_count + self.number_count)

    @property
    def number_count(self) -> int:
        return len(self.values) - int(np.count_nonzero(np.isnan(self.values)))

    @property
    def is_empty(self) -> bool:
        return not self.text_count and not self.number_count

    @property
    def is_text(self) -> bool:
        # The bar is high, so that measurements with many a '<0.01' are an error and not passed over.
        return self.text_count > 0 and self.text_count > 9 * self.number_count


@dataclass
class Table:
    """Columns of equal length.

    Attributes
    ----------
    lines : sequence of sequences of int
        The line of the file for each row, in runs. Empty for a format that has no lines.
    unordered : str or None
        Why the last column cannot be trusted to be the output, if it cannot.
    inputs, outputs : list of int or None
        The columns that have these roles unless a flag says otherwise, if the format tells.
    basis : str or None
        How a note on these roles starts. None where they go without saying.
    groups : array or None
        For each row, the line that the format puts it in.
    grid : dict
        The name and length of each axis, if the rows are the cells of a grid.
    unread : list of str
        What else the file holds, which is loaded only if an option names it.
    left_out : array or None
        The rows that are no samples, whichever columns are used. The reader's notes say why.
    advice : str
        What to add to the error if the table has no input or no output.
    decimal : str or None
        The decimal mark of its text, if it shows one.
    is_two_way : bool
        Whether the names of the columns are the steps of an axis, and the first column holds those of another.
    """

    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    lines: Sequence[Sequence[int]] = ()
    unordered: str | None = None
    inputs: list[int] | None = None
    outputs: list[int] | None = None
    basis: str | None = None
    groups: IntArray | None = None
    grid: dict[str, int] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    left_out: BoolArray | None = None
    advice: str = ""
    decimal: str | None = None
    is_two_way: bool = False

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    @property
    def place(self) -> Callable[[int], str]:
        """From a row to where the user finds it, such as 'line 12'. It does not keep the columns alive."""
        return partial(_cell, self.grid) if len(self.grid) > 1 else partial(_place, self.lines)


def _cell(grid: dict[str, int], row: int) -> str:
    steps = np.unravel_index(row, tuple(grid.values()))
    return "cell (" + ", ".join(f"{axis} {step}" for axis, step in zip(grid, steps, strict=True)) + ")"


def _place(lines: Sequence[Sequence[int]], row: int) -> str:
    for run in lines:
        if row < len(run):
            return f"line {run[row]}"
        row -= len(run)
    return f"row {row + 1}"


def check_size(rows: int, columns: int, is_raster: bool | None = False) -> None:
    """Refuse a table beyond the limits. Each cell of a raster becomes a row."""
    if is_raster:
        if rows * columns > limits.ROWS:
            raise InputError(f"The raster has more than the limit of {limits.ROWS:,} cells.")
    elif columns > limits.COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns, and the limit is {limits.COLUMNS:,}. Each sample must be one row."
            + RASTER_ADVICE
        )
    if rows > limits.ROWS:
        raise InputError(f"The table has more than the limit of {limits.ROWS:,} rows.")
    check_bytes(8 * rows * columns)


def check_bytes(size: int) -> None:
    """Refuse data that would unpack beyond the limit."""
    if size > limits.UNPACKED_BYTES:
        raise InputError(f"The data unpacks to more than the limit of {limits.UNPACKED_BYTES / 2**30:g} GiB.")


def quoted(text: str) -> str:
    """Text from a file, made short and safe enough for a message."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def listed(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:12]) + (f" and {len(shown) - 12:,} more" if len(shown) > 12 else "")


def counted(count: int, noun: str) -> str:
    """'1 row' or '2 rows'."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
