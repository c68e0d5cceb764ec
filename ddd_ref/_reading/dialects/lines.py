"""Decode a text file into blocks of whole rows, so that it is never all in memory."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from ...protocol import InputError
from .cells import SPREADSHEET_ERRORS

BLOCK = 2**22
_LONGEST_LINE = 2**17
_LONGEST_CELL_LINES = 200
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# A spreadsheet error in the first column is a cell. Taken for a comment, its row would vanish.
COMMENT = re.compile(rf"\s*(?!{'|'.join(map(re.escape, SPREADSHEET_ERRORS))})(?:[#%]+|```)")
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\s])"(?:[^"]|"")*+$')


@dataclass
class Block:
    """Lines that each end in a line feed, and the number of the first."""

    first: int
    text: str

    @cached_property
    def lines(self) -> int:
        return self.text.count("\n")

    def numbered(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.text.split("\n")[:-1], self.first)


def marked_encoding(stream: IO[bytes]) -> str | None:
    """The encoding that the first bytes give away, if they do."""
    stream.seek(0)
    start = stream.read(1024)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if start[offset::2].count(0) > len(start) / 4 and 0 not in start[1 - offset :: 2]:
            return encoding
    return None


def blocks(stream: IO[bytes], encoding: str, errors: str, skip: int) -> Iterator[Block]:
    """The text after ``skip`` lines, with each row on one line."""
    stream.seek(0)
    reader = io.TextIOWrapper(stream, encoding, errors)  # type: ignore[type-var]
    try:
        first = 1
        while first <= skip and (line := reader.readline(_LONGEST_LINE)):
            first += line.endswith("\n")
        while text := reader.read(BLOCK):
            text += reader.readline(_LONGEST_LINE + 1)
            # DOS ends a file with Ctrl-Z, and joined files have byte-order marks in the middle.
            text = text.replace("\ufeff", "").rstrip("\x1a")
            if not text.endswith("\n"):
                text += "\n"
            if "\0" in text:
                raise InputError("This is neither text nor a known binary format. If it is text, give --encoding.")
            _check_lengths(text)
            if '"' in text:
                text = _join_quoted(Block(first, text), reader)
            block = Block(first, text)
            yield block
            first += block.lines
    finally:
        # Otherwise the wrapper closes the stream, which a second attempt needs.
        if not stream.closed:
            reader.detach()


def _check_lengths(text: str) -> None:
    start = 0
    while start < len(text):
        start = text.rfind("\n", start, start + _LONGEST_LINE) + 1
        if not start:
            raise InputError(
                f"A line is longer than the limit of {_LONGEST_LINE:,} characters. Each sample must be one row."
            )


def _join_quoted(block: Block, reader: IO[str]) -> str:
    """Pull up the lines of a quoted cell. They leave empty lines behind, so the numbering holds."""
    lines = block.text.split("\n")[:-1]
    for start, line in enumerate(lines):
        if line.count('"') % 2 == 0 or COMMENT.match(line) or not _OPEN_QUOTE.search(line):
            continue
        end = start
        while lines[start].count('"') % 2:
            end += 1
            if end == len(lines) and (more := reader.readline(_LONGEST_LINE)):
                lines.append(more.removesuffix("\n"))
            if end == len(lines) or end > start + _LONGEST_CELL_LINES:
                raise InputError(f"A quote opens on line {block.first + start} and is not closed.")
            lines[start], lines[end] = f"{lines[start]} {lines[end]}", ""
    return "\n".join(lines) + "\n"
