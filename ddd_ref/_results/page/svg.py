"""The charts of rates and the maps as SVG, which stays sharp in print, keeps names as text, and is quick to make."""

import base64
import struct
import zlib

import numpy as np

from ..._base.text import number
from ...protocol import FloatArray
from .. import charting
from ..charting import MapChart, RateChart, short
from .drawing import BELOW, TOP, Frame, blend, dot, dots, even_ticks, key, line, picture, room_for, uncrowded
from .markup import Markup, tag

_RATE_HEIGHT, _MAP_HEIGHT = 210, 290
_SHADES = 255  # of the map. The palette's last entry is clear, for cells without samples.
_MOST_DOTS = 500


def _trials(chart: RateChart, frame: Frame) -> tuple[list[Markup], list[Markup]]:
    """The bands of the trials, and their keys."""
    rated, drawn, keys = chart.rated, [], []
    if len(rated) == 1:
        rated = [(rated[0][0] * factor, rated[0][1]) for factor in (0.98, 1.02)]
    for low, high, alpha, label in charting.BANDS if rated else ():
        outline = [(at, getattr(spread, low)) for at, spread in rated]
        outline += [(at, getattr(spread, high)) for at, spread in reversed(rated)]
        drawn.append(tag("polygon", points=frame.points(outline), fill=charting.BLUE, opacity=alpha))
        keys.append(key(label, tag("rect", width=20, height=10, fill=charting.BLUE, opacity=alpha * 1.3)))
    return drawn, keys


def rate_chart(chart: RateChart) -> tuple[Markup, Markup]:
    """The chart and its legend."""
    frame = Frame(chart.ends, chart.heights(), _RATE_HEIGHT, logarithmic=True)
    drawn, keys = _trials(chart, frame)
    if chart.crossing:
        (left, right), at = map(frame.x, np.clip(chart.crossing.interval, *chart.ends)), chart.crossing.spacing
        band = frame.box() | {"x": left, "width": right - left}
        drawn.append(tag("rect", **band, fill=charting.ORANGE, opacity=0.15))
        drawn.append(line(frame.points([(at, end) for end in frame.up]), charting.ORANGE))
        keys.append(key("passes 1", line("10,0 10,10", charting.ORANGE)))
    for label, height, colour, dashes in (
        ("resolved", chart.resolved, charting.GREEN, "6 3"),
        ("noise", chart.noise, charting.RED, "2 3"),
    ):
        drawn.append(line(frame.points([(end, height) for end in chart.ends]), colour, dashes))
        keys.append(key(label, line("0,5 20,5", colour, dashes)))
    for label, pairs, colour, dashes_or_none in (
        ("in all inputs", chart.in_all_inputs, charting.GREY, "4 3"),
        ("true error", chart.true_error, charting.PURPLE, "1 3"),
        ("mean", [(at, spread.mean) for at, spread in chart.rated], "black", None),
    ):
        if pairs:
            marks = [dot(frame.x(at), frame.y(mean), colour) for at, mean in pairs]
            drawn.append(tag("g", line(frame.points(pairs), colour, dashes_or_none), marks, data_curve=label))
            keys.insert(0, key(label, line("0,5 20,5", colour, dashes_or_none), dot(10, 5, colour)))
    names = [short(chart.spacing.label(), 46), chart.label]
    axes = frame.axes(chart.ticks(), even_ticks(frame.up, 6), names)
    whole = picture(f"The {chart.label} against {names[0]}", TOP + _RATE_HEIGHT + BELOW, drawn, axes)
    return whole, tag("p", keys, class_="keys")


def _png(shares: FloatArray) -> str:
    """A PNG image as a data URL. Each entry, from 0 to 1 along the colour scale, is a pixel; row 0 is on top."""

    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    shades = np.nan_to_num(shares.clip(0, 1) * (_SHADES - 1), nan=_SHADES).round().astype(np.uint8)
    chunks = (
        chunk(b"IHDR", struct.pack(">II5B", *shades.shape[::-1], 8, 3, 0, 0, 0)),
        chunk(b"PLTE", blend(charting.MAP_COLOURS, _SHADES).tobytes() + b"\xff" * 3),
        chunk(b"tRNS", b"\xff" * _SHADES + b"\0"),
        chunk(b"IDAT", zlib.compress(np.pad(shades, ((0, 0), (1, 0))).tobytes())),  # Each row starts with its filter.
        chunk(b"IEND", b""),
    )
    return "data:image/png;base64," + base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(chunks)).decode()


def _image(shares: FloatArray, box: dict[str, float]) -> Markup:
    return tag("image", href=_png(shares), preserveAspectRatio="none", **box)


def map_chart(chart: MapChart) -> list[Markup]:
    """The map and its legend. Over one input it is a profile."""
    flat = len(chart.names) == 1
    up = [0, 1.05 * chart.top] if flat else chart.bounds[1]
    ticks = even_ticks(up, 5)
    frame, keys = Frame(chart.bounds[0], up, _RATE_HEIGHT if flat else _MAP_HEIGHT, room_for(ticks)), []
    if flat:
        edges = np.repeat(np.linspace(frame.across[0], frame.across[1], len(chart.cells) + 1), 2)
        heights = [0, *np.repeat(np.nan_to_num(chart.cells[:, 0]), 2), 0]
        drawn = [
            tag("polygon", points=frame.points(list(zip(edges, heights, strict=True))), fill=charting.MAP_COLOURS[2])
        ]
    else:
        drawn = [_image((chart.cells.T[::-1] - chart.scale[0]) / (chart.scale[1] - chart.scale[0]), frame.box())]
        bar = tag("svg", _image(np.linspace(0, 1, 32)[None], {"width": 80, "height": 10}), viewBox="0 0 80 10")
        darkest = number(chart.scale[1]) + " or more" * bool((chart.cells > chart.top).any())
        keys.append(tag("span", f"{chart.label}: {number(chart.scale[0])}", bar, darkest, class_="scale"))
        if len(chart.samples):
            drawn.append(dots(frame, chart.samples, "black", 1.4))
            keys.append(key("samples", dot(10, 5, "black")))
    for point in chart.suggested[:_MOST_DOTS].tolist():
        drawn.append(dot(frame.x(point[0]), frame.y(0 if flat else point[1]), charting.CYAN, stroke="black"))
    if len(chart.suggested):
        keys.append(key("sample next", dot(10, 5, charting.CYAN, stroke="black")))
    across = uncrowded(even_ticks(frame.across, 5), frame)
    axes = frame.axes(across, ticks, [*chart.names, chart.label])
    about = f"The {chart.label}, over {' and '.join(chart.names)}"
    return [picture(about, TOP + frame.height + BELOW, drawn, axes), tag("p", keys, class_="keys")]
