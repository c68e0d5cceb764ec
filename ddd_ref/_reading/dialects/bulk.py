"""Turn a block of lines into columns, with the C parser of pandas."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...protocol import InputError
from ..read_options import WHITESPACE
from ..table import Column, counted
from .cells import MISSING, column_of, is_number
from .delimiter import split, trimmed
from .lines import COMMENT, Block

_FORTRAN = re.compile(r"[\d.][dD][+-]\d")
_COMMENT_START = re.compile(r"\n[^\S\n]*[#%`]")
_SWAP_MARKS = bytes.maketrans(b".,", b",.")
_FORTRAN_LETTERS = bytes.maketrans(b"dD", b"eE")


def is_shaped(cells: Sequence[str], width: int) -> bool:
    """Whether the cells of a line that starts like a comment could be a label and its numbers."""
    return len(cells) == width and bool(cells[0].strip("#%` \t")) and any(map(is_number, cells[1:]))


@dataclass
class BulkReader:
    """Reads the blocks of one file, and remembers what they had besides full rows.

    Attributes
    ----------
    fewest : (int, int)
        The number of cells in the shortest row, and its line.
    labels : set of str or None
        The first cells of some rows, if the first column holds labels. Those may start like a comment, as #6 does.
    comments, marked : int
        How many lines that start like a comment were skipped, and how many were read as rows.
    """

    delimiter: str
    width: int
    missing: frozenset[str]
    fewest: tuple[int, int]
    labels: frozenset[str] | None = None
    comments: int = 0
    marked: int = 0

    def is_comment(self, text: str) -> bool:
        """A line with the table's shape is a row, unless it only puts the mark before a label that other rows have."""
        if not (mark := COMMENT.match(text)):
            return False
        if self.labels is None or not is_shaped(cells := split(text, self.delimiter), self.width):
            return True
        return cells[0][mark.end() :].strip() in self.labels

    def read(self, block: Block, decimal: str) -> tuple[list[Column], Sequence[int]]:
        """The columns of a block, and the line of each row."""
        if not self._may_have_comments(block.text):
            columns = self._parse(block.text, block.lines, decimal)
            if columns and self._is_regular(block.text, columns):
                return columns, range(block.first, block.first + block.lines)
        lines, texts = [], []
        for line, text in self._rows(block):
            lines.append(line)
            texts.append(text)
        columns = self._parse("\n".join(texts), len(texts), decimal)
        if columns is None:
            cells = [split(text, self.delimiter) for text in texts]
            for line, row in zip(lines, cells, strict=True):
                # A stray quote swallows the delimiters that were added to a short row.
                if len(row) != self.width:
                    raise self.ragged(line, len(row))
            columns = [column_of([row[j] for row in cells], decimal, self.missing) for j in range(self.width)]
        return columns, np.array(lines)  # type: ignore[return-value]

    def ragged(self, line: int, cells: int) -> InputError:
        return InputError(
            f"Line {line} has {counted(cells, 'field')} where the table has {self.width}. Each row must hold "
            "one whole sample. --skip-lines leaves out lines at the top, and --delimiter sets the separator."
        )

    def _may_have_comments(self, text: str) -> bool:
        if not any(mark in text for mark in "#%`"):
            return False
        return self.delimiter == WHITESPACE or bool(_COMMENT_START.search("\n" + text))

    def _is_regular(self, text: str, columns: list[Column]) -> bool:
        """Whether no row is empty or short, which pandas would fill up without a word."""
        last = columns[-1]
        if last.number_count + last.text_count == len(last.values):
            return True
        if self.delimiter == WHITESPACE or '"' in text:
            gaps = np.flatnonzero(np.isnan(last.values))
            lines = text.split("\n")
            if any(len(split(lines[row], self.delimiter)) != self.width for row in gaps):
                return False
        elif text.count(self.delimiter) != len(last.values) * (self.width - 1):
            return False
        return bool(np.any([~np.isnan(column.values) for column in columns], axis=0).all())

    def _rows(self, block: Block) -> Iterator[tuple[int, str]]:
        """The lines that hold data, each with exactly ``width`` cells."""
        for line, text in block.numbered():
            if not text.strip(f' \t\f\xa0"{self.delimiter}'):
                continue
            if self.is_comment(text):
                self.comments += not text.startswith("```")
                continue
            self.marked += self.labels is not None and bool(COMMENT.match(text))
            cells = split(text, self.delimiter)
            if self.delimiter == WHITESPACE:
                if len(cells) != self.width:
                    raise self.ragged(line, len(cells))
                text = trimmed(text)
            elif len(cells) < self.width:
                self.fewest = min(self.fewest, (len(cells), line))
                text += self.delimiter * (self.width - len(cells))
            elif len(cells) > self.width:
                if any(map(str.strip, cells[self.width :])):
                    raise self.ragged(line, len(cells))
                text = text.rsplit(self.delimiter, len(cells) - self.width)[0]
            yield line, text

    def _parse(self, text: str, rows: int, decimal: str) -> list[Column] | None:
        """The columns, or None if pandas does not find a table of the expected shape."""
        import pandas as pd

        # Numbers are respelt for pandas. Its own options would read 1.234 as a fraction even next to 1,5.
        data, delimiter = text.encode(errors="replace"), self.delimiter
        if decimal == ",":
            data, delimiter = data.translate(_SWAP_MARKS), "." if delimiter == "," else delimiter
        if _FORTRAN.search(text, 0, 2000) and not data.translate(None, b"0123456789+-.,;dDeE \t\n"):
            data = data.translate(_FORTRAN_LETTERS)
        # From 3.1 on, pandas rounds correctly by itself and warns about this option.
        is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
        precision: dict[str, Any] = {} if is_exact else {"float_precision": "round_trip"}
        try:
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if delimiter == WHITESPACE else delimiter,
                header=None,
                engine="c",
                skipinitialspace=True,
                keep_default_na=False,
                na_values=MISSING,
                low_memory=False,
                **precision,
            )
        except (ValueError, OverflowError):
            return None
        if frame.shape != (rows, self.width):
            return None
        return [self._column(frame[label], decimal) for label in frame]

    def _column(self, series: Any, decimal: str) -> Column:
        if series.dtype.kind in "fiu":
            return Column(series.to_numpy(np.float64, copy=True))
        codes, distinct = series.factorize()
        # A missing value has the code -1, which finds the None.
        column = column_of([*distinct.tolist(), None], ".", self._words(decimal), codes)
        column.texts = {row: _respelt(text, decimal) for row, text in column.texts.items()}
        if column.words is not None and decimal == ",":
            column.words.distinct = [_respelt(text, decimal) for text in column.words.distinct]
        return column

    def _words(self, decimal: str) -> frozenset[str]:
        return frozenset(_respelt(word, decimal) for word in self.missing)


def _respelt(text: str, decimal: str) -> str:
    """Swap points and commas, to or from the way that pandas sees a file with decimal commas."""
    return text.translate(_SWAP_MARKS) if decimal == "," else text
