"""The options that choose columns and settle ambiguous files."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass

from .._base.declaring import option
from ..protocol import InputError

WHITESPACE = " "
"""As a delimiter, any run of spaces and tabs."""

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": WHITESPACE}
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def items(text: str) -> list[str]:
    """The names or positions in a comma-separated list. A name with a comma in it is quoted."""
    cells = next(csv.reader([" ".join(text.split())], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def as_items(names: Sequence[str]) -> str:
    return ",".join('"' + name.replace('"', '""') + '"' for name in names)


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is None is worked out from the file itself."""

    inputs: str | None = option(
        None,
        "input columns, by name, position from 1 or range such as 2-9 (default: all other numeric ones)",
        str,
        "A,B",
    )
    outputs: str | None = option(None, "output columns (default: the last numeric one)", str, "A,B")
    log: str | None = option(None, "columns to replace by their natural logarithm", str, "A,B")
    missing: str | None = option(None, "numbers or words that mean no data, such as -9999", str, "A,B")
    header: bool | None = option(None, "whether the first row names the columns (default: detect)")
    skip_lines: int = option(0, "lines to ignore at the top of a text file or sheet", int, "N")
    delimiter: str | None = option(
        None, "comma, semicolon, tab, space or a single character (default: detect)", str, "CHAR"
    )
    decimal: str | None = option(None, "the decimal mark, point or comma (default: detect)", str, "MARK")
    encoding: str | None = option(None, "the text encoding, such as cp1251 (default: detect)", str, "NAME")
    table: str | None = option(None, "the sheet, array, group, band, page, zone or realisation to read", str, "NAME")
    raster: bool | None = option(None, "whether a bare matrix holds the values on a grid (default: ask if it looks so)")
    classes: str | None = option(
        None, "the classes of lidar points to keep, such as ground or 2,9, or all (default: all but noise)", str, "A,B"
    )

    def __post_init__(self) -> None:
        if self.skip_lines < 0:
            raise InputError(f"--skip-lines must be 0 or more, not {self.skip_lines}.")
        if self.decimal is not None and self.decimal_mark is None:
            raise InputError(f"--decimal must be point or comma, not {self.decimal!r}.")
        mark = self.delimiter_mark
        if mark is not None and (len(mark) != 1 or mark not in " \t,;|:!$&*/=?@\\^_~"):
            raise InputError(
                "--delimiter must be comma, semicolon, tab, space or one punctuation character "
                f"that cannot be part of a number, not {self.delimiter!r}."
            )
        if self.encoding is not None:
            try:
                "0".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"--encoding {self.encoding!r} is not a known text encoding.") from None

    @property
    def delimiter_mark(self) -> str | None:
        """``delimiter`` as a character."""
        return None if self.delimiter is None else _DELIMITERS.get(self.delimiter.lower(), self.delimiter)

    @property
    def decimal_mark(self) -> str | None:
        """``decimal`` as a character."""
        return None if self.decimal is None else _DECIMALS.get(self.decimal.lower())

    @property
    def markers(self) -> list[str]:
        """The items of ``missing``."""
        return [item.strip() for item in (self.missing or "").split(",") if item.strip()]

    @property
    def named(self) -> list[str]:
        """The names that the options may mean as columns. Some formats load no others."""
        return _names(self.inputs, self.outputs, self.log)

    def refuse_table(self) -> None:
        """Refuse ``table``, for a file that holds only one."""
        if self.table is not None:
            raise InputError("--table applies only to files with sheets, arrays, bands, zones or realisations.")


@dataclass(frozen=True)
class SampleOptions(ReadOptions):
    """With the columns that options of the diagnosis name."""

    groups: str | None = None
    discrete: str | None = None
    sigma: str | None = None

    @property
    def named(self) -> list[str]:
        return super().named + _names(self.groups, self.discrete, self.sigma)


def _names(*lists: str | None) -> list[str]:
    return [name for text in lists if text for name in (text, *items(text))]
