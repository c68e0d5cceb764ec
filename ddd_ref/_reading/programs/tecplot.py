"""Read Tecplot's ASCII files, as far as their values lie at the nodes."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ...protocol import FloatArray, InputError, IntArray
from ..coordinates import ALL, direction, state_positions
from ..dialects.cells import number as as_number
from ..dialects.lines import Block
from ..read_options import ReadOptions
from ..table import Column, Table, check_size, counted, listed, quoted
from .numbers import repeated_numbers

_START = re.compile(r"(?:title|filetype|variables)\s*=|zone\b.*=", re.I)
_WORDS = re.compile(
    r"""\s*(?:["']|(?!nan\b|inf)[a-z][\w.]*\s*=|(?:zone|text|geometry|\w*auxdata|customlabels)\b)""", re.I
)
_QUOTED = r'"(?:\\"(?=.*")|[^"])*"'  # A backslash keeps a quote from closing the text.
_NAME = re.compile(rf"{_QUOTED}|'[^']*'|[^\s,]+")
_SETTING = re.compile(rf"(auxdata\s+)?([\w.]+)\s*=\s*({_QUOTED}|\([^)]*\)|[^\s,]+)", re.I)
_TIDIER = 0.6  # Read as blocks, nodes that are given one a line are at least as rough and as spread as they were.
_KEYWORD = re.compile(r"\s*(zone|text|geometry|(?:dataset|var)auxdata|customlabels|title|filetype|variables)\b", re.I)


@dataclass(eq=False)
class _Zone:
    title: str
    time: float | str
    rows: FloatArray
    lines: IntArray


def is_tecplot(head: list[str]) -> bool:
    """Whether the file opens with a record of Tecplot's, and lists its variables or has a zone."""
    lines = [line for line in head if line and not line.startswith("#")]
    has_record = any(re.match(r"variables\s*=|zone\b.*=", line, re.I) for line in lines[:3])
    return has_record and bool(_START.match(lines[0]))


def read_tecplot(source: Iterator[Block], options: ReadOptions) -> Table:
    """The nodes of the zone that --table names, or else of all zones of the first time."""
    names: list[str] = []
    zones: list[_Zone] = []
    for keyword, text, lines in _records(source):
        if keyword == "variables" and not zones:
            names = [_unquoted(name) for name in _NAME.findall(text.partition("=")[2])]
        if keyword in ("zone", "variables", "title", "filetype", "datasetauxdata"):
            settings = {
                key.lower(): _unquoted(value)
                for auxiliary, key, value in _SETTING.findall(text)
                if keyword == "zone" and not auxiliary
            }
            if zone := _zone(settings, lines, len(names), len(zones) + 1, options):
                zones.append(zone)
                check_size(sum(len(zone.rows) for zone in zones), zone.rows.shape[1])
    if not zones:
        raise InputError("The table has no rows of numbers.")
    chosen = _chosen(zones, names, options.table)
    rows = np.concatenate([zone.rows for zone in chosen])
    columns = [
        Column(cells.copy(), name=name) for cells, name in zip(rows.T, names or [""] * rows.shape[1], strict=True)
    ]
    table = Table(columns, ["The file is read as Tecplot data."], [zone.lines for zone in chosen])  # type: ignore[misc]
    if len(zones) > 1:
        others = listed(zone.title for zone in zones if zone not in chosen)
        left = f"These are left out: {others}. " if others else ""
        table.notes.append(
            f"Of {counted(len(zones), 'zone')}, these are read: {listed(zone.title for zone in chosen)}. {left}"
            "--table chooses one, by title or number."
        )
    state_positions(table, ALL)
    return table


def _unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if len(text) > 1 and text[0] == text[-1] in "\"'" else text


def _records(source: Iterator[Block]) -> Iterator[tuple[str, str, Iterator[tuple[int, str]]]]:
    """Each record's keyword, its words, and the lines of numbers that follow it."""
    lines = ((line, text) for block in source for line, text in block.numbered() if text.strip()[:1] not in ("", "#"))
    keyword, words = "", ""
    for has_words, run in groupby(lines, lambda item: bool(_WORDS.match(item[1]))):
        if not has_words:
            yield keyword, words, ((line, text.replace(",", " ")) for line, text in run)
            keyword = ""
            continue
        for _, text in run:
            if start := _KEYWORD.match(text):
                yield keyword, words, iter(())
                keyword, words = start[1].lower(), ""
            words += f" {text}"
    yield keyword, words, iter(())


def _zone(
    settings: dict[str, str], lines: Iterator[tuple[int, str]], width: int, number: int, options: ReadOptions
) -> _Zone | None:
    title = settings.get("t", "").strip() or f"zone {number}"
    if "cellcentered" in settings.get("varlocation", "").lower() or {"varsharelist", "passivevarlist", "d"} & set(
        settings
    ):
        raise InputError(
            f"The zone {quoted(title)} has values at the centres of cells, or leaves some to another zone. "
            "Save it with all variables at the nodes."
        )
    nodes = _nodes(settings)
    check_size(nodes or 0, width)
    values, numbers, counts = repeated_numbers(lines, options)
    if not len(values) and nodes is None:
        return None
    width = width or int(counts[:1].sum())
    packing = (settings.get("datapacking") or settings.get("f") or "").lower()
    # The elements of a mesh follow its nodes.
    has_elements = bool({"e", "elements"} & set(settings))
    nodes = len(values) // width if nodes is None else nodes
    if len(values) < max(nodes * width, 1) or (len(values) > nodes * width and not has_elements):
        raise InputError(
            f"The zone {quoted(title)} has {len(values):,} values, not {counted(nodes, 'node')} of {width} each."
        )
    if not packing and (counts[:nodes] != width).any():
        raise InputError(f"The zone {quoted(title)} has not one node a line. Give it DATAPACKING=POINT or BLOCK.")
    if not packing and _seems_blocked(values[: nodes * width], width):
        raise InputError(
            f"The zone {quoted(title)} does not say how it is packed, and its values seem to come variable by "
            "variable. Give it DATAPACKING=BLOCK or POINT."
        )
    is_block = packing.endswith("block")
    rows = values[: nodes * width].reshape((nodes, width), order="F" if is_block else "C")
    starts = np.arange(nodes) * (1 if is_block else width)
    places = numbers[np.searchsorted(np.cumsum(counts), starts, "right")]
    time = settings.get("solutiontime", "0")
    moment = as_number(time, ".")
    return _Zone(title, time if moment is None else moment, rows, places)


def _seems_blocked(values: FloatArray, width: int) -> bool:
    """Whether the variables are clearly smoother, or less spread, if each is a run of the values.

    Versions of Tecplot differ in the packing that they assume, and a block may have as many values a line as a node.
    """
    if len(values) < 2 * width * min(width, 3):
        return False
    with np.errstate(all="ignore"):
        blocks, points = (
            np.array([np.abs(np.diff(rows, axis=0)).sum(), rows.std(axis=0).sum()])
            for rows in (values.reshape(width, -1).T, values.reshape(-1, width))
        )
    return bool((blocks < _TIDIER * points).any())


def _nodes(settings: dict[str, str]) -> int | None:
    sizes = [settings[key] for key in ("n", "nodes") if key in settings][:1]
    sizes = sizes or [settings[key] for key in "ijk" if key in settings]
    if not all(re.fullmatch(r"[0-9]{1,18}", size) for size in sizes):
        raise InputError(f"A zone gives its size as {listed(sizes)}.")
    return math.prod(map(int, sizes)) if sizes else None


def _first_step(zones: list[_Zone], names: list[str]) -> list[_Zone]:
    """The same nodes again are another time or case, and together they would pass for noise."""
    time, width = zones[0].time, zones[0].rows.shape[1]
    axes = ([j for j, name in enumerate(names) if direction(name)] or [0, 1])[: width - 1]
    by_nodes: dict[bytes, _Zone] = {}
    for zone in zones:
        if zone.time == time and zone.rows.shape[1] == width:
            by_nodes.setdefault((zone.rows[:, axes] + 0.0).tobytes(), zone)  # Adding 0 turns -0 into 0.
    return list(by_nodes.values())


def _chosen(zones: list[_Zone], names: list[str], wanted: str | None) -> list[_Zone]:
    if wanted is None:
        return _first_step(zones, names)
    titled = [zone for zone in zones if zone.title.casefold() == wanted.strip().casefold()]
    numbered = [zone for number, zone in enumerate(zones, 1) if str(number) == wanted.strip()]
    if not (titled or numbered):
        raise InputError(f"There is no zone {quoted(wanted)}. The zones are {listed(zone.title for zone in zones)}.")
    return (titled or numbered)[:1]
