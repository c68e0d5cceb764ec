"""The charts as SVG. It stays sharp in print, keeps names as text, and is quick enough for 200 outputs."""

import base64
import math
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.text import number, position_text
from ...protocol import FloatArray
from .. import charting
from ..charting import MapChart, RateChart, short
from .markup import Content, Markup, tag

_WIDTH, _LEFT, _RIGHT, _TOP, _BELOW = 380, 46, 366, 8, 42  # About a phone's width, so that its text keeps its size.
_RATE_HEIGHT, _MAP_HEIGHT = 210, 290
_LETTER = 6.6  # the width of a digit
_SHADES = 255  # of the map. The palette's last entry is clear, for cells without samples.
_MOST_DOTS = 500

Ticks = Sequence[tuple[float, str]]


class _Frame(NamedTuple):
    """A plotting area, and the values at its sides."""

    across: Sequence[float]
    up: Sequence[float]
    height: float
    left: float = _LEFT
    logarithmic: bool = False

    def x(self, value: float) -> float:
        at, low, high = map(math.log if self.logarithmic else float, (value, *self.across))
        return self.left + (at - low) / (high - low) * (_RIGHT - self.left)

    def y(self, value: float) -> float:
        """Values beyond the area lie on its edge."""
        return _TOP + self.height * (1 - min(max((value - self.up[0]) / (self.up[1] - self.up[0]), 0), 1))

    def points(self, pairs: Sequence[tuple[float, float]]) -> str:
        return " ".join(f"{self.x(x):.1f},{self.y(y):.1f}" for x, y in pairs)

    def box(self) -> dict[str, float]:
        return {"x": self.left, "y": _TOP, "width": _RIGHT - self.left, "height": self.height}

    def axes(self, across: Ticks, up: Ticks, names: Sequence[str]) -> list[Markup]:
        bottom, middle = _TOP + self.height, (self.left + _RIGHT) / 2
        marks = [f"M{self.x(at):.1f} {bottom}v4" for at, _ in across]
        marks += [f"M{self.left} {self.y(at):.1f}h-4" for at, _ in up]
        return [
            tag("rect", **self.box(), class_="axis"),
            tag("path", d="".join(marks), class_="axis"),
            *(_text(text, min(self.x(at), _WIDTH - _LETTER * len(text) / 2), bottom + 17) for at, text in across),
            *(_text(text, self.left - 7, self.y(at) + 4, "end") for at, text in up),
            _text(names[0], middle, bottom + 35),
            tag("g", _text(names[1], -_TOP - self.height / 2, 12), transform="rotate(-90)"),
        ]


def _text(text: str, x: float, y: float, anchor: str = "middle") -> Markup:
    return tag("text", text, x=x, y=y, text_anchor=anchor)


def _svg(about: str, height: float, *parts: Content) -> Markup:
    return tag("svg", *parts, viewBox=f"0 0 {_WIDTH} {height}", role="img", aria_label=about)


def _even_ticks(ends: Sequence[float], most: int) -> Ticks:
    low, high = ends
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(decade * k for k in (1, 2, 5, 10, 20) if (high - low) / (decade * k) <= most)
    ticks = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return [(tick, position_text(tick, high - low)) for tick in ticks]


def _key(label: str, *drawn: Markup) -> Markup:
    return tag("span", tag("svg", drawn, viewBox="0 0 20 10", aria_hidden="true"), label)


def _line(points: str, colour: str, dashes: str | None = None, width: float = 1.6) -> Markup:
    return tag("polyline", points=points, fill="none", stroke=colour, stroke_width=width, stroke_dasharray=dashes)


def _dot(x: float, y: float, colour: str, **more: str | float) -> Markup:
    return tag("circle", cx=x, cy=y, r=2.6, fill=colour, **more)


def _trials(chart: RateChart, frame: _Frame) -> tuple[list[Markup], list[Markup]]:
    """The bands of the trials, and their keys."""
    rated, drawn, keys = chart.rated, [], []
    if len(rated) == 1:
        rated = [(rated[0][0] * factor, rated[0][1]) for factor in (0.98, 1.02)]
    for low, high, alpha, label in charting.BANDS if rated else ():
        outline = [(at, getattr(spread, low)) for at, spread in rated]
        outline += [(at, getattr(spread, high)) for at, spread in reversed(rated)]
        drawn.append(tag("polygon", points=frame.points(outline), fill=charting.BLUE, opacity=alpha))
        keys.append(_key(label, tag("rect", width=20, height=10, fill=charting.BLUE, opacity=alpha * 1.3)))
    return drawn, keys


def rate_chart(chart: RateChart) -> tuple[Markup, Markup]:
    """The chart and its legend."""
    frame = _Frame(chart.ends, chart.heights(), _RATE_HEIGHT, logarithmic=True)
    drawn, keys = _trials(chart, frame)
    if chart.crossing:
        (left, right), at = map(frame.x, np.clip(chart.crossing.interval, *chart.ends)), chart.crossing.spacing
        band = frame.box() | {"x": left, "width": right - left}
        drawn.append(tag("rect", **band, fill=charting.ORANGE, opacity=0.15))
        drawn.append(_line(frame.points([(at, end) for end in frame.up]), charting.ORANGE))
        keys.append(_key("passes 1", _line("10,0 10,10", charting.ORANGE)))
    for label, height, colour, dashes in (
        ("resolved", chart.resolved, charting.GREEN, "6 3"),
        ("noise", chart.noise, charting.RED, "2 3"),
    ):
        drawn.append(_line(frame.points([(end, height) for end in chart.ends]), colour, dashes))
        keys.append(_key(label, _line("0,5 20,5", colour, dashes)))
    for label, pairs, colour, dashes_or_none in (
        ("in all inputs", chart.in_all_inputs, charting.GREY, "4 3"),
        ("true error", chart.true_error, charting.PURPLE, "1 3"),
        ("mean", [(at, spread.mean) for at, spread in chart.rated], "black", None),
    ):
        if pairs:
            dots = [_dot(frame.x(at), frame.y(mean), colour) for at, mean in pairs]
            drawn.append(tag("g", _line(frame.points(pairs), colour, dashes_or_none), dots, data_curve=label))
            keys.insert(0, _key(label, _line("0,5 20,5", colour, dashes_or_none), _dot(10, 5, colour)))
    names = [short(chart.spacing.label(), 46), chart.label]
    axes = frame.axes(chart.ticks(), _even_ticks(frame.up, 6), names)
    picture = _svg(f"The {chart.label} against {names[0]}", _TOP + _RATE_HEIGHT + _BELOW, drawn, axes)
    return picture, tag("p", keys, class_="keys")


def _png(shares: FloatArray) -> str:
    """An address that holds the image: a pixel for each share of the colour scale, the first row on top."""

    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in charting.MAP_COLOURS])
    places = np.linspace(0, len(stops) - 1, _SHADES)
    palette = np.column_stack([np.interp(places, range(len(stops)), channel) for channel in stops.T])
    shades = np.nan_to_num(shares.clip(0, 1) * (_SHADES - 1), nan=_SHADES).round().astype(np.uint8)
    chunks = (
        chunk(b"IHDR", struct.pack(">II5B", *shades.shape[::-1], 8, 3, 0, 0, 0)),
        chunk(b"PLTE", palette.round().astype(np.uint8).tobytes() + b"\xff" * 3),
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
    ticks = _even_ticks(up, 5)
    left = max(_LEFT, 26 + _LETTER * max(len(text) for _, text in ticks))
    frame, keys = _Frame(chart.bounds[0], up, _RATE_HEIGHT if flat else _MAP_HEIGHT, left), []
    if flat:
        edges = np.repeat(np.linspace(frame.across[0], frame.across[1], len(chart.change) + 1), 2)
        heights = [0, *np.repeat(np.nan_to_num(chart.change[:, 0]), 2), 0]
        drawn = [
            tag("polygon", points=frame.points(list(zip(edges, heights, strict=True))), fill=charting.MAP_COLOURS[2])
        ]
    else:
        drawn = [_image(chart.change.T[::-1] / chart.top, frame.box())]
        bar = tag("svg", _image(np.linspace(0, 1, 32)[None], {"width": 80, "height": 10}), viewBox="0 0 80 10")
        top = number(chart.top) + " or more" * bool((chart.change > chart.top).any())
        keys.append(tag("span", "0", bar, top, class_="scale"))
    for point in chart.suggested[:_MOST_DOTS].tolist():
        drawn.append(_dot(frame.x(point[0]), frame.y(0 if flat else point[1]), charting.CYAN, stroke="black"))
    if len(chart.suggested):
        keys.append(_key("sample next", _dot(10, 5, charting.CYAN, stroke="black")))
    across = _even_ticks(frame.across, 5)
    if max(len(text) for _, text in across) * len(across) * _LETTER > 0.8 * (_RIGHT - left):
        across = across[::2]
    axes = frame.axes(across, ticks, [*chart.names, charting.MAP_LABEL])
    about = f"The {charting.MAP_LABEL}, over {' and '.join(chart.names)}"
    return [_svg(about, _TOP + frame.height + _BELOW, drawn, axes), tag("p", keys, class_="keys")]
