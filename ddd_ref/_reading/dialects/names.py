"""Make column names from a header, also one that hides in a comment or has spaces in its names."""

import re
from collections.abc import Sequence

from ..read_options import WHITESPACE
from .cells import is_number
from .delimiter import split

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-–%]+|°.*|\w{1,4}/\w{1,4}.*|[kcmnµμ]?(?:m|g|s|l|mol)[23²³]?|[kMGh]?(?:Pa|Hz)|[km][NWVAJ]"
    r"|K|deg\w*|rad|sec|min|ft|bar|psi|ppm|rpm|dB|met(?:er|re)s"
)
_LABEL = re.compile(r"^\s*(?:columns|fields|variables)\s*[:=]", re.I)


def is_units(cells: Sequence[str]) -> bool:
    """Whether most of these cells look like units of measurement."""
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)


def has_unit(cells: Sequence[str]) -> bool:
    """Whether any of these cells looks like a unit of measurement."""
    return any(_UNIT.fullmatch(cell.strip()) for cell in cells)


def rejoined(cells: Sequence[str], delimiter: str, fewest: int) -> list[str]:
    """The names in a header, where a delimiter in brackets is part of a name unless that leaves too few."""
    names: list[str] = []
    depth = 0
    for cell in cells:
        names.append(names.pop() + delimiter + cell if depth > 0 else cell)
        depth = max(depth + sum(map(cell.count, "([{")) - sum(map(cell.count, ")]}")), 0)
    return names if not depth and len(names) >= fewest else list(cells)


def spaced_names(line: str, width: int) -> list[str] | None:
    """Exactly ``width`` names from the header of a whitespace table, or None."""
    attempts = [
        split(line, WHITESPACE),
        re.split(r"\s*\t\s*|\s{2,}", line.strip()),
        re.findall(r"\S+(?:\s+(?:\(.*?\)|\[.*?\]))?", line),
    ]
    if len(listed := rejoined(split(line, ","), ",", width)) == width > 1:
        attempts.insert(0, listed)
    return next((names for names in attempts if len(names) == width), None)


def commented_names(comments: Sequence[str], delimiter: str, width: int) -> list[str]:
    """The names in the last comments above the data, where ``numpy.savetxt`` puts them."""
    for comment in reversed(comments[-3:]):
        text = _LABEL.sub("", comment)
        names = None if delimiter == WHITESPACE else rejoined(split(text, delimiter), delimiter, width)
        if names is None or len(names) != width:
            names = spaced_names(text, width)
        cells = [name.strip() for name in names or []]
        is_prose = any(cell.endswith((":", "=")) or is_number(cell) for cell in cells)
        if any(map(str.isalpha, text)) and cells and not is_prose and not is_units(cells):
            return cells
    return []
